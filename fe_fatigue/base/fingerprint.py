"""A digest of all that a kernel's machine code is made from. Numba watches only its own file."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_ALWAYS = (f"{_PACKAGE}.base.compiled", f"{_PACKAGE}.base.numba_private")


def fingerprint(function: Any) -> str:
    """Cover the functions that it calls, the constants that they read, and their files."""
    digest, modules = hashlib.sha256(), {*_ALWAYS, function.__module__}
    waiting, seen = [function], {function}
    while waiting:
        current = waiting.pop()
        digest.update(repr(current.__defaults__).encode())
        for name in _names(current.__code__, digest):
            value = current.__globals__.get(name)
            if isinstance(called := getattr(value, "py_func", None), FunctionType):
                modules.add(called.__module__)
                if called not in seen:
                    seen.add(called)
                    waiting.append(called)
            elif isinstance(value, np.ndarray):
                digest.update(value.tobytes())
            elif isinstance(value, int | float | str | tuple | np.generic):
                digest.update(repr(value).encode())
            elif value is not None:  # such as an operation on lanes, which its file teaches Numba
                owner = (
                    value.__name__
                    if isinstance(value, ModuleType)
                    else getattr(value, "__module__", "") or ""
                )
                modules |= {owner} if owner.startswith(_PACKAGE) else set()
    for module in sorted(modules & sys.modules.keys()):
        digest.update(_of_file(module))
    return digest.hexdigest()


def _names(code: CodeType, digest: Any) -> Iterator[str]:
    """Enter the code as it was imported, since its file may have been edited since."""
    digest.update(code.co_code + repr(code.co_names).encode())
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, digest)
        else:
            digest.update(repr(constant).encode())


@cache
def _of_file(module: str) -> bytes:
    return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).digest()
