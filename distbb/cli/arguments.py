"""Arguments that several commands share."""

import json
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError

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
AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of a summary.")]


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """Each value is JSON if it reads as JSON, and otherwise text."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {pair}: expected KEY=VALUE")
        try:
            settings[key.strip()] = json.loads(text)
        except (ValueError, RecursionError):
            settings[key.strip()] = text
    return settings
