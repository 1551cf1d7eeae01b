"""Single-precision vectors for compiled kernels, so that one formula serves many points at once.

A `Lanes` value holds WIDTH numbers and takes the usual operators, also beside plain numbers.
Comparisons give masks, for `where` and `some`. LLVM turns them into the processor's own vector
instructions. No lane sees another, so a point's result does not depend on its neighbours.
The functions take plain numbers too, so the same formula can give one point in double precision.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from fe_fatigue.base.compiled import LEAN

WIDTH = 16
Lanes: TypeAlias = Any

_FLOATS, _INTEGERS, _BITS = (
    ir.VectorType(kind, WIDTH) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(1))
)


class _Vector(types.Type):
    pass


_lanes, _mask = _Vector("lanes"), _Vector("lane_mask")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else _BITS)


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _operation(
    function: Any, count: int, given: _Vector, result: _Vector, emit: Callable[..., Any]
) -> None:
    """Teach Numba a function of `count` vectors, of which some may be plain numbers."""

    def typed(*kinds: Any) -> _Vector | None:
        fits = all(kind == given or isinstance(kind, types.Number) for kind in kinds)
        return result if fits and given in kinds else None

    type_callable(function)(lambda _: (lambda a: typed(a), lambda a, b: typed(a, b))[count - 1])

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

    mixed = [(given, types.Number), (types.Number, given)] if count == 2 else []
    for kinds in [(given,) * count, *mixed]:
        lower_builtin(function, *kinds)(lowered)


def _for_numbers(function: Any, count: int, emit: Callable[..., Any]) -> None:
    def typed(*kinds: Any) -> Any:
        return types.float64 if all(isinstance(kind, types.Number) for kind in kinds) else None

    type_callable(function)(lambda _: (lambda a: typed(a), lambda a, b: typed(a, b))[count - 1])

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, types.float64) for pair in pairs))

    lower_builtin(function, *(types.Number,) * count)(lowered)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(value.type, [value.type])
        suffix = f"v{WIDTH}f32" if value.type == _FLOATS else "f64"
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, [value])

    return emit


def sqrt(value: Lanes) -> Lanes:
    raise NotImplementedError("only in kernels")


def floor(value: Lanes) -> Lanes:
    raise NotImplementedError("only in kernels")


def higher(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger value in each lane; `b` where either is NaN."""
    raise NotImplementedError("only in kernels")


def lower(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller value in each lane; `b` where either is NaN."""
    raise NotImplementedError("only in kernels")


def _register() -> None:
    for name, instruction in (
        ("add", "fadd"),
        ("sub", "fsub"),
        ("mul", "fmul"),
        ("truediv", "fdiv"),
    ):
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _operation(
                function, 2, _lanes, _lanes,
                lambda b, x, y, i=instruction: getattr(b, i)(x, y, flags=["contract"]),
            )  # fmt: skip
    for name, sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
        _operation(
            getattr(operator, name),
            2,
            _lanes,
            _mask,
            lambda b, x, y, s=sign: b.fcmp_ordered(s, x, y),
        )
    for function, sign in ((higher, ">"), (lower, "<")):

        def pick(b: Any, x: Any, y: Any, s: str = sign) -> Any:
            return b.select(b.fcmp_ordered(s, x, y), x, y)

        _operation(function, 2, _lanes, _lanes, pick)
        _for_numbers(function, 2, pick)
    _for_numbers(sqrt, 1, _llvm("sqrt"))
    _for_numbers(floor, 1, _llvm("floor"))
    for function, name in ((abs, "fabs"), (sqrt, "sqrt"), (floor, "floor")):
        _operation(function, 1, _lanes, _lanes, _llvm(name))
    _operation(operator.neg, 1, _lanes, _lanes, lambda b, x: b.fneg(x))
    for function in (operator.and_, operator.iand):
        _operation(function, 2, _mask, _mask, lambda b, x, y: b.and_(x, y))
    _operation(operator.or_, 2, _mask, _mask, lambda b, x, y: b.or_(x, y))
    _operation(operator.invert, 1, _mask, _mask, lambda b, x: b.xor(x, _BITS([1] * WIDTH)))


_register()


def _primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `intrinsic`, but callers are not checked against the typing function's own arguments."""
    return intrinsic(function)


@_primitive
def same(_: Any, number: Any) -> Any:
    """Return a number in all lanes."""
    return _lanes(number), lambda c, b, signature, values: _spread(
        c, b, values[0], signature.args[0]
    )


@_primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return builder.select(*(_spread(context, builder, *pair) for pair in pairs))

    if mask == _mask:
        return _lanes(mask, yes, no), emit
    return types.float64(mask, types.float64, types.float64), lambda c, b, s, v: b.select(*v)


@_primitive
def some(_: Any, mask: Any) -> Any:
    """Tell whether any lane is set."""
    if mask != _mask:
        return types.boolean(mask), lambda c, b, s, v: v[0]
    whole = ir.IntType(WIDTH)
    return types.boolean(mask), lambda c, b, s, v: b.icmp_unsigned(
        "!=", b.bitcast(v[0], whole), whole(0)
    )


@_primitive
def total_of(_: Any, value: Any) -> Any:
    """Return the sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = ir.DoubleType()(0)
        for lane in range(WIDTH):
            single = builder.extract_element(values[0], ir.IntType(32)(lane))
            total = builder.fadd(total, builder.fpext(single, ir.DoubleType()))
        return total

    return types.float64(value), emit


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    if signature.args[0].dtype == types.float64:
        return builder.gep(data, [row])
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _FLOATS.as_pointer()
    )


@_primitive
def load(_: Any, table: Any, row: Any) -> Any:
    """Return a row of a contiguous float32 array that is read as WIDTH columns.

    Of a float64 array, return one number.
    """
    kind = {types.float32: _lanes, types.float64: types.float64}.get(table.dtype)
    if kind is not None and table.layout == "C":
        return kind(table, row), lambda c, b, s, v: b.load(_row(c, b, s, v), align=4)
    return None


@_primitive
def store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        spread = values[2]
        if table.dtype == types.float32:
            spread = _spread(context, builder, spread, signature.args[2])
        builder.store(spread, _row(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    if table.dtype == types.float64:
        return types.none(table, row, types.float64), emit
    return (types.none(table, row, value), emit) if table.dtype == types.float32 else None


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


@_primitive
def load_from(_: Any, table: Any, start: Any) -> Any:
    """Return WIDTH numbers of a contiguous float32 array, from any place in it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values)
        return builder.load(builder.bitcast(place, _FLOATS.as_pointer()), align=4)

    return _lanes(table, start), emit


