"""How these kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from ...compiling.cache import adopt, load_quickly

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be taken in any order, which lets them use vector instructions. No bound depends on them.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    adopt(__name__.rpartition(".")[0])
    load_quickly(compiled := njit(cache=True, **_OPTIONS)(function))
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For one that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
