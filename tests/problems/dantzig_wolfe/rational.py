"""A small MILP solved in rationals, by the dual simplex method and branching. It shares no code with distbb."""

import math
from fractions import Fraction

FAR = Fraction(10**60)
"""Stands for a missing limit."""


def minimum(costs, lower, upper, integer, rows):
    """inf if there is no point, and -inf if there is no least cost. A row is ({variable: weight}, lower, upper).

    A missing limit or side is None. The rows must limit the integer variables.
    """
    size = len(costs)
    lower, upper = [-FAR if v is None else v for v in lower], [FAR if v is None else v for v in upper]
    # Each line is a constant and the rates of the non-basic variables, which start as steps from the cheap corner.
    signs = [1 if cost >= 0 else -1 for cost in costs]
    values = [[(lower if signs[j] > 0 else upper)[j], *(signs[j] * (k == j) for k in range(size))] for j in range(size)]

    def line(terms):
        return [Fraction(sum(w * values[j][k] for j, w in terms.items() if values[j][k])) for k in range(size + 1)]

    lines = [line(dict(enumerate(costs))), *(line({j: 1}) for j in range(size)), *(line(row[0]) for row in rows)]
    limits = [(None, None), *zip(lower, upper, strict=True), *(row[1:] for row in rows)]
    best, nodes = math.inf, [(lines, limits)]
    while nodes:
        lines, limits = nodes.pop()
        if (lines := _optimal(lines, limits, [1, *signs])) is None or lines[0][0] >= best:
            continue
        at = next((1 + j for j in range(size) if integer[j] and lines[1 + j][0].denominator > 1), None)
        if at is None:
            best = lines[0][0]
            continue
        below = math.floor(lines[at][0])
        for half in (limits[at][0], below), (below + 1, limits[at][1]):
            nodes.append((lines, [*limits[:at], half, *limits[at + 1 :]]))
    return -math.inf if best < -math.sqrt(FAR) else best


def _optimal(lines, limits, signs):
    """The first line is the cost. Ties in the ratio test go by the other lines, so that the method cannot cycle."""
    while True:
        for line, (low, high) in zip(lines, limits, strict=True):
            if low is not None and line[0] < low:
                broken = [line[0] - low, *line[1:]]
                break
            if high is not None and line[0] > high:
                broken = [high - line[0], *(-rate for rate in line[1:])]
                break
        else:
            return lines
        tied = [k for k in range(1, len(broken)) if broken[k] > 0]
        if not tied:
            return None
        for line, sign in zip(lines, signs, strict=False):
            if len(tied) > 1:
                ratios = [sign * line[k] / broken[k] for k in tied]
                tied = [k for k, ratio in zip(tied, ratios, strict=True) if ratio == min(ratios)]
        lines = [_pivoted(line, broken, tied[0]) for line in lines]


def _pivoted(line, broken, entering):
    if not (rate := line[entering] / broken[entering]):
        return line
    return [rate if k == entering else old - rate * broken[k] if broken[k] else old for k, old in enumerate(line)]
