"""What a search reports, while it runs and when it ends. All values are in the problem's own sense."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from html import escape
from typing import Any, Literal, TypeVar

from . import formats
from .files.json_file import to_json
from .problem import Sense

Status = Literal["optimal", "infeasible", "unbounded", "feasible", "unknown"]
StopReason = Literal["finished", "time_limit", "node_limit", "interrupted", "error"]

_STOPS = {
    "finished": "",
    "time_limit": ", stopped by the time limit",
    "node_limit": ", stopped by the node limit",
    "interrupted": ", interrupted",
    "error": ", stopped by an error",
}


def relative_gap(objective: float | None, bound: float) -> float:
    """|objective - bound| / max(1, |objective|), or infinity where either is missing."""
    if objective is None or math.isinf(objective):
        return math.inf
    return abs(objective - bound) / max(1.0, abs(objective))


def contradiction_warning(count: int) -> str:
    return (
        f"WARNING: a solution beat the bound proved for the whole problem{f', {count:,} times' * (count > 1)}. "
        "A bound or the objective is wrong, so no bound is reported, and better solutions may have been pruned."
    )


@dataclass(frozen=True)
class RacerProgress:
    """One of the problems in a `Race`."""

    name: str
    bound: float
    """What it has proved by itself."""
    share: float
    """Of the workers' time."""


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A search in mid-course."""

    seconds: float
    nodes: int
    nodes_per_second: float
    open_nodes: int
    objective: float | None
    bound: float
    gap: float
    workers: int
    """The number of Ray actors at work; 0 while the search runs in-process."""
    sense: Sense
    inner_nodes: int = 0
    inner_nodes_per_second: float = 0.0
    racers: tuple[RacerProgress, ...] = ()
    """Empty unless the problem is a `Race`."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a search. `bound` is proven, whatever ended it; infinite if a bound was contradicted."""

    status: Status
    stop_reason: StopReason
    objective: float | None
    bound: float
    gap: float
    solution: Any
    nodes: int
    seconds: float
    sense: Sense
    rejected: int = 0
    """How many offered solutions `objective` found infeasible."""
    first_rejection: str | None = None
    description: str | None = None
    """The solution in the problem's own words, for a problem that came from an instance file."""
    run_dir: str | None = None
    unresolved_nodes: int = 0
    """How many nodes could be neither solved nor split, and keep `bound` from coming within the gap."""
    contradicted_bounds: int = 0
    """How often a new incumbent beat the bound already proved for the whole problem. Any shows a wrong bound."""
    inner_nodes: int = 0
    """The nodes that `expand` searched on its own, and told of with `context.count`."""
    earlier_seconds: float = 0.0
    """The time before the latest resume. `seconds` leaves it out, while `nodes` counts all attempts."""
    obstacle: str | None = None
    """What in the problem's own methods kept nodes from being closed, if distbb could tell."""

    def to_json(self) -> str:
        """One strict JSON object with these fields, and null for what is missing or infinite."""
        return to_json(self)

    def __str__(self) -> str:
        aim = "minimum" if self.sense == "min" else "maximum"
        proof = f"bound {formats.value(self.bound)}"
        found = f"{formats.value(self.objective)}, {proof}, gap {formats.percent(self.gap)}"
        known = f"{proof} on the {aim}" if math.isfinite(self.bound) else "no bound"
        verdicts = {
            "optimal": f"Optimal: {aim} {found}.",
            "feasible": f"Feasible, not proved the {aim}: {found}.",
            "infeasible": "Infeasible: there is no solution.",
            "unbounded": f"Unbounded: there is no finite {aim}.",
            "unknown": f"Unknown: no solution found; {known}.",
        }
        inner = f" and {self.inner_nodes:,} inner" * bool(self.inner_nodes)
        time = formats.duration(self.earlier_seconds + self.seconds) + " over all attempts" * bool(self.earlier_seconds)
        effort = f"{self.nodes:,} node{'s' * (self.nodes != 1)}{inner} in {time}"
        lines = [verdicts[self.status], f"{effort}{_STOPS[self.stop_reason]}."]
        if count := self.contradicted_bounds:
            lines.append(contradiction_warning(count))
        if count := self.unresolved_nodes:
            nodes, are = ("node", "it is") if count == 1 else ("nodes", "they are")
            lines.append(f"{count:,} {nodes} stayed unresolved, neither solved nor split; {are} part of the bound.")
        if self.obstacle and self.status in ("feasible", "unknown"):
            lines.append(f"In the way of a proof: {self.obstacle}.")
        if self.rejected:
            lines.append(f"Offers dropped as infeasible: {self.rejected:,}. The first: {self.first_rejection}")
        if self.solution is not None:
            lines.append(self.description or f"Solution: {formats.shortened(repr(self.solution))}")
        return "\n".join(lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        verdict, _, rest = escape(str(self)).partition("\n")
        return f"<p><b>{verdict}</b></p><pre>{rest}</pre>"


Record = TypeVar("Record", Progress, Result)


def from_json(record: type[Record], document: Mapping[str, Any]) -> Record:
    """The inverse of writing a record as JSON, which turns infinities into null."""
    values = {field.name: document[field.name] for field in fields(record) if field.name in document}
    if values["gap"] is None:
        values["gap"] = math.inf
    if values["bound"] is None:
        hopeless = document.get("status") == "infeasible"
        values["bound"] = -math.inf if (document["sense"] == "min") != hopeless else math.inf
    if "racers" in values:
        unproved = -math.inf if document["sense"] == "min" else math.inf
        bounded = (each | {"bound": unproved} if each["bound"] is None else each for each in values["racers"])
        values["racers"] = tuple(RacerProgress(**each) for each in bounded)
    return record(**values)
