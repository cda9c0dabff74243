"""A `LagrangianProblem` inside a `Race` keeps the check of its root's bound."""

import pytest

import distbb
from tests.distbb.search.test_contradictions import (
    Cover,
    OffersThenFixes,
    ReadsCutoff,
    RepairFixes,
    Repairing,
    RepairRemembers,
)


@pytest.mark.parametrize(
    ("kind", "start", "others"),
    [
        *((Cover, None, others) for others in (0, 1)),
        *((Repairing, None, others) for others in (0, 1)),
        *((Cover, [0, 1, 0], others) for others in (0, 1)),
    ],
)
def test_an_oracle_that_is_too_high_at_a_racers_root(kind, start, others):
    def solve(error):
        return distbb.solve(distbb.Race(kind(error), *(Cover(0) for _ in range(others))), workers=0, start=start)

    wrong, right = solve(error=50), solve(error=0)
    assert (wrong.status, wrong.contradicted_bounds) == ("feasible", 1)
    assert (right.status, right.objective, right.contradicted_bounds) == ("optimal", 3, 0)


@pytest.mark.parametrize("kind", [ReadsCutoff, OffersThenFixes, RepairFixes, RepairRemembers])
def test_a_racer_may_leave_out_what_cannot_beat_a_solution_that_its_hooks_know(kind):
    result = distbb.solve(distbb.Race(kind(0), kind(0)), workers=0, start=[1, 0, 0] if kind is ReadsCutoff else None)
    assert (result.status, result.objective, result.contradicted_bounds) == ("optimal", 3, 0)
