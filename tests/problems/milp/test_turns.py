"""SCIP in turns, and the search of neighbourhoods."""

import gc
import time

import numpy as np
from scipy import sparse

from distbb.milp import Background, Milp, ScipModel, broken_rows
from distbb_problems._models.original import Original
from distbb_problems.milp.neighbourhoods import NeighbourhoodSearch, near_relaxation
from tests.problems.dantzig_wolfe.models import random_model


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
    while not turns.thread.has_ended:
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
