"""Numbers as people read them."""

import math


def value(number: float | None) -> str:
    """An objective or a bound."""
    return "-" if number is None else f"{number:.10g}"


def percent(share: float | None) -> str:
    if share is None or math.isinf(share):
        return "-"
    return f"{share:.2%}" if share >= 1e-4 or share == 0 else f"{100 * share:.1g}%"


def rate(per_second: float) -> str:
    return f"{per_second:,.0f}" if per_second >= 100 else f"{per_second:.1f}"


def duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.1f} s"
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{int(seconds % 60):02}"


def shortened(text: str, limit: int = 1000) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."
