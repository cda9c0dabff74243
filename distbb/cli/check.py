"""`distbb check`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from .. import formats
from ..errors import Infeasible, InputError
from ..files.inputs import recording
from ..files.json_file import parse_object, to_json
from ..files.text import read_text, suffix
from ..kinds.origin import Origin
from ..kinds.script import split_script
from . import arguments as arg
from .saving import Destination

if TYPE_CHECKING:
    from ..kinds.case import Case


def check(
    file: arg.File,
    result: Annotated[
        Path, typer.Argument(metavar="RESULT.json", help="The output of solve --json, a solution, or a .sol file.")
    ],
    kind: arg.KindName = None,
    settings: arg.Settings = None,
    output: arg.Output = None,
) -> None:
    """Recompute a solution's feasibility and value. Exits with 1 if either is wrong."""
    from ..kinds.loading import read_case

    with recording() as inputs:
        if split_script(file):
            case, problem = None, arg.open_problem(file, kind, settings)
        else:
            case = read_case(Path(file), kind, arg.parse_settings(settings))
    destination = Destination(output, result)
    destination.set_origin(Origin(file, case=case, inputs=inputs))
    solution, claimed = _read_result(result, case)
    try:
        if case is not None:
            value = case.check(solution, f"{result}: solution")
        else:
            problem.setup()
            value = float(problem.objective(solution))
    except Infeasible as reason:
        _reject(f"Infeasible: {reason}")
    if claimed is not None and not math.isclose(value, claimed, rel_tol=1e-6, abs_tol=1e-6):
        _reject(f"Wrong value: the solution is worth {formats.value(value)}, not {formats.value(claimed)}.")
    try:
        print(f"Feasible, with value {formats.value(value)}.")
        if case is not None:
            print(case.describe(solution))
    finally:
        destination.save(to_json({"objective": value, "solution": solution}), solution)


def _read_result(path: Path, case: "Case | None") -> tuple[Any, float | None]:
    """The solution, and the value that the file claims for it."""
    from ..kinds.kind import Kind
    from ..search.hooks import has_hook

    text = read_text(path)
    is_json = suffix(path) == ".json" or text.lstrip().startswith("{")
    if case is not None and case.kind.solution_suffix is not None and not is_json:
        if has_hook(case.kind, Kind, "read_solution_file"):
            return case.kind.read_solution_file(case.instance, path)
        return Kind.read_solution_file(case.kind, case.instance, path)
    document = parse_object(text, path)
    solution, claimed = document.get("solution", document), document.get("objective")
    if solution is None:
        raise InputError(f"{path}: solution: is null, so there is nothing to check")
    if not isinstance(claimed, int | float | None):
        raise InputError(f"{path}: objective: should be a number, but is {claimed!r:.40}")
    return solution, claimed


def _reject(message: str) -> NoReturn:
    print(message)
    raise typer.Exit(1)
