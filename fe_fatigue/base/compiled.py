"""The decorators for inner loops that Numba compiles on first use and then keeps on disk."""

from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_private: ModuleType | None
try:
    from fe_fatigue.base import numba_private as _private
except Exception:  # a Numba that works otherwise: its public way starts more slowly
    _private = None

# Not full fast-math: the kernels rely on infinity and NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
} | (_private.KERNEL if _private else {})
_WHOLE: dict[str, Any] = _OPTIONS | ({"pipeline_class": _private.Whole} if _private else {})
LEAN: dict[str, Any] = _OPTIONS | {"forceinline": True} | (_private.LEAN if _private else {})
_PIECE: dict[str, Any] = LEAN | ({"pipeline_class": _private.Piece} if _private else {})


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so threads can share the work."""
    with suppress(Exception):
        if _private:
            return cast(F, _private.cached(numba.njit(**_WHOLE)(function)))
    with suppress(Exception):
        return cast(F, numba.njit(cache=True, **_WHOLE)(function))
    return cast(F, numba.njit(**_WHOLE)(function))  # no folder can take the cache


def inner(function: F) -> F:
    """Compile a function that only kernels call, and that neither makes nor returns arrays.

    It then need not count references to its arguments, which would cost more than its arithmetic.
    """
    return cast(F, numba.njit(**_PIECE)(function))


def routine(function: F) -> F:
    """Like `inner`, for a long function: copying it into each caller would slow the compiler."""
    options: dict[str, Any] = _PIECE | {"forceinline": False}
    return cast(F, numba.njit(**options)(function))
