"""`distbb generate`, `export` and `decompose`: the commands that write an instance, or a part of one."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..files import tables
from ..files.inputs import recording
from ..files.text import suffix
from ..files.writing import write_output, write_text
from ..kinds.registry import find_kind
from ..milp.files.model_kinds import Blocks
from . import arguments as arg
from .saving import require_writable


def generate(
    kind_name: Annotated[str, typer.Argument(metavar="KIND", help="See `distbb problems`.")],
    settings: arg.Settings = None,
    seed: arg.Seed = 0,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Default: standard output.")
    ] = None,
) -> None:
    """Write a random instance."""
    import numpy as np

    from ..kinds.fields import validate
    from ..kinds.kind import Kind

    kind = find_kind(kind_name, "KIND")
    if kind.generator_type is None:
        raise InputError(f"kind '{kind.name}' has no generator")
    ending = "" if output is None else suffix(output)
    chosen = validate(kind.generator_type, arg.parse_settings(settings), "--set")
    instance = kind.generate(chosen, np.random.default_rng(seed))
    text = Kind.write(kind, instance) if ending == ".json" else kind.write(instance)  # its own format may be another
    if output is None:
        print(text, end="")
    else:
        write_text(output, text)
    if ending in tables.SUFFIXES:
        print(f"Warning: {output} is not a table. To solve it, end its name in .json.", file=sys.stderr)


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="Ends in .mps or .lp.")],
    kind: arg.KindName = None,
    settings: arg.Settings = None,
) -> None:
    """Write an instance as a MILP for another solver."""
    from ..kinds.loading import read_case

    if output.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"-o {output}: the name should end in .mps or .lp")
    with recording() as inputs:
        case = read_case(file, kind, arg.parse_settings(settings))
    require_writable(output, *inputs)
    write_output(output, case.kind.export(case.instance, case.options, output.suffix.lower()).encode())
    print(f"Wrote {output}.")


def decompose(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An MPS or LP file.")],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Ends in .dec or .block. Default: standard output."),
    ] = None,
    kind: arg.KindName = None,
    settings: arg.Settings = None,
) -> None:
    """Write the blocks that solve would use, as a file to edit."""
    from ..kinds.loading import read_case

    require_writable(output, model)
    case = read_case(model, kind, arg.parse_settings(settings))
    if not isinstance(case.kind, Blocks):
        raise InputError(f"kind '{case.kind.name}' has no blocks to write; decompose takes an MPS or LP model")
    text = case.kind.write_blocks(case.instance, ".dec" if output is None else suffix(output))
    if output is None:
        print(text, end="")
    else:
        write_text(output, text)
        print(f"Wrote {output}.")
