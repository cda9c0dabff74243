"""`distbb export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import arguments as arg


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="Ends in .mps or .lp.")],
    kind: arg.KindName = None,
    settings: arg.Settings = None,
) -> None:
    """Write an instance as a MILP for another solver."""
    from ..files.inputs import recording
    from ..files.writing import write_output
    from ..kinds.loading import read_case
    from .saving import require_writable

    if output.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"-o {output}: the name should end in .mps or .lp")
    with recording() as inputs:
        case = read_case(file, kind, arg.parse_settings(settings))
    require_writable(output, *inputs)
    write_output(output, case.kind.export(case.instance, case.options, output.suffix.lower()).encode())
    print(f"Wrote {output}.")
