"""A cost of 1e9 is how people forbid something."""

import numpy as np
import pytest

import distbb
from distbb_problems.lotsizing import KIND, Instance, Options, Solution
from distbb_problems.lotsizing.horizon import horizon_of
from distbb_problems.lotsizing.suffixes import prices_of, step_of
from tests.problems.lotsizing.brute import exact_optimum, odd_instance


@pytest.mark.parametrize("extremes", [(1e9,), (1e9, 1e-6, 0)])
def test_agrees_with_exact_enumeration(extremes):
    for seed in range(4):
        instance = odd_instance(seed, 3, extremes)
        result, optimum = distbb.solve(KIND.build(instance, Options()), workers=0), float(exact_optimum(instance))
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-6)), seed
        assert result.bound <= optimum + 1e-9 * abs(optimum), seed


def test_longer_horizons_are_proved():
    for seed in range(30):
        instance = odd_instance(seed, 9)
        result = distbb.solve(KIND.build(instance, Options()), workers=0)
        assert result.status == "optimal", seed
        assert KIND.check(instance, Solution(**result.solution)) == result.objective


@pytest.mark.parametrize(
    "leader",
    [dict(setup=5e-324, unit=[1, 5, 2], holding=0, backlog=3), dict(setup=5, unit=5e-323, holding=0, backlog=0)],
)
def test_costs_too_small_to_halve_do_not_steer_the_search(leader):
    instance = Instance(demand=[3, 4, 5], leader=leader, follower=dict(setup=0, unit=1, holding=1, backlog=0))
    assert step_of(horizon_of(instance)) / 8 > 0  # or a kernel would never return
    assert (np.diff(prices_of(instance)) < 0).all()
    result = distbb.solve(KIND.build(instance, Options()), workers=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(exact_optimum(instance))))
