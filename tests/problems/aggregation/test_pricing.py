"""A pricing that is split into parts, against every set of links."""

import itertools
import math

import numpy as np
import pyscipopt
import pytest

import distbb
from distbb_problems.aggregation.network import network_of
from distbb_problems.aggregation.pricing import Prices, price_exactly, slot_cost
from distbb_problems.aggregation.scip_pricing import price_by_scip
from tests.problems.aggregation.test_solve import random_instance
from tests.problems.seeds import with_seeds


@pytest.mark.parametrize("calls_are_apart", [False, True])
@with_seeds(20, 150)
def test_the_parts_find_the_cheapest_set_and_bound_it_when_time_is_up(monkeypatch, calls_are_apart, seeds):
    parts = []

    def spread(search, given):
        parts.extend(given)
        return [(type(search)(**vars(search)) if calls_are_apart else search)(part) for part in given]

    monkeypatch.setattr(distbb, "parallel_map", spread)
    for seed in seeds:
        rng, network = np.random.default_rng(seed), network_of(random_instance(seed))
        monkeypatch.setattr("distbb_problems.aggregation.pricing._STEPS", 1 + seed % 3)
        links, nodes = np.arange(len(network.sender)), len(network.gain)
        prices = Prices(-rng.integers(0, 4, len(links)) * 1.0, rng.choice([0.0, 0.5], nodes), 0.1, links[:0], links)
        choices = itertools.product(*([None, *links[network.sender == node]] for node in range(nodes)))
        sets = (np.array([link for link in choice if link is not None], np.int64) for choice in choices)
        least = min(slot_cost(network, prices, chosen) for chosen in sets)
        for seconds in 0.0, 60.0:
            request = distbb.Pricing(block=0, costs=links, lower=links, upper=links, target=math.inf, seconds=seconds)
            outcome = price_exactly(network, prices, request, 1.0, last=math.inf)
            assert outcome.bound <= least + 1e-9
        found = min(slot_cost(network, prices, chosen) for chosen in outcome.sets)
        assert (found, outcome.bound) == pytest.approx((least, least))
    assert len(parts) > 2 * len(seeds)


def test_an_error_of_scips_leaves_a_true_bound(monkeypatch):
    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    network = network_of(random_instance(1))
    links = np.arange(len(network.sender))
    prices = Prices(np.full(len(links), -2.0), np.zeros(len(network.gain)), 0.1, links[:0], links)
    least = min(slot_cost(network, prices, chosen) for chosen in price_by_scip(network, prices, 60.0)[0])
    monkeypatch.setattr("distbb.milp.scip.Model", Failing)
    assert -math.inf < price_by_scip(network, prices, 60.0)[1] <= least < 0
