"""A search inside the user's code stops with the one around it, and is never taken for finished."""

import contextlib
import math
import os
import signal
import time

import pytest

import distbb
from distbb.runtime import interrupts
from tests.toys import Scripted, Tree


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE", 0.05)
    previous = signal.signal(signal.SIGTERM, lambda *_: None)
    yield
    signal.signal(signal.SIGTERM, previous)


class Endless(distbb.Problem):
    """Its second node sends the signal."""

    def __init__(self, number=None):
        self.number = number

    def root(self):
        return 0

    def expand(self, state, context):
        context.offer(100)
        if self.number and state == 1:
            os.kill(os.getpid(), self.number)
        time.sleep(0.005)
        return [distbb.Child(0, state + 1)]

    def objective(self, solution):
        return solution


class Outer(distbb.Problem):
    """Closes its only node with the answer of `inner`, which it calls at the given place."""

    def __init__(self, place, inner):
        self.place, self.inner = place, inner

    def at(self, place):
        return self.inner().objective if place == self.place else 0

    def root(self):
        return self.at("root")

    def setup(self):
        self.at("setup")

    def expand(self, state, context):
        with contextlib.suppress(BaseException):
            self.at("bare except")
        context.offer(self.at("expand") + sum(distbb.parallel_map(self.at, ["", "map"])))

    def objective(self, solution):
        return solution + self.at("objective")


STOPS = {"time_limit": None, "Ctrl-C": signal.SIGINT, "SIGTERM": signal.SIGTERM}


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("place", ["expand", "objective", "map", "setup", "root", "bare except", "two deep"])
def test_an_inner_search_that_is_cut_off_closes_no_node(place, stop):
    def inner():
        return distbb.solve(Endless(STOPS[stop]), workers=0)

    problem = Outer(place, inner)
    if place == "two deep":
        problem = Outer("expand", lambda: distbb.solve(Outer("expand", inner), workers=0))
    result = distbb.solve(problem, workers=0, time_limit=None if STOPS[stop] else 0.05)
    assert (result.status != "optimal", result.bound, result.nodes) == (True, -math.inf, 0)
    assert result.stop_reason == ("interrupted" if STOPS[stop] else "time_limit")


def test_an_inner_resume_saves_its_run_first(tmp_path):
    distbb.solve(Endless(signal.SIGINT), workers=0, run_dir=tmp_path, node_limit=0)
    assert distbb.solve(Outer("expand", lambda: distbb.resume(tmp_path, workers=0)), workers=0).status == "unknown"
    assert distbb.resume(tmp_path, workers=0, node_limit=0).nodes >= 1


@pytest.mark.parametrize("stop", STOPS)
def test_a_search_in_a_callback_returns_and_the_outer_one_stops_too(stop):
    inner = []

    def polish(*_):
        inner.append(distbb.solve(Endless(STOPS[stop]), workers=0).stop_reason)

    result = distbb.solve(Endless(), workers=0, on_incumbent=polish, time_limit=None if STOPS[stop] else 1)
    assert [result.stop_reason] == inner == ["interrupted" if STOPS[stop] else "time_limit"]


@pytest.mark.parametrize(
    "own", [{"time_limit": 0.3}, {"node_limit": 2}, {"on_incumbent": lambda *_: signal.raise_signal(signal.SIGINT)}]
)
def test_an_inner_searchs_own_stop_is_its_callers_business(own):
    result = distbb.solve(Outer("expand", lambda: distbb.solve(Endless(), workers=0, **own)), workers=0)
    assert (result.status, result.objective) == ("optimal", 100)


@pytest.mark.long
def test_on_an_actor_an_inner_search_keeps_its_own_limit_and_the_outer_one_its_node(local_ray):
    def inner(context):
        def spin(_):
            while True:
                time.sleep(0.01)

        distbb.solve(Scripted(spin), workers=0, time_limit=0.1)
        context.offer(distbb.solve(Tree(3), workers=0).objective + 5)
        context.offer(distbb.solve(Endless(), workers=0).objective)

    result = distbb.solve(Scripted(inner), workers=1, on_incumbent=lambda *_: signal.raise_signal(signal.SIGINT))
    assert (result.status, result.objective, result.bound) == ("feasible", 6, 1)
