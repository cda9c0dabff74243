"""`distbb compile`."""

from typing import TYPE_CHECKING, Annotated

import typer

from .. import machine
from ..compiling import Kernels

if TYPE_CHECKING:
    from ..kinds.kind import Kind


def compile(
    kind_names: Annotated[list[str] | None, typer.Argument(metavar="[KIND]...", help="Default: all kinds.")] = None,
) -> None:
    """Compile kernels now, so that no first solve waits for that."""
    from multiprocessing.pool import ThreadPool

    from ..kinds.registry import all_kinds, find_kind

    kinds = [find_kind(name, "KIND") for name in dict.fromkeys(kind_names)] if kind_names else all_kinds()
    import numba  # noqa: F401 - threads that import it at the same time can see it half made

    # Each thread only waits for a process. Unlike an executor's threads, these do not hold up Ctrl-C.
    with ThreadPool(min(machine.cores(), len(kinds) or 1)) as pool:
        for line in pool.imap_unordered(_compile, kinds):
            print(line, flush=True)
    if not kind_names:
        from ..lagrangian.kernels import KERNELS

        KERNELS.compile()


def _compile(kind: "Kind") -> str:
    for kernels in (needed := Kernels.needed_by([kind])):
        kernels.compile()
    return f"{kind.name}: {'ready' if needed else 'nothing to compile'}"
