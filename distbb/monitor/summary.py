"""A result in a few lines of text."""

from ..result import Result
from . import formats

_STOPS = {
    "finished": "",
    "time_limit": ", stopped by the time limit",
    "node_limit": ", stopped by the node limit",
    "interrupted": ", interrupted",
    "error": ", stopped by an error",
}


def summarise(result: Result) -> str:
    aim = "minimum" if result.sense == "min" else "maximum"
    proof = f"bound {formats.value(result.bound)}"
    found = f"{formats.value(result.objective)}, {proof}, gap {formats.percent(result.gap)}"
    lines = [
        {
            "optimal": f"Optimal: {aim} {found}.",
            "feasible": f"Feasible, not proved the {aim}: {found}.",
            "infeasible": "Infeasible: there is no solution.",
            "unbounded": f"Unbounded: there is no finite {aim}.",
            "unknown": f"Unknown: no solution found; {proof} on the {aim}.",
        }[result.status],
        f"{result.nodes:,} node{'s' * (result.nodes != 1)} in {formats.duration(result.seconds)}"
        f"{_STOPS[result.stop_reason]}.",
    ]
    if result.rejected:
        lines.append(f"Offers dropped as infeasible: {result.rejected:,}. The first: {result.first_rejection}")
    return "\n".join(lines)
