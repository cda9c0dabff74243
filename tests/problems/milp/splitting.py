"""Small MILPs, their optimum by enumeration, and a search that splits SCIP's tree at random between workers.

`python -m tests.problems.milp.splitting FIRST COUNT` tries that many seeds.
"""

import collections
import itertools
import math
import random
import sys

import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING

from distbb.milp import Posed, scip_tree
from distbb.search.coordinator import Coordinator
from distbb.search.messages import IdleWorkers
from distbb.search.node_loop import Rules
from distbb.search.pruning import Pruning
from distbb_problems.milp import KIND, Instance, Options, effort, finishing, spreading
from tests.distbb.search.test_coordinator import joined, start


def small_model(seed):
    """With identical and dominated columns, identical groups of rows, and ties. A row may be missed at a price."""
    rng = np.random.default_rng(seed)
    copies = int(rng.choice([1, 1, 2, 3]))
    size, count = int(rng.integers(9, 14)) // copies, int(rng.integers(2, 5))
    upper = np.where(np.arange(size) < rng.integers(0, 3) // copies, 2, 1)
    own = rng.integers(1, rng.choice([4, 12, 60]), (count, size)) * (rng.random((count, size)) < 0.8)
    shared = rng.integers(1, 20, (2, size))
    costs = -(own.sum(axis=0) // count + shared[0] // 2 + rng.integers(0, 3, size))
    for column in rng.choice(size, rng.integers(0, 4)):
        twin = rng.integers(size)
        own[:, column], shared[:, column] = own[:, twin], shared[:, twin]
        costs[column] = costs[twin] + rng.choice([0, 0, 1])
    matrix = np.vstack([np.kron(np.eye(copies, dtype=int), own), np.tile(shared, copies)])
    costs, upper = np.tile(costs, copies) * rng.choice([1, 1, 0.37, 1e4]), np.tile(upper, copies)
    room = np.append(np.tile(own.sum(axis=1) * 0.55 // 1, copies), shared.sum(axis=1) * copies * 0.45 // 1)
    least = np.full(len(room), -np.inf)
    least[-1] = room[-1] - rng.choice([0, 1, 3, np.inf, np.inf])
    price = abs(costs).mean() / rng.integers(1, 9) if rng.random() < 0.3 else None

    points = np.array(list(itertools.product(*(range(limit + 1) for limit in upper))))
    excess = np.maximum(points @ matrix.T - room, 0)
    values = points @ costs + (price or 0) * excess[:, -2]
    excess[:, -2] *= price is None
    optimum = values[~excess.any(axis=1) & (points @ matrix[-1] >= least[-1])].min(initial=np.inf)

    sign, shift, offset = rng.choice([1, -1]), float(rng.choice([0, 0, -1, 5000])), float(rng.choice([0, 2.5]))
    variables = [
        {"name": f"x{j}", "cost": sign * float(cost), "lower": shift, "upper": shift + limit, "integer": True}
        for j, (cost, limit) in enumerate(zip(costs, upper.tolist(), strict=True))
    ]
    rows = [
        {"variables": [*range(len(row))], "coefficients": row.tolist(), "upper": high + shift * row.sum()}
        | ({"lower": low + shift * row.sum()} if low > -np.inf else {})
        for row, low, high in zip(matrix, least, room, strict=True)
    ]
    if price is not None:
        rows[-2]["variables"].append(len(variables))
        rows[-2]["coefficients"].append(-1)
        variables.append({"name": "excess", "cost": sign * float(price)})
    constant = sign * (offset - shift * costs.sum())
    instance = Instance(variables=variables, rows=rows, sense="min" if sign > 0 else "max", offset=float(constant))
    return instance, float(optimum + offset)


def make_scip_branch(patch, rng):
    """With its cuts and heuristics SCIP would settle nearly all such models at the root. Its presolve stays."""
    new_scip, focus = Posed.new_scip, scip_tree._Nodes._focus

    def weakened(posed, seed=0):
        scip = new_scip(posed, seed)
        scip.model.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.model.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.model.setParam("branching/mostinf/priority", 10**6)
        return scip

    def pausing(nodes, event):
        nodes._thread.must_wait |= rng.random() < 0.4
        focus(nodes, event)

    patch.setattr(Posed, "new_scip", weakened)
    patch.setattr(scip_tree._Nodes, "_focus", pausing)
    patch.setattr(spreading, "_MOST_OPEN", rng.choice([2, 5, 100]))
    patch.setattr(spreading, "_STINT", rng.choice([0, 2]))
    patch.setattr(spreading, "_GROUP", rng.choice([1, 3]))
    patch.setattr(scip_tree.ScipTree, "set_effort", lambda *_: None)
    patch.setattr(effort, "_FINISH_AFTER", rng.choice([0, math.inf]))
    patch.setattr(finishing, "_SECONDS", rng.choice([3e-6, 1e-5, 1e-4]))  # a few pivots


def split_at_random(instance, rng, invariant=lambda coordinator: None):
    """Workers join late and die, reports are lost, and the search restarts from its checkpoint."""
    problem = KIND.build(instance, Options())
    rules = Rules(Pruning(1e-6, problem.granularity), "best-first", 0)
    coordinator, ids, loops, used = start(problem, rules.pruning), itertools.count(1), {}, set()
    while not coordinator.finished:
        dice = rng.random()
        if not loops or (dice < 0.3 and len(loops) < 4):
            loops |= joined(coordinator, problem, rules, next(ids))
        elif dice > 0.98:
            coordinator, loops = Coordinator(coordinator.state, coordinator.open_packs(), rules.pruning), {}
        for lease in list(coordinator.lend()):
            if lease.id not in coordinator.leases:
                continue
            lease.idle, lease.max_nodes = IdleWorkers(lease.id, (rng.choice([0, 1, 1, 2]),)), 1
            report = loops[lease.worker].run(lease, math.inf)
            if (fate := rng.random()) < 0.1:
                coordinator.leave(lease.worker)
                if fate < 0.05:
                    del loops[lease.worker]
                else:  # it was only passed over, and its SCIP is now ahead of its node
                    coordinator.join(lease.worker)
            elif coordinator.commit(report) and report.counts.inner_nodes:
                used.add(lease.worker)
            invariant(coordinator)
    return coordinator, len(used)


def try_seed(seed):
    """Returns how many workers searched nodes."""
    (instance, optimum), rng = small_model(seed), random.Random(seed)
    noise = 2e-6 * max(1, abs(optimum)) if optimum < math.inf else 0

    def is_valid(coordinator):
        assert coordinator.bound <= optimum + noise, seed

    with pytest.MonkeyPatch.context() as patch:
        make_scip_branch(patch, rng)
        coordinator, workers = split_at_random(instance, rng, is_valid)
    assert coordinator.state.incumbent.value == pytest.approx(optimum, abs=noise), seed
    assert coordinator.bound >= optimum - noise, seed
    return workers


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally = collections.Counter(min(try_seed(seed), 4) for seed in range(first, first + count))
    print("All agree. Seeds by the number of workers that searched nodes:", sorted(tally.items()))
