"""How kernels are compiled. Each package's `warm_up` calls all of its own, ahead of the first search."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from .cache import adopt, load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel_with(*, is_plain: bool = False, **options: Any) -> Callable[[Function], Function]:
    """A decorator like `kernel`, with more of numba's options."""

    def decorate(function: Function) -> Function:
        # Nothing calls a kernel through a C pointer, which saves compile time.
        chosen: dict[str, Any] = {"cache": True, "nogil": True, "no_cfunc_wrapper": True, **options}
        if chosen["cache"]:
            adopt(function.__module__.rpartition(".")[0])
        compiled = njit(**chosen)(function)
        if is_plain:
            load_quickly(compiled)
        return cast(Function, compiled)

    return decorate


kernel = kernel_with()
"""Compile with numba. The kernel runs without the interpreter lock."""
lean_kernel = kernel_with(_nrt=False)
"""For a kernel that allocates nothing: without reference counts, passing it arrays is free."""
plain_kernel = kernel_with(is_plain=True)
"""For a kernel that uses only arithmetic and arrays, which loads sooner."""
shared_kernel = kernel_with(cache=False, no_cpython_wrapper=True, _nrt=False)
"""A lean kernel that only other kernels call, of any package. Each caches it with its own."""
