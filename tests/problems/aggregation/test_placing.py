import math
from collections import Counter

import numpy as np
import pytest

import distbb
from distbb_problems.aggregation import Instance, Options, backtracking, problem
from distbb_problems.aggregation.backtracking import Placing
from distbb_problems.aggregation.network import network_of
from tests.problems.seeds import with_seeds


def scattered(nodes, seed):
    positions = np.random.default_rng(seed).random((nodes, 2)) * 10 * math.sqrt(nodes)
    channel = dict(path_loss=3.0, threshold=2.0, noise=1e-4, max_power=5.0)
    return Instance(positions=positions.tolist(), sink=0, slot_cost=1.0, power_cost=0.1, **channel)


def all_schedules(network, slots, splits):
    placing, parts, found = Placing(network, slots, np.ones(len(network.gain))), [None], Counter()
    while parts:
        placing.take_up(parts.pop())
        while not placing.is_finished:
            if (schedule := placing.advance(math.inf)) is not None:
                found[tuple(frozenset(slot.tolist()) for slot in schedule)] += 1
            if splits:
                parts += placing.rest()
                break
    return found


@with_seeds(2, 8)
def test_the_parts_of_a_search_hold_each_schedule_once(seeds):
    total = 0
    for seed in seeds:
        network = network_of(scattered(6, seed))
        whole = all_schedules(network, 3, splits=False)
        assert all_schedules(network, 3, splits=True) == whole
        assert set(whole.values()) <= {1}
        total += len(whole)
    assert total > 100 * len(seeds) / 8


@pytest.mark.parametrize("seed", range(4))
def test_a_search_in_short_turns_agrees_with_the_dynamic_programme(seed, monkeypatch):
    monkeypatch.setattr(backtracking, "_RESTART_SECONDS", 0)
    monkeypatch.setattr(backtracking, "_TURN", 0)
    instance = scattered(13, seed)
    exact = distbb.solve(problem.AggregationProblem(instance, Options()), workers=0)
    found = distbb.solve(problem.AggregationProblem(instance, Options(subset_senders=0, annealing=False)), workers=0)
    assert found.status == exact.status == "optimal"
    assert found.objective == pytest.approx(exact.objective, rel=2e-6)


@pytest.mark.long
def test_actors_share_the_parts_of_a_search(local_ray):
    instance, options = scattered(19, 0), Options(subset_senders=0, annealing=False)
    alone, shared = (distbb.solve(problem.AggregationProblem(instance, options), workers=n) for n in (0, 2))
    assert alone.status == shared.status == "optimal"
    assert shared.objective == pytest.approx(alone.objective, rel=2e-6)
