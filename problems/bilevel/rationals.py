"""Which rational numbers a program's floating-point numbers stand for. This defines the program, for all who read it.

A number is the decimal that was typed. One of more than 12 digits may be the result of arithmetic, such as 0.1 * 3 or
1 / 3, and then stands for the short decimal or the simple fraction that it misses only by rounding.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

Rational = int | Fraction

_ROUNDING = 4e-15
_CHANCE = 1e-3
"""A fraction is simple if at most this share of all numbers lies as near to one so simple."""
_FOLLOWERS_MARGIN, _LEADERS_MARGIN = Fraction(1, 10**14), Fraction(1, 10**12)


def magnitude(value: Rational) -> Rational:
    """`abs`, whose result mypy cannot type for a union."""
    return -value if value < 0 else value


def read_number(value: float) -> Rational:
    found = _recognised(value, _ROUNDING * abs(value))
    return Fraction(repr(value)) if found is None else found


def read_costs(values: Sequence[float]) -> list[Rational]:
    return _read_weights(values)[0]


def read_row(
    weights: Sequence[float], lower: float, upper: float, is_followers: bool
) -> tuple[list[Rational], Rational | None, Rational | None]:
    """The coefficients and the sides, with None for a side that is infinite.

    If some numbers have been rounded and cannot be recognised, the sides move out so far that this excludes no point.
    The leader's move further, so that they admit what the follower makes of its own margin.
    """
    exact, unit, rounded = _read_weights(weights)
    sides: list[Rational | None] = []
    for way, side in ((-1, lower), (1, upper)):
        if math.isinf(side):
            sides.append(None)
            continue
        # A side may be what is left of terms that cancel.
        least = 0.0 if side.is_integer() else min((abs(weight) for weight in weights if weight), default=0.0)
        found = _recognised(side, _ROUNDING * max(abs(side), 4 * least), unit)
        value = Fraction(repr(side)) if found is None else found
        if rounded or (found is None and _is_rounded(side)):
            value += way * (_FOLLOWERS_MARGIN if is_followers else _LEADERS_MARGIN) * (rounded + magnitude(value))
        sides.append(value)
    return exact, sides[0], sides[1]


def _read_weights(values: Sequence[float]) -> tuple[list[Rational], Rational, Rational]:
    """Also the first that is not recognised, of which others may be simple multiples; and the size of all the rest."""
    if all(map(float.is_integer, values)):
        return [*map(int, values)], 1, 0
    exact: list[Rational] = []
    unit: Rational = 1
    rounded: Rational = 0
    for value in values:
        if (found := _recognised(value, _ROUNDING * abs(value), unit)) is None:
            found = Fraction(repr(value))
            if unit == 1:
                unit = found
            elif _is_rounded(value):
                rounded += abs(found)
        exact.append(found)
    return exact, unit, rounded


@lru_cache(maxsize=4096)
def _recognised(value: float, error: float, unit: Rational = 1) -> Rational | None:
    if value.is_integer():
        return int(value)
    if abs(float(short := f"{value:.12g}") - value) <= _ROUNDING * abs(value):
        return Fraction(short)
    for base in (1, unit):
        longest = math.isqrt(int(min(_CHANCE * magnitude(base) / max(error, 1e-300), 1e40)))
        if longest and abs((guess := (Fraction(value) / base).limit_denominator(longest) * base) - value) <= error:
            return guess
    return None


def _is_rounded(value: float) -> bool:
    return float(f"{value:.15g}") != value
