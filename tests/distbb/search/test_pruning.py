import random

import pytest

from distbb.result import relative_gap
from distbb.search.pruning import Pruning


def test_whatever_reaches_a_limit_is_within_the_gap():
    rng = random.Random(0)
    for _ in range(20_000):
        step, gap = rng.choice([0, 1, 0.2, 1e-3, 7]), rng.choice([0, 1e-12, 1e-6, 1e-3, 0.5, 3])
        pruning = Pruning(gap, step)
        incumbent = rng.randint(-(10 ** rng.randint(0, 12)), 10 ** rng.randint(0, 12)) * (step or 0.37)
        for limit in (pruning.threshold(incumbent), pruning.cutoff(incumbent)):
            assert relative_gap(incumbent, pruning.proven(limit, incumbent)) <= gap


@pytest.mark.parametrize(("bound", "proven"), [(3.2, 4), (3 + 1e-9, 3), (3, 3), (-2.5, -2), (99, 10)])
def test_bounds_round_up_to_the_granularity_but_noise_does_not(bound, proven):
    assert Pruning(granularity=1).proven(bound, 10) == pytest.approx(proven)


def test_a_bound_one_step_below_the_incumbent_is_not_pruned():
    assert 1.2 + 1e-12 < Pruning(granularity=0.2).threshold(1.4) < 1.21
