"""Small LPs and MILPs with no room to spare, written in decimals and solved in rationals.

`python -m tests.problems.dantzig_wolfe.tight FIRST COUNT` solves that many in four ways each: with and without blocks,
and with and without `compact_share`. It fails on a false claim, on a crash, or if fewer than 99% are proved.
"""

import collections
import math
import random
import sys
import time
from fractions import Fraction

from distbb_problems.dantzig_wolfe import Instance
from tests.problems.dantzig_wolfe.rational import minimum
from tests.problems.dantzig_wolfe.rewriting import is_proved

TEN = Fraction(10)
WAYS = [(has_blocks, share) for has_blocks in (False, True) for share in (0.3, 0)]


class Draft:
    """A minimisation in rationals."""

    def __init__(self, rng):
        self.rng, self.variables, self.rows = rng, [], []
        self.step = TEN ** -rng.choice([0, 0, 1, 1, 2, 3])
        self.size = TEN ** rng.choice([0, 0, 1, 1, 2, 3, 5])

    def amount(self):
        return self.step * self.rng.randint(1, int(9 * self.size / self.step))

    def price(self):
        return self.rng.choice([0, 1, 1, 2, self.rng.randint(1, 999) / TEN**2])

    def spare(self):
        """Mostly nothing, and else about a solver's tolerance, or plenty."""
        return self.rng.choice([0, 0, 0, 0, 0, TEN ** -self.rng.randint(3, 9), self.amount()])

    def variable(self, cost, lower=0, upper=None, integer=False):
        self.variables.append({"cost": cost, "lower": lower, "upper": upper, "integer": integer})
        return len(self.variables) - 1

    def row(self, block, terms, lower, upper):
        self.rows.append({"terms": terms, "lower": lower, "upper": upper, "block": block})


def production(draft):
    """Products share each period's capacity, which just covers the demand so far."""
    rng = draft.rng
    periods, has_setups, usage = rng.randint(2, 3), rng.random() < 0.5, collections.defaultdict(dict)
    needs = [0] * periods
    for product in range(rng.randint(1, 2)):
        stock, hours = None, rng.choice([1, 1, Fraction(3, 10), Fraction(7, 4)])
        demands = [draft.amount() * (rng.random() < 0.85) for _ in range(periods)]
        for period, demand in enumerate(demands):
            make, terms = draft.variable(draft.price()), {} if stock is None else {stock: 1}
            stock = draft.variable(draft.price())
            draft.row(product, {**terms, make: 1, stock: -1}, demand, demand)
            if has_setups and period < 2:
                big = rng.choice([sum(demands[period:]), sum(demands), 1000 * draft.size])
                draft.row(product, {make: 1, draft.variable(draft.amount(), 0, 1, True): -big}, None, 0)
            usage[period][make] = hours
            needs[period] += hours * demand
    early = needs[1] * rng.choice([0, 0, Fraction(1, 2), 1])
    needs[0], needs[1] = needs[0] + early, needs[1] - early
    for period, need in enumerate(needs):
        draft.row(None, usage[period], None, need + draft.spare())


def transport(draft):
    """The supplies add up to the demands."""
    rng = draft.rng
    flows = [[draft.amount() * (rng.random() < 0.7) for _ in range(3)] for _ in range(rng.randint(2, 3))]
    arcs = [[draft.variable(draft.price(), 0, rng.choice([None, None, flow])) for flow in line] for line in flows]
    for source, (line, sent) in enumerate(zip(arcs, flows, strict=True)):
        terms, supply = dict.fromkeys(line, 1), sum(sent) + draft.spare()
        if rng.random() < 0.4:
            draft.row(source, {**terms, draft.variable(draft.amount(), 0, 1, True): -supply}, None, 0)
        else:
            draft.row(source, terms, rng.choice([None, sum(sent)]), supply)
    for line, taken in zip(zip(*arcs, strict=True), zip(*flows, strict=True), strict=True):
        draft.row(None, dict.fromkeys(line, 1), sum(taken), rng.choice([None, sum(taken)]))


def planted(draft):
    """Limits and rows of any signs, most of which pass through one point."""
    rng, point, groups = draft.rng, [], []
    whole = rng.choice([0, 0, 0.4, 0.7, 1])

    def row(block, among):
        weights = [1, 1, -1, 2, *(rng.randint(-30, 70) / TEN**digits for digits in (0, 1, 1, 2))]
        terms = {j: rng.choice(weights) for j in rng.sample(among, rng.randint(1, min(4, len(among))))}
        value = sum(weight * point[j] for j, weight in terms.items())
        low, high = value - draft.spare(), value + draft.spare()
        draft.row(block, terms, *rng.choice([(low, None), (None, high), (low, high), (value, value)]))

    for block in range(rng.randint(1, 3)):
        groups.append([])
        for _ in range(rng.randint(1, 3)):
            if integer := rng.random() < whole:
                value = rng.randint(0, 3)
                limits = value - rng.randint(0, 2), value + rng.randint(0, 2)
            else:
                value = draft.amount() * rng.choice([0, 1, 1, 1, -1])
                low, high = value - draft.spare(), value + draft.spare()
                limits = (
                    rng.choice([low, min(0, low), min(0, low), None]),
                    rng.choice([high, high + draft.amount(), None]),
                )
            groups[-1].append(draft.variable(draft.price() * rng.choice([1, 1, -1]), *limits, integer))
            point.append(value)
        for _ in range(rng.randint(1, 3)):
            row(block, groups[-1] + groups[0][:1] * (block > 0 and rng.random() < 0.15))
    for _ in range(rng.randint(1, 3)):
        row(None, range(len(point)))


