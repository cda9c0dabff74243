"""The bundle method's arithmetic, compiled once on each machine like a kind's kernels."""

from ...compiling.once import compile_once


def compile_kernels() -> None:
    compile_once(f"{__name__}.warm_up", "the bundle method")
