"""Markdown tables and the means that go in them."""

import math
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def geometric_mean(values: Sequence[float], shift: float = 0.0) -> float:
    if not values:
        return math.nan
    return math.exp(sum(math.log(value + shift) for value in values) / len(values)) - shift


def seconds_cell(seconds: float, proved: bool) -> str:
    return f"{seconds:.2f} s" if proved else "open"
