"""The methods beside branch-and-price: who runs SCIP, for how long, and the search of neighbourhoods."""

import gc
import math
import time

import numpy as np
from scipy import sparse

from distbb.milp import Background, Milp, ScipModel, broken_rows
from distbb_problems._models.original import Original
from distbb_problems.dantzig_wolfe import rota
from distbb_problems.dantzig_wolfe.neighbourhoods import NeighbourhoodSearch, near_relaxation
from distbb_problems.dantzig_wolfe.rota import Rota, ScipStatus
from distbb_problems.dantzig_wolfe.shares import Shares
from tests.problems.dantzig_wolfe.models import random_model


class Member:
    """A worker's rota, and as much of its context as that uses."""

    def __init__(self, workers, offset=0.0):
        self.workers, self.inbox, self.rota = workers, [], Rota(offset)
        self.turn(0.0)
        self.rota._next_send = 0.0
        workers.append(self)

    def share(self, item):
        for other in self.workers:
            if other is not self and self in self.workers:
                other.inbox.append(item)

    def shared(self):
        items, self.inbox = self.inbox, []
        return items

    def turn(self, seconds, bound=-math.inf):
        self.rota.exchange(self, ScipStatus(seconds, bound, True, None))
        return self.rota.is_mine


def test_the_longest_run_goes_on_and_tells_its_bound_until_it_stops_sending(monkeypatch):
    workers = []
    first, second, third = (Member(workers) for _ in range(3))
    assert [first.turn(1.0), second.turn(5.0, 7.0), third.turn(0.0), first.turn(1.0)] == [True, True, False, False]
    monkeypatch.setattr(rota, "_TIMEOUT", 0.0)
    assert (first.turn(1.0), first.rota.bound) == (True, 7.0)


def test_a_bound_with_another_offset_is_not_taken():
    workers = []
    new, released = Member(workers), Member(workers, offset=100.0)
    new.turn(5.0, 7.0)
    assert (released.turn(0.0), released.rota.bound) == (True, -math.inf)


def test_a_newcomer_takes_an_old_bound_but_does_not_wait_for_its_worker():
    workers = []
    gone, late = Member(workers), Member(workers)
    gone.turn(5.0, 7.0)
    late.rota = Rota(0.0)
    assert (late.turn(0.0), late.rota.bound) == (True, 7.0)


def test_time_moves_to_the_method_whose_bound_is_ahead_and_back():
    shares = Shares(0.3)
    for is_ahead, least, most in [(False, 0.8, 0.9), (True, 0.1, 0.15), (False, 0.8, 0.9)]:
        for _ in range(10):
            shares.observe_node(1.0, is_ahead)
        assert least <= shares.of_scip <= most


def knapsacks(rows, size):
    weights = np.random.default_rng(0).integers(1, 100, (rows, size)).astype(float)
    limits = np.zeros(size), np.ones(size), np.ones(size, bool)
    return Milp(-weights.sum(0), *limits, sparse.csr_array(weights), np.full(rows, -np.inf), weights.sum(1) // 2)


def posed(milp):
    scip = ScipModel(milp, light=False)
    scip.pose(milp.costs, milp.lower, milp.upper)
    return scip


def test_scip_in_short_turns_does_just_what_it_does_in_one_go():
    milp = knapsacks(3, 14)
    whole, turns = Background(posed(milp)), Background(posed(milp))
    whole.run(100, lambda: True)
    while not turns.has_ended:
        turns.run(0.002, lambda: True)
        time.sleep(0.002)
    assert (turns.thread.is_finished, whole.thread.is_finished) == (True, True)
    assert (turns.thread.bound, turns.thread.nodes) == (whole.thread.bound, whole.thread.nodes)


def test_a_dropped_scip_ends():
    scip = Background(posed(knapsacks(10, 200)))
    scip.run(0.05, lambda: True)
    thread = scip.thread
    assert thread.is_alive()
    del scip
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


def test_neighbourhoods_lead_from_the_empty_knapsack_to_the_optimum():
    milp, rng = knapsacks(2, 12), np.random.default_rng(0)
    every = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    optimum = (every @ milp.costs)[(every @ milp.matrix.T <= milp.row_upper).all(axis=1)].min()
    search, best = NeighbourhoodSearch(milp, [np.arange(6), np.arange(6, 12)]), np.zeros(12)
    for _ in range(300):
        for best in map(np.rint, search.advance(best, 1.0, lambda: True, rng)):  # noqa: B020
            assert not broken_rows(milp, best).any()
        if milp.costs @ best == optimum:
            break
    assert milp.costs @ best == optimum


def test_rounding_the_relaxation_gives_only_solutions():
    found = 0
    for seed in range(40):
        milp = Original(random_model(seed, huge_costs=False)).milp
        for point in near_relaxation(milp, 5.0):
            found += not broken_rows(milp, point).any()
            assert (point == np.rint(point))[milp.integer].all()
    assert found >= 10
