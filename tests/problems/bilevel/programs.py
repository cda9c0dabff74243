"""Seeded tiny programs, and their optima by enumerating whole values and bases.

`python -m tests.problems.bilevel.programs FIRST LAST` holds the search against that.
"""

import itertools
import math
import sys
from unittest import mock

import numpy as np

import distbb
from distbb_problems.bilevel import KIND, Instance, Options, Solution
from distbb_problems.bilevel.tree import Tree

FAMILIES = "integer", "integer", "mixed", "linear"


def random_program(seed, mode="optimistic"):
    rng, family = np.random.default_rng(seed), FAMILIES[seed % 4]
    leading, following = rng.integers(1, 4 if family == "integer" else 3, 2)
    size, follows = leading + following, np.arange(leading + following) >= leading
    whole = {"integer": np.ones(size, bool), "mixed": ~follows | (rng.random(size) < 0.4), "linear": ~follows}[family]
    if family == "linear" and mode == "optimistic":
        whole = whole & (rng.random(size) < 0.3)
    is_unfelt = leading > 1 and rng.random() < 0.3
    whole[0] &= not (is_unfelt and family != "integer" and rng.random() < 0.5)
    lower = rng.choice([0, 0, 0, -1, 1], size)
    upper = lower + rng.choice([0, 1, 1, 2, 2, 3, 3], size)
    theirs = rng.integers(-2, 3, size) * rng.choice([1, 1, 0.3])
    variables = [
        dict(
            name=f"{'xy'[int(follows[at])]}{at}",
            cost=int(rng.integers(-4, 5)) * (0.7 if seed % 5 == 0 else 1),
            lower=float(lower[at]),
            upper=float(upper[at]),
            integer=bool(whole[at]),
            follower_cost=float(theirs[at]) if follows[at] else None,
        )
        for at in range(size)
    ]
    rows, inside = [], rng.integers(lower, upper + 1)
    for is_theirs in [True] * rng.integers(1, 4) + [False] * rng.choice([0, 0, 1, 2]):
        entries = rng.integers(-4, 5, size) * (rng.random(size) < 0.8) * rng.choice([1, 1, 1, 0.25, 0.1, 1 / 3, 2**0.5])
        entries[0] *= not (is_theirs and is_unfelt)
        unit = np.abs(entries[entries != 0]).min(initial=1)
        low, high = entries @ inside + unit * rng.choice([0, 0.5, 1, 2, 4], 2) * [-1, 1] + 3 * (rng.random() < 0.04)
        low, high = [(None, high), (None, high), (low, None), (low, None), (low, high), (high, high)][rng.integers(6)]
        terms = dict(variables=list(range(size)), coefficients=entries.tolist())
        rows.append(dict(name=f"r{len(rows)}", **terms, lower=low, upper=high, follower=is_theirs))
    senses = dict(zip(("sense", "follower_sense"), rng.choice(["min", "max"], 2).tolist(), strict=True))
    return Instance(variables=variables, rows=rows, offset=float(rng.choice([0, 2.5])), mode=mode, **senses)


def disguised(instance, seed):
    """The same program in other units, with limits as rows, and with a huge limit or none in their place."""
    rng, fields = np.random.default_rng([1, seed]), instance.model_dump()
    unit = 2.0 ** rng.choice([-20, 0, 20])
    for at, variable in enumerate(fields["variables"]):
        follows = variable["follower_cost"] is not None
        if follows:
            variable["follower_cost"] *= unit
        if rng.random() < 0.4:
            limits = {side: variable[side] for side in ("lower", "upper")}
            fields["rows"].append(dict(variables=[at], coefficients=[1.0], **limits, follower=follows))
            variable["upper"] = [None, 1e9, 1e30][rng.integers(3)]
    for row in fields["rows"]:
        unit = 2.0 ** rng.choice([-8, 0, 0, 17])
        row["coefficients"] = [unit * weight for weight in row["coefficients"]]
        row |= {side: unit * row[side] for side in ("lower", "upper") if row[side] is not None}
    return Instance(**fields)


