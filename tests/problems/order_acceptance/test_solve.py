"""Order acceptance against enumeration of subsets and of the follower's optimal orders."""

import itertools

import numpy as np
import pytest

import distbb
from distbb_problems.order_acceptance import KIND, Instance, Options, Solution, problem
from distbb_problems.order_acceptance.generate import Settings, generate
from tests.problems.seeds import with_seeds


def tied_instance(seed, mode):
    rng = np.random.default_rng(seed)
    times = rng.integers(1, 7, 1 + seed % 6)
    return Instance(
        mode=mode,
        processing=times.tolist(),
        due=rng.integers(0, times.sum() + 2, len(times)).tolist(),
        leader_weight=rng.integers(*[(1, 2), (0, 4), (1, 90)][rng.integers(3)], len(times)).tolist(),
        follower_weight=(times * rng.integers(1, 3, len(times))).tolist(),
    )


def brute_force(instance):
    def is_acceptable(jobs):
        outcomes = []
        for order in itertools.permutations(jobs):
            ends = list(zip(order, itertools.accumulate(instance.processing[job] for job in order), strict=True))
            cost = sum(instance.follower_weight[job] * end for job, end in ends)
            outcomes.append((cost, all(end <= instance.due[job] for job, end in ends)))
        least = min(outcomes)[0]
        return (any if instance.mode == "optimistic" else all)(on_time for cost, on_time in outcomes if cost == least)

    jobs = range(len(instance.processing))
    subsets = (subset for size in range(len(jobs) + 1) for subset in itertools.combinations(jobs, size))
    return max(sum(instance.leader_weight[job] for job in subset) for subset in subsets if is_acceptable(subset))


def solve(instance, workers=0, **options):
    result = distbb.solve(KIND.build(instance, Options(**options)), workers=workers)
    assert (result.status, result.objective) == ("optimal", KIND.check(instance, Solution(**result.solution)))
    return result


@pytest.fixture
def cramped(monkeypatch):
    for name, value in {"_BOUND_CELLS": 12, "_MOST_LABELS": 2, "_BEAM": 1}.items():
        monkeypatch.setattr(problem, name, value)


@with_seeds(100, 200)
def test_the_tables_and_the_branching_agree_with_brute_force_where_the_modes_differ(cramped, seeds):
    differing = branched = 0
    for seed in seeds:
        optima = []
        for mode in ("optimistic", "pessimistic"):
            optima.append(brute_force(instance := tied_instance(seed, mode)))
            searched = solve(instance, table_cells=0)
            assert solve(instance).objective == searched.objective == optima[-1]
            branched += searched.nodes > 1
        differing += optima[0] != optima[1]
    assert min(differing, branched) > len(seeds) / 10


def test_times_too_large_for_a_table(workers):
    small = generate(Settings(jobs=200, mode="pessimistic"), np.random.default_rng(0))
    scaled = {name: [value * 10**9 for value in getattr(small, name)] for name in ("processing", "due")}
    assert solve(small.model_copy(update=scaled), workers, table_cells=0).objective == solve(small).objective


def test_the_case_that_the_sources_rule_gets_wrong():
    columns = {"processing": [5, 5, 1, 6, 1], "due": [100, 100, 2, 7, 8], "follower_weight": [25, 20, 3, 12, 1]}
    assert solve(Instance(mode="optimistic", leader_weight=[1] * 5, **columns)).objective == 3


@pytest.mark.parametrize(
    ("sequence", "cause"), [([2, 0], "would run job 0 before 2"), ([0, 1], "job 0 can end at 2"), ([1, 1], "repeated")]
)
def test_the_check_names_the_broken_rule(sequence, cause):
    columns = {"processing": [1, 1, 1], "due": [1, 9, 9], "leader_weight": [1, 1, 1], "follower_weight": [2, 2, 1]}
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(Instance(mode="pessimistic", **columns), Solution(sequence=sequence))
