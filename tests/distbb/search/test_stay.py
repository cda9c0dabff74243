"""`Stay` and `context.idle_workers`, through `solve`."""

import os
import time

import pytest

import distbb
from tests.toys import Countdown, Hoard, Scripted


def test_a_node_stays_at_its_depth_and_ahead_of_better_nodes():
    order = []

    class Ordered(Scripted):
        def expand(self, state, context):
            order.append((state, context.depth, context.bound, context.idle_workers))
            if state == "root":
                return [distbb.Child(1, 2), distbb.Child(2, "other")]
            return [distbb.Stay(6 - state, state - 1)] if state in (1, 2) else []

    distbb.solve(Ordered(None), workers=0)
    assert order[1:] == [(2, 1, 1, 0), (1, 1, 4, 0), (0, 1, 5, 0), ("other", 1, 2, 0)]


def test_a_staying_node_that_the_incumbent_prunes_is_not_continued():
    result = distbb.solve(Scripted(lambda context: context.offer(2) or [distbb.Stay(3, "left")]), workers=0)
    assert (result.status, result.nodes) == ("optimal", 2)


@pytest.mark.parametrize(
    ("children", "cause"),
    [([distbb.Stay(1, "a")] * 2, "only once"), ([distbb.Stay(None, "a")], "its bound should be a number")],
)
def test_a_bad_stay_is_named(children, cause):
    with pytest.raises(distbb.SearchError, match=cause):
        distbb.solve(Scripted(lambda _: children), workers=0)


def test_a_resume_goes_on_from_the_last_turn(tmp_path):
    assert distbb.solve(Countdown(20), workers=0, node_limit=8, run_dir=tmp_path / "run").bound == 0
    result = distbb.resume(tmp_path / "run", workers=0)
    assert (result.status, result.nodes) == ("optimal", 21)


class Spreads(Hoard):
    """The root's one turn lasts until it hears of an idle worker. Later turns check that they have not moved."""

    def expand(self, state, context):
        if state == (1,):
            while not context.idle_workers and context.time_left > 0:
                time.sleep(0.01)
        if isinstance(state[0], list):
            assert state[0] == [os.getpid()]
            state = state[1:]
        for child in super().expand(state, context):
            yield distbb.Stay(0.0, ([os.getpid()], *child.state)) if type(child) is distbb.Stay else child


def test_actors_keep_their_nodes_and_hear_of_each_other(local_ray):
    result = distbb.solve(problem := Spreads(5, sleep=0.002), workers=2, time_limit=100)
    assert (result.status, result.inner_nodes) == ("optimal", problem.size)
