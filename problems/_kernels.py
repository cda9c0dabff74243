"""How the problems' kernels are compiled. Each package's `warm_up` calls all of its own, ahead of the first search."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from distbb.compiling.cache import adopt, load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel_with(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `kernel`, with more of numba's options."""

    def decorate(function: Function) -> Function:
        adopt(function.__module__.rpartition(".")[0])
        # Nothing calls a kernel through a C pointer, which saves compile time.
        chosen: dict[str, Any] = {"cache": True, "nogil": True, "no_cfunc_wrapper": True, **options}
        return cast(Function, njit(**chosen)(function))

    return decorate


def kernel(function: Function) -> Function:
    """Compile with numba. The kernel runs without the interpreter lock."""
    return kernel_with()(function)


def lean_kernel(function: Function) -> Function:
    """For a kernel that allocates nothing: without reference counts, passing it arrays is free."""
    return kernel_with(_nrt=False)(function)


def plain_kernel(function: Function) -> Function:
    """For a kernel that uses only arithmetic and arrays, which loads sooner."""
    load_quickly(compiled := kernel(function))
    return compiled


def shared_kernel(function: Function) -> Function:
    """A lean kernel for several packages. Only their kernels call it, and each caches it with its own."""
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, njit(**options)(function))
