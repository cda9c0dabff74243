"""Small random instances, and an enumeration of their plans that shares no code with the package."""

import itertools
import math

import numpy as np

from distbb_problems.ccumrp import Instance

SHAPES = [(1, 1), (3, 1), (1, 3), (5, 2), (6, 2), (3, 3), (4, 3), (5, 3), (3, 4), (4, 4), (3, 5)]


def random_instance(seed, shapes=SHAPES):
    """Covers certain and dead links, alpha = 1, no grants, free grants and cost tables."""
    rng = np.random.default_rng(seed)
    devices, stages = shapes[rng.integers(len(shapes))]
    success = rng.random((devices, devices)) ** rng.choice([0.3, 0.6, 1.5])
    success[rng.random(success.shape) < rng.choice([0, 0.2, 0.5])] = 0
    success[rng.random(success.shape) < rng.choice([0, 0, 0.25])] = 1
    if rng.random() < 0.3:
        success = success.round(1)  # plans that meet alpha exactly
    table = rng.random((stages - 1, devices)) * 0.5
    costs = [0.2, 0.2, 0.05, 0.0, 0.7, 1 / math.pi, table.tolist(), table.round(1).tolist()]
    return Instance(
        alpha=float(rng.choice([0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0])),
        stages=stages,
        max_grants=int(rng.choice([0, 1, 1, 2, 2, 3, 9, 9])),
        grant_cost=costs[rng.integers(len(costs))],
        success=success.tolist(),
    )


def feasible_plans(instance):
    """All feasible plans with no grant to a device that cannot have heard, as 0/1 tables, and their costs."""
    devices = len(instance.success)
    success = np.array(instance.success) * (1 - np.eye(devices))
    subsets = np.array(list(itertools.product([0, 1], repeat=devices)), dtype=np.int8)
    allowed = subsets[subsets.sum(axis=1) <= instance.max_grants]
    plans, heard, costs = subsets[:, None], subsets.astype(float), subsets.sum(axis=1).astype(float)
    for stage in range(instance.stages - 1):
        plan, grants = np.nonzero((heard == 0).astype(int) @ allowed.T == 0)
        sending = heard[plan] * allowed[grants]
        heard = 1 - (1 - heard[plan]) * (1 - sending[:, :, None] * success).prod(axis=1)
        price = instance.grant_cost[stage] if isinstance(instance.grant_cost, list) else instance.grant_cost
        costs = costs[plan] + (allowed[grants] * np.array(price, dtype=float)).sum(axis=1)
        plans = np.concatenate([plans[plan], allowed[grants][:, None]], axis=1)
    feasible = (heard >= instance.alpha - 1e-9).all(axis=1)
    return plans[feasible], costs[feasible]


def optimum(instance):
    return feasible_plans(instance)[1].min()


def with_margins(plans):
    """Plans in a box's shape: each stage's total in a last column, each device's grants in a last row."""
    count, stages, devices = plans.shape
    tables = np.zeros((count, stages + 1, devices + 1), dtype=np.int8)
    tables[:, :-1, :-1] = plans
    tables[:, :-1, -1] = plans.sum(axis=2)
    tables[:, -1, :-1] = plans[:, 1:].sum(axis=1)
    return tables


def inside(tables, lower, upper):
    return ((lower <= tables) & (tables <= upper)).all(axis=(1, 2))
