"""Aggregation against enumeration of every tree and every choice of slots."""

import functools
import itertools
import math

import numpy as np
import pytest

import distbb
from distbb_problems.aggregation import KIND, Instance, Options, Solution, backtracking, problem
from tests.problems.seeds import with_seeds

METHODS = {
    "default": Options(),
    "branch-and-price": Options(subset_senders=0, annealing=False),
    "scip": Options(subset_senders=0, annealing=False, pricer="scip"),
    "small subtrees": Options(subset_senders=2, annealing=False),
}


def random_instance(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 7))
    return Instance(
        positions=(rng.random((nodes, 2)) * rng.choice([15, 30, 50])).tolist(),
        sink=int(rng.integers(nodes)),
        path_loss=float(rng.choice([2.5, 3, 4])),
        threshold=float(rng.choice([0.5, 2, 5])),
        noise=float(rng.choice([1e-4, 1e-6])),
        max_power=5.0,
        slot_cost=float(rng.choice([0, 0.1, 1, 1])),
        power_cost=float(rng.choice([0, 0.1, 1])),
    )


def brute_force(instance):
    def gain(sender, receiver):
        return math.dist(instance.positions[sender], instance.positions[receiver]) ** -instance.path_loss

    def slot_cost(links):
        system = [
            [gain(i, j) if u == i else -instance.threshold * gain(u, j) * (v != j or u > i) for u, v in links]
            for i, j in links
        ]
        powers = np.linalg.solve(system, np.full(len(links), instance.threshold * instance.noise))
        fits = (powers > 0).all() and (powers <= instance.max_power).all()
        return instance.slot_cost + instance.power_cost * powers.sum() if fits else math.inf

    @functools.cache
    def best(waiting):
        return min(
            (
                slot_cost(list(zip(senders, receivers, strict=True))) + best(waiting - set(senders))
                for count in range(1, len(waiting) + 1)
                for senders in itertools.combinations(waiting, count)
                for receivers in itertools.product(waiting - set(senders) | {instance.sink}, repeat=count)
            ),
            default=0.0,
        )

    return best(frozenset(range(len(instance.positions))) - {instance.sink})


def assert_agrees(instance, options, workers=0):
    result, optimum = distbb.solve(KIND.build(instance, options), workers=workers), brute_force(instance)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.bound <= optimum + 1e-7
    if result.solution is not None:
        assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    return result.status


@pytest.mark.parametrize("method", METHODS)
@with_seeds(20, 80)
def test_agrees_with_brute_force(method, monkeypatch, seeds):
    if method != "default":
        monkeypatch.setattr(problem, "_PLACING_SECONDS", 0)
        monkeypatch.setattr(problem, "_IMPROVING_SECONDS", 0)
        monkeypatch.setattr(problem, "_TRIAL_SECONDS", 0)
    chosen = seeds[: len(seeds) // 4] if method == "scip" else seeds
    assert "optimal" in [assert_agrees(random_instance(seed), METHODS[method]) for seed in chosen]


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("improving", [0, 10])
@with_seeds(15, 80)
def test_backtracking_alone_agrees_with_brute_force(improving, in_parts, monkeypatch, seeds):
    monkeypatch.setattr(problem, "_IMPROVING_SECONDS", improving)
    monkeypatch.setattr(backtracking, "_FIRST_DEAD_ENDS", 1)
    if in_parts:
        monkeypatch.setattr(backtracking, "_RESTART_SECONDS", 0)
        monkeypatch.setattr(backtracking, "_TURN", 0)
    assert "optimal" in [assert_agrees(random_instance(seed), METHODS["branch-and-price"]) for seed in seeds]


@pytest.mark.long
def test_agrees_with_brute_force_on_actors(local_ray):
    class WithoutBacktracking(problem.AggregationProblem):
        def _place(self, *arguments):
            return False

    for seed in (0, 2):
        assert_agrees(instance := random_instance(seed), METHODS["branch-and-price"], workers=2)
        result = distbb.solve(WithoutBacktracking(instance, METHODS["branch-and-price"]), workers=2)
        assert result.status == "optimal"
        assert result.bound == pytest.approx(brute_force(instance), rel=2e-6, abs=2e-6)


def test_a_lone_sink_needs_no_slot():
    assert_agrees(random_instance(0).model_copy(update={"positions": [(0.0, 0.0)], "sink": 0}), Options())


def test_two_nodes_in_one_place_are_refused():
    with pytest.raises(ValueError, match=r"positions\[1\]: is in the same place as node 0"):
        Instance(**{**random_instance(0).model_dump(), "positions": [(1, 1), (1, 1)], "sink": 0})


@pytest.mark.parametrize(
    ("slots", "cause"),
    [
        ([[(0, 2, 5.0)]], "node 1 never sends"),
        ([[(1, 2, 5.0)], [(0, 1, 5.0)]], "does not send in a later slot"),
        ([[(0, 2, 1e-9)], [(1, 2, 5.0)]], "below the threshold"),
        ([[(0, 2, 6.0)], [(1, 2, 5.0)]], "power 6.0 is not in"),
    ],
)
def test_the_check_names_the_broken_rule(slots, cause):
    instance = random_instance(0).model_copy(update={"positions": [(0, 0), (3, 0), (0, 4)], "sink": 2})
    links = [[dict(zip(("sender", "receiver", "power"), link, strict=True)) for link in slot] for slot in slots]
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(instance, Solution(slots=links))
