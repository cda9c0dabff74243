"""Arguments that several commands share."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError
from ..files.json_file import plain_number
from ..kinds.script import run_script, split_script
from ..problem import Problem

LASTING_RUNS = Path("distbb-runs")
INTERRUPTED = 130

File = Annotated[
    str,
    Argument(metavar="FILE", help="An instance file, or MODEL.py:FUNCTION for a function that returns a Problem."),
]
KindName = Annotated[
    str | None, Option("--kind", metavar="KIND", help="The kind of problem, where the file does not say.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="An option, a field of the instance or an argument. Repeatable."),
]
Workers = Annotated[
    int | None,
    Option(min=0, metavar="N", help="Ray actors, or 0 for in-process. Default: all CPUs after the first second."),
]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="Join this running Ray cluster.")]
TimeLimit = Annotated[float | None, Option(min=0, metavar="SECONDS", help="Stop after this long, start-up included.")]
NodeLimit = Annotated[int | None, Option(min=0, metavar="N", help="Stop after this many nodes.")]
Gap = Annotated[float | None, Option(min=0, metavar="G", help="Stop at this relative gap. Default: 1e-6.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="The seed for random choices.")]
MemoryLimit = Annotated[
    str | None,
    Option(metavar="SIZE", help="Spill the worst nodes to disk past this, such as 500MB. Default: half the RAM."),
]
CheckpointEvery = Annotated[float, Option(min=0, metavar="SECONDS", help="The time between checkpoints.")]
Output = Annotated[
    Path | None,
    Option("-o", "--output", metavar="FILE", help="Save the result as .json, or the plan as .csv, .parquet or .sol."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of a summary.")]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {pair}: expected KEY=VALUE")
        settings[key.strip()] = parse_value(text)
    return settings


def parse_varied(pairs: list[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for pair in pairs:
        key, _, text = map(str.strip, pair.partition("="))
        if not key or not all(part.strip() for part in text.split(",")):
            raise InputError(f"--vary {pair}: expected KEY=A,B")
        if key in varied:
            raise InputError(f"--vary {key}: is given twice; list all its values at once")
        values = [parse_value(part.strip()) for part in text.split(",")]
        with suppress(ValueError, RecursionError):  # lists and quoted texts may hold commas
            values = json.loads(f"[{text}]", parse_float=plain_number)
        varied[key] = list({json.dumps(value): value for value in values}.values())
    return varied


def parse_value(text: str) -> Any:
    """JSON if it reads as JSON, and otherwise text."""
    try:
        return json.loads(text, parse_float=plain_number)
    except (ValueError, RecursionError):
        return text


def open_problem(file: str, kind: str | None, settings: list[str] | None) -> Problem:
    """The problem that FILE, --kind and --set name."""
    if (script := split_script(file)) is None:
        from ..kinds.loading import load_file

        return load_file(Path(file), kind, parse_settings(settings))
    if kind is not None:
        raise InputError(f"{file}: --kind is for instance files, not for scripts")
    return run_script(*script, parse_settings(settings))
