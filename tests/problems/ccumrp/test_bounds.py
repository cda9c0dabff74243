"""Each bound, fixing and split against brute force under a node's fixings."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import distbb
from distbb_problems.ccumrp import KIND, Instance, Options, Solution
from distbb_problems.ccumrp.box import HIGH, LOW, whole_box
from distbb_problems.ccumrp.covering import Cover
from distbb_problems.ccumrp.dive import Dive, attainable_cutoff
from distbb_problems.ccumrp.network import Network, as_solution, cost_step
from distbb_problems.ccumrp.paper import minimise_level, repair
from distbb_problems.ccumrp.reach_rows import fill_row, row_of
from tests.problems.seeds import with_seeds

from .brute import SHAPES, feasible_plans, inside, random_instance, with_margins

STAGED = [shape for shape in SHAPES if shape[1] > 1]


def fix_at_random(lower, upper, tables, rng):
    """Narrow some limits, mostly around one feasible plan so that the node is not empty."""
    anchor = tables[rng.integers(len(tables))] if rng.random() < 0.8 else rng.integers(lower, upper + 1)
    share = rng.choice([0, 0.15, 0.4, 0.7])
    np.copyto(lower, anchor, where=rng.random(lower.shape) < share)
    np.copyto(upper, anchor, where=rng.random(lower.shape) < share)


@pytest.mark.parametrize("method", ["covering", "paper"])
@with_seeds(100, 250)
def test_a_nodes_bound_is_at_most_the_best_plan_in_it(method, seeds):
    tight = 0
    for seed in seeds:
        rng, instance = np.random.default_rng(seed), random_instance(seed, STAGED)
        plans, costs = feasible_plans(instance)
        tables = with_margins(plans) if method == "covering" else plans
        problem = KIND.build(instance, Options(method=method))
        lower, upper = (np.array(side, dtype=np.int64) for side in problem.variable_bounds())
        fix_at_random(lower, upper, tables, rng)
        within = inside(tables, lower, upper)
        start = rng.random(len(problem.multiplier_bounds()[0])) * rng.choice([0.1, 1, 10])
        node = distbb.LagrangianNode(
            lower=lower, upper=upper, multipliers=start, step=None, bound=-math.inf, cutoff=math.inf
        )
        context = SimpleNamespace(cutoff=math.inf, time_left=0.0, depth=0, incumbent=None, offer=lambda _: None)
        try:
            problem.propagate(node, context)
        except distbb.Infeasible:
            assert not within.any()
            continue
        assert (inside(tables, node.lower, node.upper) == within).all()
        if not within.any():
            continue
        dual = distbb.solve_dual(
            lambda multipliers: problem.oracle(node, multipliers),  # noqa: B023
            start,
            lower=0,
            settings=distbb.DualSettings(iteration_limit=40),
        )
        assert dual.bound <= costs[within].min() + 1e-9
        tight += dual.bound > 0.9 * costs[within].min()
    assert tight > len(seeds) / 5


@with_seeds(100, 300)
def test_every_step_of_a_dive_keeps_every_plan_below_the_cutoff_under_a_valid_bound(monkeypatch, seeds):
    monkeypatch.setattr("distbb_problems.ccumrp.dive._SLICE_WORK", 1)
    steps = 0
    for seed in seeds:
        rng, instance = np.random.default_rng(seed), random_instance(seed)
        plans, costs = feasible_plans(instance)
        network = Network.of(instance)
        box = whole_box(network)
        tables = with_margins(plans)
        fix_at_random(box[LOW], box[HIGH], tables, rng)
        within = inside(tables, *box)
        tables, costs = tables[within], costs[within]
        cutoff = min(costs, default=2.0) + rng.choice([1e-4, 0.11, 0.33])
        tables, costs = tables[costs < cutoff], costs[costs < cutoff]
        dive = Dive(network, Cover.of(network))
        dive.start(box, np.zeros(instance.devices + 1), -math.inf)
        for _ in range(60):
            if not dive.can_advance:
                break
            steps += 1
            if (plan := dive.advance(cutoff)) is not None:
                KIND.check(instance, Solution(**as_solution(plan)))
                others = (tables[:, :-1, :-1] != plan).any(axis=(1, 2))
                tables, costs = tables[others], costs[others]
            homes = np.zeros(len(tables))
            for open_box, _, bound in dive.open_boxes():
                here = inside(tables, *open_box)
                assert (costs[here] >= bound - 1e-9).all()
                homes += here
            assert (homes == 1).all()
    assert steps > 2000 * len(seeds) / 300


def test_the_papers_subgradient_supports_the_dual():
    for seed in range(50):
        rng, instance = np.random.default_rng(seed), random_instance(seed, STAGED)
        problem = KIND.build(instance, Options(method="paper"))
        lower, upper = (np.array(side, dtype=np.int64) for side in problem.variable_bounds())
        node = SimpleNamespace(lower=lower, upper=upper)
        here, there = rng.random((2, lower[1:].size))
        answer = problem.oracle(node, here)
        assert problem.oracle(node, there).bound <= answer.value + answer.subgradient @ (there - here) + 1e-9
        assert answer.value - 1e-7 <= answer.bound <= answer.value


def test_newton_finds_the_global_minimum_and_its_tangent_stays_below():
    rng = np.random.default_rng(0)
    for _ in range(300):
        weights = rng.random(6) * rng.choice([0, 1, 100], 6)
        links = np.clip(rng.uniform(-0.2, 1.2, 6), 0, 1)
        slope, top = rng.uniform(-0.1, 1) * weights.sum(), rng.choice([0.7, 3.0, 20.7])
        grid = np.linspace(0, top, 2001)
        least = (slope * grid + np.log(1 - links + links * np.exp(-grid[:, None])) @ weights).min()
        level, value, gap = minimise_level(slope, weights, links, top)
        assert 0 <= level <= top
        assert 0 <= gap < 1e-8
        assert value - gap <= least + 1e-10


def test_repair_makes_any_plan_feasible():
    for seed in range(100):
        rng, instance = np.random.default_rng(seed), random_instance(seed)
        network = Network.of(instance)
        plan = (rng.random(network.costs.shape) < 0.3).astype(np.int16)
        plan[1:, network.max_grants :] = 0
        repair(network, plan, 0.2)
        cost = KIND.check(instance, Solution(**as_solution(plan)))
        assert cost == pytest.approx((plan * network.costs).sum())


def test_a_dear_grant_does_not_round_away_a_plan_without_grants():
    box = whole_box(Network.of(random_instance(0, [(3, 3)])))
    box[:, 0, -1] = 2
    assert attainable_cutoff(box, 1000.0, 2 + 4e-9) > 2


@pytest.mark.parametrize(
    ("costs", "step"),
    [([1, 0.2], 0.2), ([1, 0.3, 0], 0.1), ([1, 0], 1), ([1, 1 / 11], 1 / 11), ([1, 1 / math.pi], 0), ([0], 0)],
)
def test_cost_step(costs, step):
    assert cost_step(np.array(costs, dtype=float)) == step


def test_a_reach_row_holds_for_every_feasible_plan_whatever_is_free():
    cut_off = 0
    for seed in range(150):
        instance, rng = random_instance(seed), np.random.default_rng(seed)
        network, plans = Network.of(instance), feasible_plans(instance)[0]
        for device in range(instance.devices if network.max_miss < 0.99 else 0):
            grants = np.arange(instance.devices, network.costs.size)
            free, row = grants[rng.random(len(grants)) < rng.random()], np.empty(network.costs.size)
            fill_row(network, device, free, np.arange(len(row)), rng.choice([1e-6, 1e-3]), row)
            assert (plans.reshape(len(plans), -1) @ row).min() >= 1 - 1e-12
            cut_off += row[free].sum() == 0 < len(free)
    assert cut_off > 100


@pytest.mark.parametrize("chance", [1.1e-16, 1.6e-16])
def test_a_reach_row_holds_where_relays_multiply_a_chance_as_small_as_rounding(chance):
    success, plan = np.zeros((5, 5)), np.zeros((100, 5), np.int16)
    success[:2, 2], success[2:, 2:] = chance, 0.4
    plan[:2, :2] = plan[2:, 2:] = 1
    instance = Instance(alpha=0.95, stages=100, max_grants=3, grant_cost=0.0, success=success.tolist())
    assert KIND.check(instance, Solution(**as_solution(plan))) == 2
    assert row_of(Network.of(instance), 2, np.flatnonzero(plan)[4:]) @ plan.ravel() >= 1
