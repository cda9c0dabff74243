"""What presolve may and may not do to a model."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from distbb.milp.arrays import Milp
from distbb.milp.checks import broken_rows
from distbb.milp.divisibility import is_implied_integer
from distbb.milp.preparing import prepare
from distbb.milp.repeated import RepeatedSolver
from distbb.milp.tightening import implied_limits


def milp_of(matrix, row_lower, row_upper, lower=0.0, upper=np.inf, integer=False):
    matrix = sparse.csr_array(np.array(matrix, float))
    ones, rows = np.ones(matrix.shape[1]), np.ones(matrix.shape[0])
    return Milp(ones, lower * ones, upper * ones, integer & (ones > 0), matrix, row_lower * rows, row_upper * rows)


@pytest.mark.parametrize("keep_all", [False, True])
def test_a_capacity_that_is_just_met_leaves_no_narrow_range_and_no_tiny_unit(keep_all):
    milp = milp_of([[1, -1, 0], [1, 0, 0], [0, -1, 1]], [70, -np.inf, -np.inf], [70, 70, 0])
    prepared = prepare(milp, keep_all=keep_all)
    widths = np.diff(implied_limits(milp, keep_all), axis=0), prepared.milp.upper - prepared.milp.lower
    assert all(((width == 0) | (width > 1e-2)).all() for width in widths)
    assert (prepared.units == 1).all()


def test_divisibility_keeps_exactly_the_whole_points():
    emptied, grid = 0, np.array(list(itertools.product(range(-3, 4), repeat=3)), float)
    for seed in range(120):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-6, 7, (2, 3)) * rng.choice([1, 2, 3], (2, 1))
        lower = matrix @ rng.integers(-3, 4, 3) + rng.choice([0, 0, 1], 2)
        upper, unit = lower + rng.choice([0, 0, 0.5, 3], 2), rng.choice([1, 0.1, 0.007, 1e5])
        inside = ((grid @ matrix.T >= lower) & (grid @ matrix.T <= upper)).all(axis=1)
        prepared = prepare(milp_of(unit * matrix, unit * lower, unit * upper, -np.inf, integer=True), keep_all=True)
        if prepared.milp.is_crossed:
            emptied += 1
            assert not inside.any(), seed
            continue
        assert not any(broken_rows(prepared.milp, prepared.translated(point)).any() for point in grid[inside]), seed
    assert 20 < emptied < 100


def test_a_pricer_finds_the_point_of_a_variable_that_presolve_has_moved_and_fixed():
    for limit in 1e7 + np.arange(1, 40) / 7:
        milp = milp_of(
            [[1, 1], [-1, 1]], [limit, -np.inf], [np.inf, -limit], np.array([2000.1, 0]), np.array([limit, 0])
        )
        answer = RepeatedSolver(milp).solve(milp.costs, milp.lower, milp.upper, 60)
        assert answer.bound == pytest.approx(limit)


@pytest.mark.parametrize(
    ("row", "sides", "upper", "implied"),
    [
        ([2, -1, 0], (3, 3), np.inf, True),
        ([2, -1, 0], (3, 4), np.inf, False),
        ([2, -1, 0], (3.5, 3.5), np.inf, False),
        ([2, -1, 0], (3, 3), 9.5, False),
        ([2.5, -1, 0], (3, 3), np.inf, False),
        ([1, -2, 0], (3, 3), np.inf, False),
        ([2, -1, 1], (3, 3), np.inf, False),
    ],
)
def test_only_an_equation_in_whole_numbers_makes_a_continuous_variable_whole(row, sides, upper, implied):
    milp = milp_of([row], *sides, upper=upper, integer=np.array([True, False, False]))
    assert is_implied_integer(milp).tolist() == [True, implied, False]
