"""Nodes that can be neither solved nor split."""

import math
import random

import pytest

import distbb
from distbb.search.pruning import Pruning
from distbb.search.unresolved import UnresolvedNodes
from tests.distbb.search.test_coordinator import chaos


class Leaves(distbb.Problem):
    """One leaf per pair: the value that it offers, if any, and the bound that it gives up with."""

    def __init__(self, leaves, sense="min", inherited=0):
        self.leaves, self.sense, self.inherited = leaves, sense, inherited
        self.sign = 1 if sense == "min" else -1

    def root(self):
        return None

    def expand(self, state, context):
        if state is None:
            yield from (distbb.Child(self.sign * self.inherited, leaf) for leaf in self.leaves)
            return
        value, bound = state
        if value is not None:
            context.offer(value)
        yield distbb.Child(context.bound, (-99, -99))
        raise distbb.Unresolved(None if bound is None else self.sign * bound)

    def objective(self, value):
        return self.sign * value


@pytest.mark.parametrize("sense", ["min", "max"])
def test_those_that_the_incumbent_does_not_prune_are_counted_and_stay_in_the_bound(workers, sense):
    problem = Leaves([(None, 12), (None, 7), (10, 10 - 1e-9), (None, 8), (None, 8)], sense)
    result = distbb.solve(problem, workers=workers)
    assert (result.status, result.stop_reason, result.unresolved_nodes) == ("feasible", "finished", 3)
    assert (result.objective, result.bound, result.nodes) == (problem.sign * 10, problem.sign * 7, 6)
    assert "3 nodes stayed unresolved" in str(result)


@pytest.mark.parametrize(("given", "kept"), [(None, 2), (1, 2), (math.nan, 2), (3, 3)])
def test_the_node_keeps_the_stronger_bound_and_proves_no_infeasibility(given, kept):
    result = distbb.solve(Leaves([(None, given)], inherited=2), workers=0)
    assert (result.status, result.bound, result.unresolved_nodes) == ("unknown", kept, 1)
    assert "1 node stayed unresolved" in str(result)


def test_a_bound_within_the_gap_is_reported_and_the_result_is_optimal():
    result = distbb.solve(Leaves([(10, 10 - 1e-9)]), workers=0)
    assert (result.status, result.bound, result.unresolved_nodes) == ("optimal", 10 - 1e-9, 0)
    assert "unresolved" not in str(result)


def test_they_outlast_a_resume_at_any_gap_and_the_tree_does_not_restart(tmp_path):
    problem = Leaves([(None, 7), (None, 9.5), (10, 10)])
    assert distbb.solve(problem, workers=0, run_dir=tmp_path, node_limit=3).stop_reason == "node_limit"
    for gap, status, count in [(0.1, "feasible", 1), (0.5, "optimal", 0), (0, "feasible", 2)]:
        result = distbb.resume(tmp_path, workers=0, gap=gap)
        assert (result.status, result.unresolved_nodes, result.bound, result.nodes) == (status, count, 7, 4)


@pytest.mark.parametrize("seed", range(10))
def test_each_is_committed_once_whatever_becomes_of_reports(seed):
    coordinator = chaos(Leaves([(None, 1 + number % 7) for number in range(60)]), seed, Pruning())
    assert (coordinator.unresolved_nodes, coordinator.bound) == (60, 1)


def test_memory_is_bounded_and_the_least_bounds_stay_exact():
    bounds, nodes = random.Random(0).sample(range(50_000), 50_000), UnresolvedNodes()
    for bound in bounds:
        nodes.add(bound)
    assert len(list(nodes)) < 4000
    assert (nodes.bound, nodes.below(1000), nodes.below(math.inf)) == (0, 1000, 50_000)
    assert nodes.below(20_000) >= 20_000
