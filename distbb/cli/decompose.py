"""`distbb decompose`."""

from pathlib import Path
from typing import Annotated

import typer

from . import arguments as arg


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
    from ..files.text import suffix
    from ..files.writing import write_text
    from ..kinds.loading import read_case
    from .saving import require_writable

    if output is not None:
        require_writable(output, model)
    case = read_case(model, kind, arg.parse_settings(settings))
    text = case.kind._write_blocks(case.instance, ".dec" if output is None else suffix(output))
    if output is None:
        print(text, end="")
    else:
        write_text(output, text)
        print(f"Wrote {output}.")
