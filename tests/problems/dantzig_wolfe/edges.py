"""Models in rationals, each family aimed at one step of presolve. A family returns a point of its model.

`python -m tests.problems.dantzig_wolfe.edges FIRST COUNT` solves them as `tight` solves its own.
"""

import random
import sys
from fractions import Fraction

from tests.problems.dantzig_wolfe.tight import TEN, Draft, main, solved


def decimal(rng, power=0):
    return rng.randint(1, 999) * TEN ** (power - rng.randint(0, 3))


def cost(rng):
    return rng.choice([0, 1, -1, rng.randint(-50, 50) / TEN])


def row_through(draft, point, terms, kinds="<>=", room=0):
    value, kind = sum(weight * point[j] for j, weight in terms.items()), draft.rng.choice(kinds)
    sides = None if kind == "<" else value - room, None if kind == ">" else value + room
    draft.row(draft.rng.choice([0, 0, 1, None]), terms, *sides)


def corner(draft):
    """Big Ms in rows that cut off little more than their worst corner."""
    rng, point = draft.rng, []
    for _ in range(wholes := rng.randint(1, 3)):
        low, width = rng.choice([0, 0, -1, 7, -3000, 10**5]), rng.choice([1, 1, 2, 40])
        draft.variable(cost(rng), low, low + width, True)
        point.append(low + rng.choice([0, width]))
    for _ in range(rng.randint(1, 3)):
        low, width = rng.choice([0, 0, decimal(rng), -decimal(rng, 2)]), decimal(rng)
        draft.variable(cost(rng), low, low + width)
        point.append(low + width * rng.choice([0, 1, Fraction(1, 2)]))
    for _ in range(rng.randint(1, 3)):
        terms, sign = {}, rng.choice([1, -1])
        for j, variable in enumerate(draft.variables):
            if j < wholes and (not j or rng.random() < 0.6):
                big = decimal(rng, rng.randint(1, 5)) + rng.choice([0, decimal(rng, -2)])
                terms[j] = sign * big * (1 if point[j] == variable["upper"] else -1)
            elif j >= wholes:
                terms[j] = decimal(rng, -1) * rng.choice([1, -1])
        row_through(draft, point, terms, "<" if sign > 0 else ">")
    return point


def chain(draft):
    """Each equation decides one more variable far from 0, so that errors pass from one shift to the next."""
    rng, point, power = draft.rng, [], draft.rng.randint(0, 6)
    for j in range(rng.randint(3, 7)):
        integer = rng.random() < 0.4
        value = (rng.randint(1, 999 * 10**power) + (0 if integer else decimal(rng))) * rng.choice([1, 1, -1])
        below, above = (rng.choice([0, 1, 5 if integer else decimal(rng), None]) if j else 0 for _ in "ab")
        limits = None if below is None else value - below, None if above is None else value + above
        draft.variable(cost(rng) if None not in limits else 0, *limits, integer)
        point.append(value)
        if j:
            weights = [1, -1, decimal(rng, -1), -decimal(rng, -1)]
            terms = {k: rng.choice(weights) for k in [j, *rng.sample(range(j), min(j, rng.randint(1, 2)))]}
            row_through(draft, point, terms, "=" if None in limits else "<>=")
    return point


def quotients(draft):
    """Rows limit integers to quotients that are whole in rationals, and just off in floating point."""
    rng, point = draft.rng, []
    for j in range(rng.randint(2, 4)):
        value = rng.randint(0, 9 * 10 ** rng.randint(0, 8))
        below, above = (rng.choice([0, Fraction(1, 2), 3, Fraction(29, 10)]) for _ in "ab")
        draft.variable(cost(rng), value - below, value + above, True)
        point.append(value)
        weights = [Fraction(rng.randint(1, 9), rng.choice([3, 7, 10, 49, 100, 1000])) for _ in range(2)]
        row_through(draft, point, {j: weights[0], rng.randint(0, j): weights[1] * rng.choice([1, -1])})
    return point


def lattice(draft):
    """Wide integers with a common step, beside narrow ones and small continuous terms."""
    rng, point = draft.rng, []
    for _ in range(wides := rng.randint(2, 3)):
        point.append(rng.randint(0, 12))
        draft.variable(rng.randint(1, 9), 0, rng.choice([2000, 10**6]), True)
    for integer in rng.sample([True, False], rng.randint(0, 2)):
        low, width = (-1, 2) if integer else (rng.choice([0, -decimal(rng, -3)]), decimal(rng, -3))
        point.append(low + rng.choice([0, width]))
        draft.variable(0, low, low + width, integer)
    for _ in range(rng.randint(1, 2)):
        unit = rng.choice([1, Fraction(1, 3), Fraction(1, 64), decimal(rng, -2), decimal(rng, 2)])
        terms = {j: unit * rng.choice([2, 3, 6]) * rng.randint(1, 4) * (-1) ** j for j in range(wides)}
        terms |= {j: unit * rng.choice([1, -1]) for j in range(wides, len(point)) if rng.random() < 0.6}
        row_through(draft, point, terms, "<>===", unit * rng.choice([0, 0, Fraction(1, 5), 1]))
    return point


def dominated(draft):
    """Variables that cost nothing, or lack a limit, in inequalities that all pass through one point."""
    rng, point, power = draft.rng, [], draft.rng.randint(-2, 3)
    for _ in range(rng.randint(2, 5)):
        integer = rng.random() < 0.3
        value, width = (rng.randint(-3, 3), 2) if integer else (decimal(rng, power), decimal(rng, power))
        lower, upper = (rng.choice([value, value + way * width, *[None] * (not integer)]) for way in (-1, 1))
        price = rng.choice([0, 0, 1, 3]) * ((upper is None) - (lower is None) or (lower is not None) * cost(rng))
        draft.variable(price, lower, upper, integer)
        point.append(value)
    for _ in range(rng.randint(1, 4)):
        among = rng.sample(range(len(point)), rng.randint(1, min(3, len(point))))
        row_through(draft, point, {j: rng.choice([1, -1]) * rng.choice([1, decimal(rng, -1)]) for j in among}, "<>")
    return point


def products(draft):
    """A product is so large that it rounds to a whole number, and a small term makes up the rest of a whole side."""
    rng = draft.rng
    if rng.random() < 0.5:
        weight, value = 1 + rng.randint(1, 9) / TEN**6, rng.randint(1, 9) * 10**12 + rng.randint(-9, 9)
        lower, sign, gap, kind = value, 1, 1, "="
    else:
        weight, value = rng.randint(10**8, 2 * 10**8), rng.randint(10**8, 10**9)
        lower, sign, gap, kind = 0, -1, 2**11, "<"
    rest = abs(Fraction(float(round(weight * value) + sign * gap)) - weight * value)
    draft.variable(0, lower, value, True)
    draft.variable(0, 0, rest)
    row_through(draft, point := [value, rest], {0: weight, 1: sign}, kind)
    return point


FAMILIES = corner, chain, quotients, lattice, dominated, products


def drafted(seed):
    draft = Draft(random.Random(seed))
    return draft, FAMILIES[seed % len(FAMILIES)](draft)


def edge(seed):
    draft, point = drafted(seed)
    costs = {j: variable["cost"] for j, variable in enumerate(draft.variables)}
    return solved(draft, [(costs, None, sum(price * point[j] for j, price in costs.items()))])


if __name__ == "__main__":
    sys.exit(bool(main(edge)))
