"""The paper's greedy heuristic, which makes any plan feasible."""

import numpy as np

from .network import ROUNDING, Network, Plan, compiled, run_plan

_WORK = 300_000_000
"""Limits the steps of one repair, each of which takes about stages × devices² operations."""


@compiled
def repair(network: Network, plan: Plan, seed_weight: float) -> None:
    """Add the seed or grant with the best score until `plan` is feasible, then drop what is not needed.

    A device scores Σ P² · shortfall³ over the uncovered devices, times its own probability for a grant, or
    times `seed_weight` for a seed, which also reaches itself. `plan` must keep to `max_grants`.
    """
    success = network.success
    stages, devices = plan.shape
    max_miss = network.max_miss - 2 * ROUNDING
    miss, urgency = np.empty((stages, devices)), np.empty(devices)
    steps = _WORK // (stages * devices**2)
    room = np.empty(stages, dtype=np.int64)
    for stage in range(stages):
        room[stage] = network.max_grants
        for j in range(devices):
            room[stage] -= plan[stage, j]
    while True:
        run_plan(success, plan, miss)
        for i in range(devices):
            urgency[i] = max(0.0, miss[stages - 1, i] - max_miss) ** 3
        best_stage, best, best_score = 0, -1, 0.0
        for j in range(devices):
            score = 0.0
            for i in range(devices):
                score += success[j, i] ** 2 * urgency[i]
            if not plan[0, j] and seed_weight * (score + urgency[j]) > best_score:
                best_stage, best, best_score = 0, j, seed_weight * (score + urgency[j])
            for stage in range(1, stages):
                if room[stage] > 0 and not plan[stage, j] and score * (1 - miss[stage - 1, j]) > best_score:
                    best_stage, best, best_score = stage, j, score * (1 - miss[stage - 1, j])
        if best < 0 or steps <= 0:
            break
        steps -= 1
        plan[best_stage, best] = 1
        room[best_stage] -= 1
    for i in range(devices):
        if miss[stages - 1, i] > max_miss:
            plan[0, i] = 1

    for stage in range(stages):
        for j in range(devices):
            if plan[stage, j] and steps > 0:
                steps -= 1
                plan[stage, j] = 0
                run_plan(success, plan, miss)
                for i in range(devices):
                    if miss[stages - 1, i] > max_miss:
                        plan[stage, j] = 1
