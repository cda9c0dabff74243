"""Reads a stochastic program from its SMPS files: a core model, a time file and a stoch file."""

from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import mps_file
from distbb.milp.files.neighbours import CORES, LISTING, STOCHS, TIMES, Folder, listed_in, suffix
from distbb.milp.files.writers import writer_of

from ..instance import Options
from .scenarios import scenario_fields
from .stoch_file import read_factors
from .time_file import read_stages

_ROLES = {"core": CORES, "time": TIMES, "stoch": STOCHS}


def read(path: Path, options: Options) -> dict[str, Any]:
    """`path` is any of the three, or a `.smps` file that lists them."""
    core_path, time_path, stoch_path = _files(path)
    text = distbb.read_text(core_path)
    core = mps_file.parse(core_path, text.split("\n"), writer_of(text, options.writer))
    stages = read_stages(time_path, core)
    random = scenario_fields(stoch_path, read_factors(stoch_path, core, stages), options)
    fields = core.finish()
    for records, numbers in (fields["variables"], stages.variables), (fields["rows"], stages.rows):
        for record, stage in zip(records, numbers, strict=True):
            record["stage"] = stage
    return fields | random


def _files(path: Path) -> list[Path]:
    if suffix(path) == LISTING:
        return _listed(path)
    if not path.exists():
        raise distbb.InputError(f"{path}: no such file")
    folder = Folder(path.parent)
    found = folder.program_files(path)
    if None in found and (listings := folder.listings_of(path)):
        if listings[1:]:
            raise distbb.InputError(
                f"{path}: both {listings[0].name} and {listings[1].name} list it; name one of those"
            )
        return _listed(listings[0])
    for (role, endings), file in zip(_ROLES.items(), found, strict=True):
        if file is None:
            raise distbb.InputError(
                f"{path}: no {role} file lies beside it. It should have the same name and end in "
                f"{' or '.join(endings)}; or list all three files in one that ends in {LISTING}"
            )
    return [file for file in found if file]


def _listed(listing: Path) -> list[Path]:
    """By their extensions, or else in the order core, time, stoch."""
    named = listed_in(listing, distbb.read_text(listing))
    if len(named) != len(_ROLES):
        cause = f"should name the core, time and stoch files, one to a line, but has {len(named)} names"
        raise distbb.InputError(f"{listing}: line {named[:4][-1][0] if named else 1}: {cause}")
    for line, file in named:
        if not file.is_file():
            raise distbb.InputError(f"{listing}: line {line}: there is no file {file}")
    by_role = [file for endings in _ROLES.values() for _, file in named if suffix(file) in endings]
    return by_role if len(by_role) == len(named) else [file for _, file in named]
