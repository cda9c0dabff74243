"""`solve_milp` alone, on whole models in odd units."""

import math

import pytest

from distbb.milp import solve_milp
from distbb_problems._models.original import Original
from tests.problems.dantzig_wolfe.rewriting import rewritten


@pytest.mark.parametrize("seeds", [range(100, 120), pytest.param(range(120, 160), marks=pytest.mark.long)])
def test_it_claims_only_what_is_true(seeds):
    settled = 0
    for seed in seeds:
        instance, status, optimum = rewritten(seed)
        original = Original(instance)
        points, bound, ray = solve_milp(original.milp, 5)
        if status == "optimal":
            least = original.sign * (optimum - instance.offset)
            noise = 3e-6 * max(1, abs(optimum), abs(least))
            assert ray is None, seed
            assert bound <= least + noise, seed
            assert all(original.milp.costs @ point >= least - noise for point in points), seed
            settled += bound >= least - noise and bool(points)
        elif status == "infeasible":
            assert not points, seed
            settled += bound == math.inf
        else:
            assert bound == -math.inf, seed
            settled += ray is not None
    assert settled >= 0.95 * len(seeds)
