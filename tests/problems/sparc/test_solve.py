"""Both SPARC methods against enumeration, with powers found by bisection."""

import itertools
import math

import numpy as np
import pytest

import distbb
from distbb_problems.sparc import KIND, Instance, Options, Solution, problem
from distbb_problems.sparc.generate import Settings, generate
from tests.problems.seeds import long, with_seeds


def best_rates(bandwidth, noise, power, demand, assignments):
    """The best total rate of each assignment, or -inf."""

    def powers(levels):
        return np.maximum(bandwidth * levels - noise, 0)

    def rates(levels):
        return bandwidth * np.log2(1 + powers(levels) / noise)

    def least_level(is_enough):
        low, high = np.full((len(assignments), 1), -40.0), np.full((len(assignments), 1), 40.0)
        for _ in range(56):
            enough = is_enough(np.exp(middle := (low + high) / 2))[:, None]
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.exp(high)

    needs, served = np.zeros(assignments.shape), np.ones(len(assignments), bool)
    for user, wanted in enumerate(demand):
        own = assignments == user
        needs += own * least_level(lambda level, own=own, wanted=wanted: (own * rates(level)).sum(axis=1) >= wanted)
        served &= own.any(axis=1) | (wanted == 0)
    common = least_level(lambda level: powers(np.maximum(needs, level)).sum(axis=1) >= power)
    return np.where(
        served & (powers(needs).sum(axis=1) <= power), rates(np.maximum(needs, common)).sum(axis=1), -np.inf
    )


def random_case(seed):
    """An instance and its optimum."""
    rng = np.random.default_rng(seed)
    size, users = int(rng.integers(1, 7)), int(rng.choice([1, 2, 2, 3, 3, 3]))
    bandwidth = rng.uniform(0.5, 2, size) if seed % 3 == 0 else np.full(size, 1.25)
    noise = rng.choice([1e-12, 1e-11, 1e-6, 1e-2, 0.3, 1]) * rng.uniform(0.1, 1, size)
    most = best_rates(bandwidth, noise, size / 2, [0], np.zeros((1, size)))[0]
    shares = rng.lognormal(sigma=0.5, size=users) * (np.arange(users) != rng.integers(1, 12))
    demand = shares / shares.sum() * most * rng.choice([0.7, 0.85, 0.9, 0.95, 0.97, 0.99, 1.01])
    assignments = np.array(list(itertools.product(range(users), repeat=size)))
    instance = Instance(bandwidth=bandwidth.tolist(), noise=noise.tolist(), power=size / 2, demand=demand.tolist())
    return instance, best_rates(bandwidth, noise, size / 2, demand, assignments).max()


def assert_agrees(instance, optimum, workers=0, **options):
    result = distbb.solve(KIND.build(instance, Options(**options)), workers=workers)
    assert (result.status, result.rejected) == ("optimal" if optimum > -math.inf else "infeasible", 0)
    if result.solution is not None:
        assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(optimum, rel=2e-6, abs=2e-6)
        assert result.bound >= optimum * (1 - 1e-7)
    return result


@pytest.mark.parametrize("method", ["search", "outer-approximation"])
@with_seeds(40, 300)
def test_agrees_with_enumeration_with_and_without_heuristics(method, monkeypatch, seeds):
    cases = [random_case(seed) for seed in (seeds if method == "search" else seeds[: len(seeds) * 2 // 5])]
    statuses = [assert_agrees(*case, method=method).status for case in cases]
    assert min(statuses.count("optimal"), statuses.count("infeasible")) > len(seeds) / 10
    monkeypatch.setattr(problem.SparcProblem, "_improve", lambda *_: None)
    for case in cases[: len(cases) // 2]:
        assert_agrees(*case, method=method)


@pytest.mark.parametrize("method", ["search", long("outer-approximation")])
def test_agrees_with_enumeration_on_actors(method, local_ray):
    assert assert_agrees(*random_case(4), workers=2, method=method).status == "optimal"


@pytest.mark.parametrize("method", ["search", "outer-approximation"])
def test_a_tiny_demand_and_noise_far_above_the_power(method):
    for demand in (0.3, 0.1):
        assert_agrees(
            Instance(bandwidth=1, noise=[3, 7], power=1, demand=[demand, 1e-9]), math.log2(4 / 3), method=method
        )
    faint = Instance(bandwidth=1e6, noise=[6e5] * 3, power=1, demand=[1.4])
    assert_agrees(faint, 3e6 * math.log2(1 + 1 / 18e5), method=method)


@pytest.mark.long
def test_the_methods_agree_on_instances_too_large_to_enumerate():
    statuses = set()
    for seed in range(4):
        instance = generate(Settings(subcarriers=14, users=2, ratio=0.99), np.random.default_rng(seed))
        ours, theirs = (
            distbb.solve(KIND.build(instance, Options(method=method)), workers=0, gap=1e-3)
            for method in ("search", "outer-approximation")
        )
        assert ours.status == theirs.status
        assert ours.status == "infeasible" or ours.objective == pytest.approx(theirs.objective, rel=1e-3)
        statuses.add(ours.status)
    assert statuses - {"infeasible"} == {"optimal"}


@pytest.mark.parametrize(
    ("user", "power", "cause"),
    [
        ([0, 1], [1, 1.1], "over the budget"),
        ([0, 0], [1, 1], "user 1 gets a rate of 0"),
        ([0, 2], [1, 1], "not in 0..1"),
    ],
)
def test_the_check_names_the_broken_rule(user, power, cause):
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(Instance(bandwidth=1, noise=[1, 1], power=2, demand=[1, 1]), Solution(user=user, power=power))