def redundant_row(draft):
    first, second = draft.rng.choices(draft.rows, k=2)
    terms = {j: first["terms"].get(j, 0) + second["terms"].get(j, 0) for j in first["terms"] | second["terms"]}
    sides = [None if None in (first[side], second[side]) else first[side] + second[side] for side in ("lower", "upper")]
    if sides != [None, None]:
        draft.row(first["block"] if first["block"] == second["block"] else None, terms, *sides)


def shortfall(draft):
    """One side moves inwards by far more than any tolerance, which often leaves no point."""
    row = draft.rng.choice(draft.rows)
    step = draft.size * draft.rng.choice([Fraction(1, 10), 1]) * (1 if row["upper"] is None else -1)
    move_sides(row, lambda side: side + step)


def far_origin(draft):
    for j, variable in enumerate(draft.variables):
        if draft.rng.random() < 0.4:
            shift = draft.rng.randint(1, 9) * 10 ** draft.rng.randint(3, 6) + (0 if variable["integer"] else draft.step)
            move_sides(variable, lambda side, shift=shift: side + shift)
            for row in draft.rows:
                move = row["terms"].get(j, 0) * shift
                move_sides(row, lambda side, move=move: side + move)


def other_units(draft):
    for j, variable in enumerate(draft.variables):
        if not variable["integer"] and draft.rng.random() < 0.5:
            unit = TEN ** draft.rng.randint(-4, 4)
            variable["cost"] *= unit
            move_sides(variable, lambda side, unit=unit: side / unit)
            for row in draft.rows:
                if j in row["terms"]:
                    row["terms"][j] *= unit


def scaled_rows(draft):
    for row in draft.rows:
        factor = TEN ** draft.rng.choice([0, draft.rng.randint(-4, 4)])
        row["terms"] = {j: factor * weight for j, weight in row["terms"].items()}
        move_sides(row, lambda side, factor=factor: factor * side)


def huge_limits(draft):
    for variable in draft.variables:
        if variable["upper"] is None and variable["lower"] is not None and variable["cost"] > 0:
            variable["upper"] = abs(variable["lower"]) + TEN ** draft.rng.randint(9, 14)


def penalty(draft):
    """A row may be broken at a high price."""
    row = draft.rng.choice(draft.rows)
    row["terms"][draft.variable(TEN ** draft.rng.randint(3, 6))] = 1 if row["upper"] is None else -1


def move_sides(item, change):
    item.update({side: change(item[side]) for side in ("lower", "upper") if item[side] is not None})


def tight(seed):
    """An instance's fields, its status and its optimum."""
    rng = random.Random(seed)
    draft = Draft(rng)
    rng.choice([production, transport, planted, planted])(draft)
    chance = rng.choice([0.15, 0.15, 0.5])
    for change in redundant_row, shortfall, penalty, far_origin, other_units, scaled_rows, huge_limits:
        if rng.random() < chance:
            change(draft)
    return solved(draft)


def solved(draft, implied=()):
    """`implied` rows cut off no optimum, and shorten the search in rationals."""
    rng = draft.rng
    columns = ([variable[key] for variable in draft.variables] for key in ("cost", "lower", "upper", "integer"))
    least = minimum(*columns, [*implied, *((row["terms"], row["lower"], row["upper"]) for row in draft.rows)])
    sign, error = rng.choice([1, -1]), rng.choice([0, 0, 0, 2e-16])

    def sides(item):
        """With `error`, as a modeller's own sums leave them."""
        given = {side: item[side] for side in ("lower", "upper")}
        return {side: None if v is None else float(v) * (1 + rng.uniform(-error, error)) for side, v in given.items()}

    variables = [
        {"name": f"x{j}", "cost": float(sign * variable["cost"]), "integer": variable["integer"], **sides(variable)}
        for j, variable in enumerate(draft.variables)
    ]
    rows = [
        {"variables": [*row["terms"]], "coefficients": [*map(float, row["terms"].values())], "block": row["block"]}
        | sides(row)
        for row in draft.rows
    ]
    status = {math.inf: "infeasible", -math.inf: "unbounded"}.get(least, "optimal")
    return {"variables": variables, "rows": rows, "sense": "min" if sign > 0 else "max"}, status, sign * float(least)


def is_proved_by(case, has_blocks, share):
    fields, status, optimum = case
    rows = fields["rows"] if has_blocks else [{**row, "block": None} for row in fields["rows"]]
    return is_proved(
        Instance(**{**fields, "rows": rows}), status, optimum, compact_share=share, node_limit=300, time_limit=60
    )


def main(generate):
    seeds = range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2]))
    tally = collections.Counter()
    for seed in seeds:
        case = generate(seed)
        for way in WAYS:
            try:
                outcome, cause = "proved" if is_proved_by(case, *way) else "open", ""
            except Exception as error:
                outcome, cause = "false" if isinstance(error, AssertionError) else "crashed", repr(error)[:200]
            tally[outcome] += 1
            if outcome != "proved":
                print(seed, *way, case[1], outcome, cause, flush=True)
    print(dict(tally), f"{time.process_time():.0f} s of CPU")
    return tally["false"] or tally["crashed"] or tally["proved"] < 0.99 * tally.total()


if __name__ == "__main__":
    sys.exit(bool(main(tight)))
