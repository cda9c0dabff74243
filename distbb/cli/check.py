"""`distbb check`."""

import math
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from .. import formats
from ..errors import Infeasible, InputError
from . import arguments as arg


def check(
    file: arg.File,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="The output of solve --json, or a solution.")],
    kind: arg.KindName = None,
    settings: arg.Settings = None,
    output: arg.Output = None,
) -> None:
    """Recompute a solution's feasibility and value. Exits with 1 if either is wrong."""
    from ..files.json_file import parse_object
    from ..files.plain import to_json
    from ..files.text import read_text
    from ..kinds.loading import read_case
    from ..kinds.script import split_script
    from .saving import Destination

    case = None if split_script(file) else read_case(Path(file), kind, arg.parse_settings(settings))
    destination = None if output is None else Destination(output, case, Path(file), result)
    document = parse_object(read_text(result), result)
    solution, claimed = document.get("solution", document), document.get("objective")
    if solution is None:
        raise InputError(f"{result}: solution: is null, so there is nothing to check")
    if not isinstance(claimed, int | float | None):
        raise InputError(f"{result}: objective: should be a number, but is {claimed!r:.40}")
    try:
        if case is not None:
            value = case.check(solution, f"{result}: solution")
        else:
            problem = arg.open_problem(file, kind, settings)
            problem.setup()
            value = float(problem.objective(solution))
    except Infeasible as reason:
        _reject(f"Infeasible: {reason}")
    if claimed is not None and not math.isclose(value, claimed, rel_tol=1e-6, abs_tol=1e-6):
        _reject(f"Wrong value: the solution is worth {formats.value(value)}, not {formats.value(claimed)}.")
    print(f"Feasible, with value {formats.value(value)}.")
    if case is not None:
        print(case.describe(solution))
    if destination is not None:
        destination.save(to_json({"objective": value, "solution": solution}), solution)


def _reject(message: str) -> NoReturn:
    print(message)
    raise typer.Exit(1)