@_primitive
def pack(_: Any, table: Any, start: Any, value: Any, mask: Any) -> Any:
    """Write the lanes that are set next to each other, and return their number.

    It may spoil the rest of the WIDTH places. Each half is ordered by a table, since LLVM's own
    instruction branches on every lane where there is no AVX-512.
    """
    half, index = WIDTH // 2, ir.IntType(32)
    order, floats = ir.VectorType(ir.IntType(8), half), ir.VectorType(ir.FloatType(), half)
    rows = [sorted(range(half), key=lambda k: not bits >> k & 1) for bits in range(2**half)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        orders = builder.module.globals.get("lane_orders") or cgutils.global_constant(
            builder, "lane_orders", ir.ArrayType(order, len(rows))([order(row) for row in rows])
        )
        place, total = _place(context, builder, signature, values), index(0)
        for first in (0, half):
            chosen = ir.VectorType(index, half)(list(range(first, first + half)))
            part, bits = (builder.shuffle_vector(each, each, chosen) for each in values[2:])
            bits = builder.zext(builder.bitcast(bits, ir.IntType(half)), index)
            lanes, packed = builder.load(builder.gep(orders, [index(0), bits])), floats(None)
            lanes = builder.zext(lanes, ir.VectorType(index, half))
            for k in map(index, range(half)):
                lane = builder.extract_element(part, builder.extract_element(lanes, k))
                packed = builder.insert_element(packed, lane, k)
            there = builder.bitcast(builder.gep(place, [total]), floats.as_pointer())
            builder.store(packed, there, align=4)
            total = builder.add(total, builder.ctpop(bits))
        return builder.zext(total, ir.IntType(64))

    return types.int64(table, start, value, mask), emit


@_primitive
def columns(_: Any, table: Any, row: Any) -> Any:
    """Return the first half of the columns of WIDTH rows, each as lanes."""
    kind = types.UniTuple(_lanes, WIDTH // 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def half(rows: list[Any], width: int, upper: int) -> list[Any]:
            """Of each run of `width` numbers, keep one half."""
            kept = _INTEGERS([k for k in range(2 * WIDTH) if 2 * (k % width) // width == upper])
            return [builder.shuffle_vector(*rows[k : k + 2], kept) for k in range(0, len(rows), 2)]

        first, width = _row(context, builder, signature, values), WIDTH
        rows = [
            builder.load(builder.gep(first, [ir.IntType(32)(k)]), align=4) for k in range(WIDTH)
        ]
        groups = [half(rows, width, 0)]
        while (width := width // 2) > 1:
            groups = [half(rows, width, upper) for rows in groups for upper in (0, 1)]
        return context.make_tuple(builder, kind, [rows[0] for rows in groups])

    return kind(table, row), emit


@_primitive
def _bits_of(_: Any, value: Any) -> Any:
    """Return the number that the bits spell as an integer."""
    return _lanes(value), lambda c, b, s, v: b.sitofp(b.bitcast(v[0], _INTEGERS), _FLOATS)


@_primitive
def _two_to(_: Any, whole: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.add(builder.fptosi(values[0], _INTEGERS), _INTEGERS([127] * WIDTH))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * WIDTH)), _FLOATS)

    return _lanes(whole), emit


def log2(value: Lanes) -> Lanes:
    """Of values that are held between 10⁻³⁰ and 10³⁰."""
    value = lower(higher(value, 1e-30), 1e30)
    whole = floor(_bits_of(value) * 2.0**-23 - 126.414)
    scaled = value * _two_to(-whole)  # between √½ and √2
    z = (scaled - 1) / (scaled + 1)
    square = z * z
    return whole + z * (
        2.8853901 + square * (0.9617967 + square * (0.5765845 + square * 0.4342559))
    )


def exp2(value: Lanes) -> Lanes:
    value = lower(higher(value, -120.0), 120.0)
    whole = floor(value + 0.5)
    x = value - whole
    rest = 0.05550327 + x * (0.009618057 + x * (0.001340043 + x * 0.0001546145))
    return _two_to(whole) * (1 + x * (0.6931472 + x * (0.2402265 + x * rest)))


def _plain_log2(value: Lanes) -> Lanes:
    return math.log2(max(value, 1e-300))


def _plain_exp2(value: Lanes) -> Lanes:
    return math.exp(min(value, 1000.0) * math.log(2.0))


def _with_plain(function: Any, plain: Any) -> None:
    def choose(value: Lanes) -> Lanes:
        return function if value == _lanes else plain

    overload(function, jit_options=cast(Any, LEAN))(choose)


_with_plain(log2, _plain_log2)
_with_plain(exp2, _plain_exp2)
