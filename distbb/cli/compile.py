"""`distbb compile`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..kinds.kind import Kind


def compile(
    kind_names: Annotated[list[str] | None, typer.Argument(metavar="[KIND]...", help="Default: all kinds.")] = None,
) -> None:
    """Compile kernels now, so that no first solve waits for that."""
    from multiprocessing.pool import ThreadPool

    from ..kinds.registry import all_kinds, find_kind

    kinds = [find_kind(name, "KIND") for name in dict.fromkeys(kind_names)] if kind_names else all_kinds()
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    import numba  # noqa: F401 - threads that import it at the same time can see it half made

    # Each thread only waits for a process. Unlike an executor's threads, these do not hold up Ctrl-C.
    with ThreadPool(min(cpus or 1, len(kinds) or 1)) as pool:
        for line in pool.imap_unordered(_compile, kinds):
            print(line, flush=True)
    if not kind_names:
        from ..lagrangian.kernels import compile_kernels

        compile_kernels()


def _compile(kind: "Kind") -> str:
    kind._compile_kernels()
    return f"{kind.name}: {'ready' if kind._warm_up_module else 'nothing to compile'}"
