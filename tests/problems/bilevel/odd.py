"""Seeded programs with ties, decimals and large penalties, and their optima in rationals.

`python -m tests.problems.bilevel.odd FIRST LAST` holds the search and `check` against those.
"""

import itertools
import math
import random
import sys
from collections import Counter
from fractions import Fraction
from types import SimpleNamespace
from unittest import mock

import distbb
from distbb_problems.bilevel import KIND, Instance, Options, Solution
from distbb_problems.bilevel.tree import Tree
from tests.problems.dantzig_wolfe.rational import minimum

FAMILIES = "integer", "mixed", "mixed", "linear", "continuous links"
UNITS = [1] * 6 + [*map(Fraction, ("0.1", "1.1", "0.7", "0.01", "0.003", "70", "1000"))]
MARGINS = [0, 0, 0, 0, 1, 1, 2, 5, Fraction(1, 2), Fraction(1, 2), Fraction(-1, 10)]
PENALTIES = 10**4, 10**6, 7_770_000, 10**7, 10**9


def odd_program(seed):
    """Both levels minimise. A variable's `theirs` is None if it is the leader's."""
    rng, family = random.Random(seed), FAMILIES[seed % len(FAMILIES)]
    leading, following = rng.choice([0, 1, 1, 2, 2]), rng.choice([1, 2, 2, 3, 3, 4])
    share = {"integer": 1, "mixed": 0.5}.get(family, 0)
    variables = [_variable(rng, False, family != "continuous links" or rng.random() < 0.2) for _ in range(leading)]
    variables += [_variable(rng, True, rng.random() < share) for _ in range(following if share else min(following, 3))]
    felt = len(variables)
    variables += [_variable(rng, False, rng.random() < 0.3) for _ in range(rng.random() < 0.3)]
    rows = [_row(rng, variables[:felt], True) for _ in range(rng.randint(1, 3))]
    rows += [_row(rng, variables, False) for _ in range(rng.choice([0, 0, 1, 1, 2]))]
    is_pessimistic = family != "continuous links" and rng.random() < 0.5
    return SimpleNamespace(variables=variables, rows=rows, is_pessimistic=is_pessimistic)


def _variable(rng, follows, integer):
    lower = rng.choice([0, 0, 0, 0, -1, 1])
    upper = lower + rng.choice([1, 1, 2, 3] if integer else [1, 2, 6, 100, 17_000, 10**6, Fraction("0.3")])
    inside = rng.choice([lower, upper, rng.randint(lower, math.floor(upper))])
    theirs = rng.choice([-2, -1, -1, 0, 1, 1, 3]) * rng.choice(UNITS if rng.random() < 0.8 else PENALTIES)
    upper = None if follows and not integer and rng.random() < 0.2 else upper
    cost = rng.randint(-4, 4) * rng.choice(UNITS)
    return SimpleNamespace(
        cost=cost, theirs=theirs if follows else None, lower=lower, upper=upper, integer=integer, inside=inside
    )


def _row(rng, variables, is_theirs):
    """Its sides pass through a point, or near it. Some are parallel to the follower's costs, which makes ties."""
    unit, is_parallel = rng.choice(UNITS), rng.random() < 0.15
    weights = {
        at: each.theirs if is_parallel and each.theirs else rng.randint(-4, 4) * (unit if rng.random() < 0.7 else 1)
        for at, each in enumerate(variables)
        if rng.random() < 0.75
    }
    level = sum(weight * variables[at].inside for at, weight in weights.items())
    low, high = (level + way * unit * rng.choice(MARGINS) for way in (-1, 1))
    low, high, level = (Fraction(f"{float(side):.12g}") for side in [*sorted([low, high]), level])
    low, high = rng.choice([(None, high), (None, high), (low, None), (low, None), (low, high), (level, level)])
    return SimpleNamespace(weights=weights, lower=low, upper=high, is_theirs=is_theirs)