def corners(matrix, low, high, lower, upper, whole):
    """For all whole values, the vertices in the other variables."""
    real = ~whole & (lower < upper)
    ranges = (np.arange(a, b + 1) if is_whole else [a] for a, b, is_whole in zip(lower, upper, whole, strict=True))
    points = np.array(list(itertools.product(*ranges))) * ~real
    rows = np.vstack([matrix, -matrix, np.eye(len(lower))[real], -np.eye(len(lower))[real]])
    sides = np.concatenate([high, -low, upper[real], -lower[real]])
    rows, sides = rows[sides < np.inf], sides[sides < np.inf]
    if real.any():
        bases = np.array(list(itertools.combinations(range(len(sides)), real.sum())))
        bases = bases[np.abs(np.linalg.det(rows[bases][:, :, real])) > 1e-9]
        solved = np.linalg.solve(rows[bases][:, :, real], (sides[:, None] - rows @ points.T)[bases])
        points = np.tile(points, (len(bases), 1))
        points[:, real] = solved.transpose(0, 2, 1).reshape(-1, real.sum())
    return points[(points @ rows.T <= sides + 1e-9).all(axis=1)]


def enumerated(instance):
    """The optimum, or None."""
    variables, sign = instance.variables, 1 if instance.sense == "min" else -1
    lower, upper, whole = (np.array([getattr(v, name) for v in variables]) for name in ("lower", "upper", "integer"))
    costs, follows = (
        sign * np.array([v.cost for v in variables]),
        np.array([v.follower_cost is not None for v in variables]),
    )
    theirs = np.array([v.follower_cost or 0 for v in variables]) * (1 if instance.follower_sense == "min" else -1)
    matrix = np.array([np.bincount(row.variables, row.coefficients, len(variables)) for row in instance.rows])
    low = np.array([-np.inf if row.lower is None else row.lower for row in instance.rows])
    high = np.array([np.inf if row.upper is None else row.upper for row in instance.rows])
    obeyed = np.array([row.follower for row in instance.rows])

    def optimal_replies(point):
        box = np.where(follows, lower, point), np.where(follows, upper, point)
        replies = corners(matrix[obeyed], low[obeyed], high[obeyed], *box, whole & follows)
        return replies[replies @ theirs <= (replies @ theirs).min(initial=np.inf) + 1e-9]

    points, best = np.unique(corners(matrix, low, high, lower, upper, whole).round(12), axis=0), math.inf
    if instance.mode == "optimistic":
        for point in points[np.argsort(points @ costs)]:
            if theirs @ point <= theirs @ optimal_replies(point)[0] + 1e-9:
                return sign * (costs @ point) + instance.offset
        return None
    free = ~follows & ~matrix[obeyed].any(axis=0)
    for point in np.unique(np.where(free | follows, 0, points), axis=0):
        used, box = optimal_replies(point) * follows, [np.where(free, limit, point) for limit in (lower, upper)]
        room = low - (used @ matrix.T).min(axis=0), high - (used @ matrix.T).max(axis=0)
        choices = corners(matrix[~obeyed], room[0][~obeyed], room[1][~obeyed], *box, whole & free)
        best = min(best, (choices @ costs).min(initial=math.inf) + (used @ costs).max())
    return None if best == math.inf else sign * best + instance.offset


def solve(instance, **options):
    return distbb.solve(KIND.build(instance, Options()), **{"workers": 0, **options})


def assert_agrees(instance, optimum, **options):
    result = solve(instance, time_limit=20, **options)
    assert result.status == ("infeasible" if optimum is None else "optimal"), (result, optimum)
    if optimum is not None:
        assert math.isclose(result.objective, optimum, rel_tol=2e-6, abs_tol=2e-6), (result, optimum)
        assert math.isclose(KIND.check(instance, Solution(**result.solution)), optimum, rel_tol=2e-6, abs_tol=2e-6)
    assert (result.rejected, result.contradicted_bounds) == (0, 0), result
    return result


def hold(seed, mode):
    """Some go in disguise, and some past the compiled search. Returns the optimum."""
    optimum = enumerated(instance := random_program(seed, mode))
    with mock.patch.object(Tree, "suits", (lambda _: False) if seed % 7 < 2 else Tree.suits):
        assert_agrees(disguised(instance, seed) if seed % 3 == 0 else instance, optimum)
    return optimum


if __name__ == "__main__":
    failures = 0
    for seed, mode in itertools.product(range(*map(int, sys.argv[1:3])), ("optimistic", "pessimistic")):
        try:
            hold(seed, mode)
        except Exception as error:
            failures += 1
            print(seed, mode, f"{error!r:.300}", flush=True)
    sys.exit(failures > 0)
