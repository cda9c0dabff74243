"""Completion time against enumeration of assignments and of the follower's optimal orders."""

import functools
import itertools

import numpy as np
import pytest

import distbb
from distbb_problems.completion_time import KIND, Instance, Options, Solution, problem
from tests.problems.seeds import with_seeds


def tied_instance(seed, mode):
    rng = np.random.default_rng(seed)
    times = rng.integers(1, 7, 1 + seed % 6)
    return Instance(
        mode=mode,
        machines=int(rng.choice([1, 2, 2, 2, 3, 3])),
        processing=times.tolist(),
        leader_weight=rng.integers(0, 9, len(times)).tolist(),
        follower_weight=(times * rng.integers(0, 3, len(times))).tolist(),
    )


def brute_force(instance):
    @functools.cache
    def machine_cost(jobs):
        def costs(order):
            ends = list(itertools.accumulate(instance.processing[job] for job in order))
            weights = instance.follower_weight, instance.leader_weight
            return tuple(sum(w[job] * end for job, end in zip(order, ends, strict=True)) for w in weights)

        outcomes = sorted(map(costs, itertools.permutations(jobs)))
        return (min if instance.mode == "optimistic" else max)(
            ours for theirs, ours in outcomes if theirs == outcomes[0][0]
        )

    machines = range(instance.machines)
    return min(
        sum(machine_cost(tuple(job for job, on in enumerate(choice) if on == machine)) for machine in machines)
        for choice in itertools.product(machines, repeat=len(instance.processing))
    )


def solve(instance, workers=0):
    result = distbb.solve(KIND.build(instance, Options()), workers=workers)
    assert (result.status, result.objective) == ("optimal", KIND.check(instance, Solution(**result.solution)))
    return result


@pytest.fixture
def unaided(monkeypatch):
    """Without the local search, branch-and-price has to find the optimum itself."""
    improve = problem.improve
    monkeypatch.setattr(problem, "improve", lambda times, *rest: (np.zeros(len(times), int), improve(times, *rest)[1]))


@with_seeds(36, 150)
def test_agrees_with_brute_force_where_the_modes_differ(unaided, seeds):
    differing = 0
    for seed in seeds:
        pair = [tied_instance(seed, mode) for mode in ("optimistic", "pessimistic")]
        optima = [brute_force(instance) for instance in pair]
        assert [solve(instance).objective for instance in pair] == optima
        differing += optima[0] != optima[1]
    assert differing > len(seeds) / 6


@pytest.mark.long
def test_agrees_with_brute_force_on_actors(local_ray):
    for seed in (5, 11):
        assert solve(instance := tied_instance(seed, "pessimistic"), workers=2).objective == brute_force(instance)


@pytest.mark.parametrize("power", [0, 2], ids=["rising times", "falling times"])
def test_the_polynomial_cases_need_no_column_generation(power, monkeypatch):
    monkeypatch.setattr(problem.CompletionTime, "price", None)
    for seed in range(40):
        times = (instance := tied_instance(seed, "optimistic")).processing
        changes = {"leader_weight": [1] * len(times), "follower_weight": [time**power for time in times]}
        instance = instance.model_copy(update=changes)
        assert solve(instance).objective == brute_force(instance)


def test_ratios_are_compared_exactly():
    times, weights = [10**9 - 2, 10**9 - 1], [10**9 - 1, 10**9]
    assert weights[0] / times[0] == weights[1] / times[1]
    instance = Instance(mode="optimistic", machines=1, processing=times, leader_weight=[0, 1], follower_weight=weights)
    assert solve(instance).solution == {"machines": [[0, 1]]}


@pytest.mark.parametrize(
    ("machines", "cause"),
    [
        ([[2, 0, 1]], "would run job 0 before 2"),
        ([[1, 0, 2]], "may run job 0 before 1"),
        ([[0, 1]], "job 2 runs 0 times"),
    ],
)
def test_the_check_names_the_broken_rule(machines, cause):
    weights = {"leader_weight": [1, 2, 1], "follower_weight": [2, 2, 1]}
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(
            Instance(mode="pessimistic", machines=1, processing=[1, 1, 1], **weights), Solution(machines=machines)
        )