def as_instance(program, seed):
    """In floats, with either level maximising the negated costs."""
    own, theirs = (1 - 2 * (seed // step % 2) for step in (5, 10))

    def floats(each):
        return {
            side: None if getattr(each, side) is None else float(getattr(each, side)) for side in ("lower", "upper")
        }

    variables = [
        dict(
            name=f"v{at}",
            cost=float(own * each.cost),
            follower_cost=None if each.theirs is None else float(theirs * each.theirs),
            integer=each.integer,
            **floats(each),
        )
        for at, each in enumerate(program.variables)
    ]
    rows = [
        dict(variables=[*row.weights], coefficients=[*map(float, row.weights.values())], follower=row.is_theirs)
        | floats(row)
        for row in program.rows
    ]
    senses = {"sense": "min" if own > 0 else "max", "follower_sense": "min" if theirs > 0 else "max"}
    mode = "pessimistic" if program.is_pessimistic else "optimistic"
    return Instance(variables=variables, rows=rows, mode=mode, **senses)


def optimum(program):
    """The leader's least cost; inf if it has no solution, and -inf if there is no least."""
    variables = program.variables
    felt = {at for row in program.rows if row.is_theirs for at, weight in row.weights.items() if weight}
    links = [at for at in sorted(felt) if variables[at].theirs is None]
    if not all(variables[at].integer for at in links):
        return _by_tight_sides(program)
    ranges = (range(variables[at].lower, variables[at].upper + 1) for at in links)
    return min(_with_links(program, dict(zip(links, values, strict=True))) for values in itertools.product(*ranges))


def _least(program, costs, rows, fixed):
    variables = program.variables
    lower, upper = ([fixed.get(at, getattr(v, side)) for at, v in enumerate(variables)] for side in ("lower", "upper"))
    costs = [costs.get(at, 0) for at in range(len(variables))]
    return minimum(costs, lower, upper, [each.integer for each in variables], rows)


def _parts(program):
    """The costs and the rows, each the leader's and then the follower's."""
    variables = dict(enumerate(program.variables))
    theirs = {at: each.theirs for at, each in variables.items() if each.theirs is not None}
    rows = ([(row.weights, row.lower, row.upper) for row in program.rows if row.is_theirs == side] for side in (0, 1))
    return {at: each.cost for at, each in variables.items()}, theirs, *rows


def _with_links(program, links):
    costs, theirs, own_rows, their_rows = _parts(program)
    if abs(best := _least(program, theirs, their_rows, links)) == math.inf:
        return math.inf
    ties = [*their_rows, (theirs, None, best)]
    if not program.is_pessimistic:
        return _least(program, costs, ties + own_rows, links)

    def most(weights, way):
        return -_least(program, {at: -way * weights.get(at, 0) for at in theirs}, ties, links)

    rows = []
    for weights, lower, upper in own_rows:
        for way, side in ((-1, lower), (1, upper)):
            if side is not None:
                if (used := most(weights, way)) == math.inf:
                    return math.inf
                rows.append(({at: way * w for at, w in weights.items() if at not in theirs}, None, way * side - used))
    rest = _least(program, {at: cost for at, cost in costs.items() if at not in theirs}, rows, links)
    return rest + most(costs, 1)


def _by_tight_sides(program):
    """A linear follower's reply is optimal if it has no direction of gain that respects the tight sides."""
    costs, theirs, own_rows, their_rows = _parts(program)
    limits = [({at: 1}, program.variables[at].lower, program.variables[at].upper) for at in theirs]
    sides = [(row[0], way, row[1 + (way > 0)]) for row in their_rows + limits for way in (-1, 1)]
    sides, enough, best = [side for side in sides if side[2] is not None], [], math.inf
    reach = [int(at in theirs) for at in costs]
    for count in range(len(theirs) + 1):
        for tight in map(set, itertools.combinations(range(len(sides)), count)):
            if any(each <= tight for each in enough):
                continue
            cone = [({at: sides[k][1] * w for at, w in sides[k][0].items()}, None, 0) for k in tight]
            gains = [theirs.get(at, 0) for at in costs]
            if minimum(gains, [-each for each in reach], reach, [False] * len(costs), cone) == 0:
                enough.append(tight)
                equations = [(sides[k][0], sides[k][2], sides[k][2]) for k in tight]
                best = min(best, _least(program, costs, own_rows + their_rows + equations, {}))
    return best


def hold(seed, **options):
    """Raises for a false claim, and returns the status. Some go past the compiled search."""
    best, instance = optimum(program := odd_program(seed)), as_instance(program, seed)
    sign, slack = 1 if instance.sense == "min" else -1, 2e-6 * max(1, abs(best)) if abs(best) < math.inf else 0
    with mock.patch.object(Tree, "suits", (lambda _: False) if seed % 7 == 0 else Tree.suits):
        result = _solve(instance, **options)
    assert (result.rejected, result.contradicted_bounds) == (0, 0), result
    if result.status == "unbounded":
        assert best == -math.inf, (result, float(best))
        return result.status
    assert sign * result.bound <= best + slack, (result, float(best))
    if result.solution is not None:
        assert sign * result.objective >= best - slack, (result, float(best))
        assert math.isclose(KIND.check(instance, Solution(**result.solution)), result.objective, abs_tol=1e-9)
    if seed % 3 == 0:
        _hold_check(program, instance, sign, best - 10 * slack)
    return result.status


def _hold_check(program, instance, sign, least):
    """What the leader would choose with a follower that obeys it, or that breaks ties for it, is refused if better."""
    fields = instance.model_dump() | {"mode": "optimistic"}
    if instance.mode == "optimistic":
        fields["variables"] = [v | {"follower_cost": None} for v in fields["variables"]]
    if (wished := _solve(Instance(**fields))).solution is not None and sign * wished.objective < least:
        try:
            KIND.check(instance, Solution(**wished.solution))
        except distbb.Infeasible:
            return
        if program.is_pessimistic:
            is_excused = optimum(_with_tolerance(program)) <= sign * wished.objective + 2e-6 * abs(wished.objective)
        else:
            is_excused = _is_near_a_reply(program, wished.solution["values"])
        assert is_excused, f"check accepts {wished.solution}, with {wished.objective} against {float(least)}"


def _with_tolerance(program):
    """The leader's rows as `check` promises to read them, and as it reads any model's."""

    def changed(record, **fields):
        return SimpleNamespace(**vars(record) | fields)

    def moved(side, way):
        return None if side is None else side + way * Fraction(max(1, abs(side)), 10**6)

    rows = [
        row if row.is_theirs else changed(row, lower=moved(row.lower, -1), upper=moved(row.upper, 1))
        for row in program.rows
    ]
    return changed(program, rows=rows)


def _is_near_a_reply(program, values):
    """Whether an optimal reply is within the tolerance that `check` promises to allow continuous variables."""
    _, theirs, _, their_rows = _parts(program)
    point = {at: Fraction(values.get(f"v{at}", 0)) for at in range(len(program.variables))}
    chosen = {at: value for at, value in point.items() if at not in theirs}
    reach = {at: Fraction(max(1, abs(point[at])), 10**6) * (not program.variables[at].integer) for at in theirs}
    near = [({at: 1}, point[at] - reach[at], point[at] + reach[at]) for at in theirs]
    best = _least(program, theirs, their_rows, chosen)
    return abs(best) < math.inf and _least(program, theirs, their_rows + near, chosen) == best


def _solve(instance, **options):
    return distbb.solve(KIND.build(instance, Options()), **{"workers": 0, "time_limit": 20, **options})


if __name__ == "__main__":
    statuses = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            statuses[status := hold(seed)] += 1
            if status in ("feasible", "unknown"):
                print(seed, status, flush=True)
        except Exception as error:
            statuses["failed"] += 1
            print(seed, f"{error!r:.400}", flush=True)
    print(dict(statuses))
    sys.exit(statuses["failed"] > 0)
