"""`distbb problems` and `compile`: the commands about the installed kinds."""

import inspect
import json
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from .. import machine
from ..compiling import Kernels
from ..kinds.registry import all_kinds, find_kind

if TYPE_CHECKING:
    from ..kinds.fields import Fields
    from ..kinds.kind import Kind


def problems(
    kind_name: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Show this kind in full.")] = None,
) -> None:
    """List the kinds of problem, with their formats and options."""
    if kind_name is None:
        for kind in all_kinds():
            print(f"{kind.name:<18}{kind.summary}")
        print("\nFor a kind's format and options: distbb problems KIND")
        return
    kind = find_kind(kind_name, "KIND")
    print(f"{kind.name}: {kind.summary}\n\n{inspect.cleandoc(kind.layout)}")
    _print_fields("Fields of an instance", kind.instance_type)
    if kind.columns:
        optional = "".join(f" [{name}]" for name in kind.optional_columns)
        print(f"\nColumns of a CSV or Parquet table (--set gives the rest):\n  {' '.join(kind.columns)}{optional}")
    _print_fields("Fields of a solution", kind.solution_type)
    _print_fields("Options (--set)", kind.options_type)
    _print_fields("Settings of the generator (--set)", kind.generator_type)


def _print_fields(title: str, model: "type[Fields] | None") -> None:
    if model is None or not model.model_fields:
        return
    print(f"\n{title}:")
    for name, field in model.model_fields.items():
        text = field.description or ""
        if not field.is_required() and field.default_factory is None and field.default is not None:
            text += f" [default: {json.dumps(field.default, default=str)}]"
        print(textwrap.fill(f"{name:<17} {text}", 100, initial_indent="  ", subsequent_indent=" " * 20))


def compile(
    kind_names: Annotated[list[str] | None, typer.Argument(metavar="[KIND]...", help="Default: all kinds.")] = None,
) -> None:
    """Compile kernels now, so that no first solve waits for that."""
    from multiprocessing.pool import ThreadPool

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
