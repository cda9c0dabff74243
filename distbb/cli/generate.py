"""`distbb generate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import arguments as arg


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

    from ..files import tables
    from ..files.text import suffix
    from ..files.writing import write_text
    from ..kinds.fields import validate
    from ..kinds.kind import Kind
    from ..kinds.registry import find_kind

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
