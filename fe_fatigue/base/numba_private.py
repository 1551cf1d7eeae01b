"""All that uses Numba's private parts. Importing it fails if they have changed."""

import hashlib
import inspect
import pickle
from contextlib import suppress
from typing import Any

from llvmlite.binding import Linkage
from numba.core import caching, compiler, cpu, serialize
from numba.core.runtime import rtsys

from fe_fatigue.base import progress
from fe_fatigue.base.fingerprint import fingerprint

KERNEL = {"no_cfunc_wrapper": True}
LEAN = {"no_cpython_wrapper": True, "_nrt": False}
_LENT = Linkage.available_externally

for _owner, _names in (
    (cpu.CPUTargetOptions, [*KERNEL, *LEAN]),
    (caching.FunctionCache, ["load_overload", "_load_overload", "save_overload"]),
    (caching.IndexDataCacheFile, ["load", "save", "_load_index"]),
    (rtsys, ["initialize"]),
):
    for _name in _names:
        getattr(_owner, _name)
if list(inspect.signature(compiler.Compiler).parameters)[:3] != [
    "typingctx",
    "targetctx",
    "library",
]:
    raise ImportError("Numba's compiler takes other arguments")


def _relink(library: Any, old: Linkage, new: Linkage) -> None:
    for function in library.get_defined_functions():
        if function.linkage == old:
            function.linkage = new


class Piece(compiler.Compiler):
    """Leaves a function that only kernels call to be optimised and assembled within each kernel.

    Machine code of its own would be slow, and the process that compiled it would call that.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        library = library or target.codegen().create_library("piece")
        library._optimize_final_module = lambda: _relink(library, Linkage.external, _LENT)
        super().__init__(typing, target, library, *others)


class Whole(compiler.Compiler):
    """Makes a kernel's pieces its own."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        library = library or target.codegen().create_library("kernel")
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def with_pieces() -> None:
            _relink(library, _LENT, Linkage.internal)
            optimise()

        library._optimize_final_module = with_pieces
        super().__init__(typing, target, library, *others)


class _SealedFile(caching.IndexDataCacheFile):
    """Hands over only code that is whole, and was made from this source for these arguments."""

    def _load_index(self) -> dict[Any, str]:
        try:
            index = super()._load_index()
            return {key: name for key, name in index.items() if self._is_own(name)}
        except Exception:
            return {}

    def _is_own(self, name: str) -> bool:
        return bool(name == self._data_name(int(name.split(".")[-2])))

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((self._source_stamp, key, data))
        super().save(key, hashlib.sha256(content).digest() + content)

    def load(self, key: Any) -> Any:
        sealed = super().load(key)
        if sealed is None or hashlib.sha256(sealed[32:]).digest() != sealed[:32]:
            return None
        # Two processes can give one file's name to different entries.
        *made_for, data = pickle.loads(sealed[32:])
        return data if made_for == [self._source_stamp, key] else None


class _Cache(caching.FunctionCache):
    """Whatever goes wrong with a file, the kernel is only compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function, self._sealed = function, False
        self._cache_file = _SealedFile(self.cache_path, self._impl.filename_base, None)

    def _seal(self) -> None:
        """The functions that a kernel calls may be defined after it."""
        if not self._sealed:
            self._cache_file._source_stamp, self._sealed = fingerprint(self._function), True

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := self._loaded(sig, target_context)) is None:
            progress.compiling(self._function.__module__)  # which may wait for another process
            return self._loaded(sig, target_context)
        return found

    def _loaded(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # without setting up the compiler, which takes half a second
            self._seal()
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        with suppress(Exception):
            return super().load_overload(sig, target_context) if self._sealed else None
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # as on a full disk
            self._seal()
            super().save_overload(sig, data)


def cached(dispatcher: Any) -> Any:
    """Give a compiled function the cache above."""
    if not isinstance(dispatcher._cache, caching.NullCache):
        raise TypeError("Numba keeps its cache elsewhere")
    dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher
