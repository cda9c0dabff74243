"""A pricer that breaks its contract is named, and a bound survives a stop."""

import math
import os
import signal
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import distbb
from examples.cutting_stock import CuttingStock

ORDER = 20, [9, 7, 4], [3, 4, 5]


def test_a_bound_above_the_point_beside_it(monkeypatch):
    def price(self, request, exact=CuttingStock.price):
        return distbb.Priced((priced := exact(self, request)).points, priced.bound + 0.5)

    monkeypatch.setattr(CuttingStock, "price", price)
    with pytest.raises(distbb.SearchError, match=r"`price`.* claimed the bound .* beside that bound, costs"):
        distbb.solve(CuttingStock(*ORDER), workers=0)


@pytest.mark.parametrize(("bound", "message"), [(1e3, "bound 1000, .* earlier answer"), (math.inf, "infinite bound")])
def test_a_bound_that_a_known_point_refutes(bound, message):
    class Forgetful(CuttingStock):
        def initial_points(self):
            return [(0, [1, 1, 1, 1])]

        def price(self, request):
            return distbb.Priced([], bound)

    with pytest.raises(distbb.SearchError, match=message):
        distbb.solve(Forgetful(*ORDER), workers=0)


def test_a_solvers_tolerances_and_a_weak_bound_are_no_fault():
    class Sloppy(CuttingStock):
        def price(self, request):
            priced = super().price(request)
            return distbb.Priced([point + 1e-7 for point in priced.points], priced.bound + self.error)

    for Sloppy.error in 5e-5, -0.01:
        result = distbb.solve(Sloppy(*ORDER), workers=0)
        assert (result.status, result.objective) == ("optimal", 4)


class Tours(distbb.ColumnProblem):
    """One tour covers the one stop. Its last variable holds its price."""

    def __init__(self, answer, price=9000.0):
        self.answer, self.tour = answer, np.array([1, price])

    def master(self):
        tour = distbb.Block(costs=[0, 1], usage=[[1, 0]], upper=[1, np.inf], integer=[True, False], optional=True)
        return distbb.Master(blocks=[tour], lower=1, upper=1)

    def price(self, request):
        return self.answer(self.tour, request)

    def objective(self, solution):
        return solution[0][0][1]


def only_if_useful(tour, request, cost):
    return distbb.Priced([tour], cost) if cost < request.target else distbb.Priced([], request.target)


def rightly(tour, request):
    return only_if_useful(tour, request, request.costs @ tour)


@pytest.mark.parametrize(
    "answer",
    [
        lambda tour, request: only_if_useful(tour, request, request.costs[0] + tour[1]),
        lambda tour, request: distbb.Priced([tour][: request.target > 1e3], request.costs[0] + tour[1]),
    ],
)
def test_a_pricer_that_adds_its_own_cost_proves_no_infeasibility(answer):
    with pytest.raises(distbb.SearchError, match="add no cost or dual of its own"):
        distbb.solve(Tours(answer), workers=0)


def test_a_right_pricer_still_proves_infeasibility():
    class Light(CuttingStock):
        def master(self):
            return replace(master := super().master(), blocks=[replace(master.blocks[0], copies=3)])

        def price(self, request):
            priced = super().price(request)
            return distbb.Priced(priced.points if priced.bound < request.target else [], priced.bound)

    assert distbb.solve(Tours(rightly), workers=0).objective == 9000
    assert distbb.solve(Light(*ORDER), workers=0).status == "infeasible"


def test_a_problem_that_was_changed_is_not_held_to_its_earlier_points():
    problem = CuttingStock(*ORDER)
    assert distbb.solve(problem, workers=0).objective == 4
    problem.roll = 9
    assert distbb.solve(problem, workers=0).objective == 10


def test_a_finite_bound_beside_a_ray():
    class Endless(Tours):
        def master(self):
            return distbb.Master(blocks=[distbb.Block(costs=[-1], usage=[[0]], upper=np.inf)], upper=1)

    with pytest.raises(distbb.SearchError, match="along its ray the cost falls"):
        distbb.solve(Endless(lambda *_: distbb.Priced([[0]], 0.0, [[1]])), workers=0)


@pytest.mark.parametrize(
    ("hook", "answer", "message"),
    [
        ("price", distbb.Priced([], None), "`price`.* bound None"),
        ("price", distbb.Priced([[0, 0, 0, 0]], 0), "`price`.* entry 3 is 0, and should be a whole number from 1 to 1"),
        ("quick_price", None, "`quick_price`.* should return a list of points"),
        ("quick_price", [[9, 0, 0, 1]], "`quick_price`.* entry 0 is 9"),
        ("initial_points", [(0, [math.nan] * 4)], "`initial_points`.* finite numbers"),
    ],
)
def test_a_faulty_answer_names_its_method(hook, answer, message, monkeypatch):
    monkeypatch.setattr(CuttingStock, hook, lambda *_: answer)
    with pytest.raises(distbb.SearchError, match=message):
        distbb.solve(CuttingStock(*ORDER), workers=0)


class Stalling(CuttingStock):
    """Presses Ctrl-C in one hook until it is broken into, after five exact rounds."""

    node_seconds, hook, swallows, rounds = 1e3, None, False, 0

    def stall(self, hook):
        if hook != self.hook or self.rounds < 5:
            return False
        self.hook = None
        with suppress(*[KeyboardInterrupt] * self.swallows):
            for _ in range(200):
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(0.05)
        return True

    def price(self, request):
        if self.stall("price"):
            return distbb.Priced([], request.costs.clip(0) @ request.upper)
        self.rounds += 1
        return super().price(request)

    def quick_price(self, request):
        self.stall("quick_price")
        return []

    def heuristics(self, totals, variables, context):
        self.stall("heuristics")


@pytest.mark.parametrize("hook", ["price", "quick_price", "heuristics"])
@pytest.mark.parametrize("swallows", [False, True])
def test_what_was_proved_before_a_break_is_kept_and_nothing_after_it(hook, swallows):
    problem = Stalling(100, [45, 36, 31, 14], [97, 610, 395, 211])
    problem.hook, problem.swallows = hook, swallows
    result = distbb.solve(problem, workers=0)
    assert (result.stop_reason, problem.hook) == ("interrupted", None)
    assert -math.inf < result.bound <= 453
