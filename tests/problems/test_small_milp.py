"""The compiled branch-and-bound against enumeration, with an LP for the continuous variables."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from distbb.milp.arrays import Milp
from distbb.milp.checks import broken_rows
from distbb_problems._small_milp import SmallMilp, Workspace
from distbb_problems.dantzig_wolfe.pricing import search
from tests.problems.seeds import long

WORKSPACE = Workspace()


def random_milp(seed, continuous):
    rng = np.random.default_rng(seed)
    size, rows = int(rng.integers(1, 4 if continuous else 7)) + continuous, int(rng.integers(0, 6))
    lower = rng.integers(-2, 2, size).astype(float)
    upper = lower + rng.choice([0, 1, 1, 2] if continuous else [0, 1, 1, 2, 4], size)
    matrix = (
        rng.integers(-5, 6, (rows, size)) * (rng.random((rows, size)) < 0.7) * rng.choice([1, 1, 0.25, 64], (rows, 1))
    )
    centre = matrix @ rng.integers(lower, upper + 1) + (rng.random(rows) < 0.05) * 3
    sides = (centre + sign * rng.choice([0, 0.5, 2, np.inf, np.inf], rows) for sign in (-1, 1))
    costs = rng.integers(-4, 5, size) * rng.choice([1, 1, 1, 1e9, 1e-6] if seed % 3 == 0 else [1.0], size)
    return Milp(costs, lower, upper, np.arange(size) >= continuous, sparse.csr_array(matrix.astype(float)), *sides)


def enumerated(milp):
    whole, matrix = milp.integer, milp.matrix.toarray()
    points = np.array(list(itertools.product(*map(np.arange, milp.lower[whole], milp.upper[whole] + 1))))
    if whole.all():
        holds = ((points @ matrix.T >= milp.row_lower) & (points @ matrix.T <= milp.row_upper)).all(axis=1)
        return (points[holds] @ milp.costs).min(initial=math.inf)
    best, rows, sides = math.inf, np.vstack([matrix, -matrix]), np.append(milp.row_upper, -milp.row_lower)
    for point in points:
        limits = np.array([milp.lower, milp.upper]).T
        limits[whole] = point[:, None]
        if (lp := linprog(milp.costs, rows[sides < np.inf], sides[sides < np.inf], bounds=limits)).success:
            best = min(best, lp.fun)
    return best


@pytest.mark.parametrize(
    ("continuous", "seeds"),
    [
        (0, range(400)),
        long(0, range(400, 2000)),
        (2, range(1, 150, 3)),
        long(2, range(2, 150, 3)),
    ],
)
def test_optimum_and_bound_equal_enumeration(continuous, seeds):
    for seed in seeds:
        milp = random_milp(seed, continuous)
        solver, optimum = SmallMilp(milp, search, WORKSPACE), enumerated(milp)
        step = float(seed % 3 == 1 and not continuous)
        points, bound, is_finished = solver.solve(milp, 10.0, step=step)
        assert is_finished
        if optimum == math.inf:
            assert (points, bound) == ([], math.inf)
            continue
        noise = 1e-12 * np.abs(milp.costs).sum() + 1e-9 * max(1, abs(optimum))
        assert optimum - 2 * noise <= bound <= optimum + noise
        assert milp.costs @ points[0] == pytest.approx(optimum, abs=2 * noise)
        assert not any(broken_rows(milp, point).any() for point in points)
        assert solver.solve(milp, 0.0).bound <= optimum + noise
        assert solver.solve(milp, 10.0, optimum + 0.3, step).bound <= optimum + noise
        assert solver.solve(milp, 10.0, optimum - 0.3 - noise, step).points == []
        other = replace(milp, costs=-milp.costs)
        assert continuous or solver.solve(other, 10.0).bound == pytest.approx(
            enumerated(other), abs=4 * noise, rel=2e-9
        )
