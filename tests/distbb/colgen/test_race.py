"""A `ColumnProblem` inside a `Race` keeps its parallel pricing and its shared columns."""

import gc
import math
import time

import numpy as np
import pytest

import distbb
from distbb.colgen.master import RestrictedMaster
from distbb.search.dispatch import Dispatcher
from distbb.search.messages import DriverUpdate
from distbb.search.nodes import pack
from examples.cutting_stock import CuttingStock
from tests.distbb.search.threaded import Team, new_worker, root_lease


@pytest.fixture(autouse=True)
def thawed():
    yield
    gc.unfreeze()


class Cheapest(distbb.ColumnProblem):
    """Takes the cheapest of twelve items, each a block with a slow pricer."""

    node_seconds, calls = 60, 0

    def master(self):
        return distbb.Master(blocks=[distbb.Block(costs=[cost], usage=[[1]]) for cost in range(3, 15)], lower=1)

    def price(self, request):
        self.calls += 1
        time.sleep(0.01)
        point = np.where(request.costs < 0, request.upper, request.lower)
        return distbb.Priced([point], request.costs @ point)

    def objective(self, solution):
        return sum(cost * block[0][0] for cost, block in enumerate(solution, 3))


class SlowPatterns(CuttingStock):
    node_seconds, calls = 60, 0

    def __init__(self):
        super().__init__(100, [45, 36, 31, 14], [97, 610, 395, 211])

    def price(self, request):
        self.calls += 1
        time.sleep(0.005)
        return super().price(request)

    def heuristics(self, totals, variables, context):
        self.calls_for_the_bound = self.calls


def run_root_of_racer(worker, number):
    lease, racer = root_lease(), worker.loop.context.racers[number]
    lease.racer, lease.packs = number, [pack([(0.0, 0, -math.inf, 0, racer.root())])]
    assert worker.run(lease, 60, None).nodes == 1
    return racer


def test_helpers_price_blocks_with_their_own_copy_of_the_racer():
    team = Team(None, 2)
    workers = team.head, *team.others = [new_worker(distbb.Race(Cheapest(), Cheapest()), number) for number in range(3)]
    team.head.loop.spread = Dispatcher(team.head.loop.context, team).map
    run_root_of_racer(team.head, 1)
    assert team.head.loop.context.best_value == 3
    assert [[racer.calls > 0 for racer in worker.loop.context.racers] for worker in workers] == [[False, True]] * 3


def test_costly_columns_reach_the_same_racer_on_another_worker_and_no_other_racer():
    sender, same, other = (new_worker(distbb.Race(SlowPatterns(), SlowPatterns()), number) for number in range(3))
    alone = run_root_of_racer(sender, 1).calls_for_the_bound
    update = DriverUpdate(items=[sender.next_update(0).items])
    same.tell(update)
    other.tell(update)
    assert run_root_of_racer(same, 1).calls_for_the_bound < alone == run_root_of_racer(other, 0).calls_for_the_bound


def test_two_racers_prove_the_optimum():
    order = 20, [9, 7, 4], [3, 4, 5]
    result = distbb.solve(distbb.Race(CuttingStock(*order), CuttingStock(*order)), workers=0)
    assert (result.status, result.objective) == ("optimal", 4)


def test_a_node_that_pauses_keeps_its_master(monkeypatch):
    built, problem = [], CuttingStock(100, [45, 36, 31, 14], [97, 610, 395, 211])
    monkeypatch.setattr(RestrictedMaster, "inherit", lambda self, columns: built.append(columns))
    problem.node_seconds = 0.0
    result = distbb.solve(problem, workers=0, node_limit=3)
    assert (result.nodes, len(built)) == (3, 1)
