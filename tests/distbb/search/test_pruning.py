import random

import pytest

import distbb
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


class Cancelling(distbb.Problem):
    """Solution k is worth k cents, as a sum of terms near `size`. The worst comes first, and bounds are tight."""

    granularity = 0.01

    def __init__(self, size, seed):
        self.size, self.seed = size, seed

    def total(self, cents, salt):
        terms = [random.Random(f"{self.seed} {cents} {salt} {term}").uniform(0.5, 1) * self.size for term in range(2)]
        return cents / 100 + terms[0] + terms[1] - terms[0] - terms[1]

    def root(self):
        return None

    def expand(self, state, context):
        if state is None:
            return [distbb.Child(self.total(cents, "bound"), cents) for cents in range(9, 2, -1)]
        return context.offer(state)

    def objective(self, cents):
        return self.total(cents, "value")


@pytest.mark.parametrize("size", [1e9, 1e10, 1e11, 1e12])
def test_large_terms_that_cancel_neither_err_nor_prune_the_optimum(size):
    for seed in range(25):
        result = distbb.solve(Cancelling(size, seed), workers=0, selection="depth-first")
        assert (result.status, result.solution) == ("optimal", 3)


@pytest.mark.parametrize("value", [1.5, 1.25, 1.1, 7.01, 1e6 + 0.3])
def test_a_value_that_is_plainly_no_multiple_is_still_refused(value):
    assert not Pruning(granularity=1).is_attainable(value)


def test_a_floor_from_an_older_checkpoint_still_closes_the_gap():
    pruning = Pruning(granularity=1)
    assert [pruning.proven(pruning.round_old_bound(pruned_bound), 10) for pruned_bound in (9 + 2e-6, 9)] == [10, 9]
