"""Points numba's cache at each package's `KernelFolder`. No other module uses numba's private names."""

from collections.abc import Callable
from typing import Any, Self

from numba.core import caching
from numba.core.registry import cpu_target
from numba.core.runtime.nrt import rtsys

from .folder import KernelFolder, find_folder

_folders: dict[str, KernelFolder] = {}


def adopt(package: str) -> KernelFolder:
    """From now on, cache the kernels that `package` defines in the folder that this returns."""
    if package not in _folders:
        _folders[package] = find_folder(package, cpu_target.target_context.codegen().magic_tuple())
    return _folders[package]


def load_quickly(kernel: Any) -> None:
    """Before it loads any kernel, numba imports all that it can compile, which takes 0.3 s. Spare this one that.

    It must use only arithmetic and arrays: those imports also link in the helpers for hashes, BLAS and the like.
    """
    if hasattr(kernel, "_cache"):  # NUMBA_DISABLE_JIT leaves a plain function
        kernel._cache = _QuickCache(kernel.py_func)  # type: ignore[no-untyped-call]


class _QuickCache(caching.FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]


class _Locator(caching._CacheLocator):
    def __init__(self, folder: KernelFolder, function: Callable[..., Any], file: str) -> None:
        self._folder = folder
        self._line = function.__code__.co_firstlineno
        self._py_file = file  # numba's warnings read it

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Self | None:
        folder = _folders.get(str(py_func.__module__).rpartition(".")[0])
        return None if folder is None else cls(folder, py_func, py_file)

    def get_cache_path(self) -> str:
        return str(self._folder.path)

    def get_source_stamp(self) -> str:
        return self._folder.path.name

    def get_disambiguator(self) -> str:
        return str(self._line)


caching.CacheImpl._locator_classes.insert(0, _Locator)  # type: ignore[arg-type]
