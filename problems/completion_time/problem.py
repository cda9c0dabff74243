"""Branch-and-price with one identical block for each machine: a binary for each job, and last the machine's cost."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

import distbb

from .check import check
from .heuristics import improve
from .instance import Instance, Solution
from .jobs import Indices, Vector, follower_order, solve_directly
from .pricing import cheapest_subsets

_FIRST_LABELS, _MOST_LABELS = 1 << 12, 1 << 24
_KICKED_PAIRS = 5_000_000


class CompletionTime(distbb.ColumnProblem):
    granularity = 1

    def __init__(self, instance: Instance) -> None:
        self._instance, self._order = instance, follower_order(instance)
        self._times = np.array(instance.processing, np.float64)[self._order]
        self._weights = np.array(instance.leader_weight, np.float64)[self._order]
        self._jobs, self._machines = len(self._order), min(instance.machines, len(self._order))
        self._labels = _FIRST_LABELS
        self._is_easy = (direct := solve_directly(self._times, self._weights, self._machines)) is not None
        if direct is None:
            kicks = np.random.default_rng(0).integers(self._jobs, size=(min(2000, _KICKED_PAIRS // self._jobs**2), 4))
            self._first, added = improve(self._times, self._weights, self._machines, kicks)
            self._marginal_costs = self._times * self._weights + np.sort(added, axis=1)[:, :2].mean(axis=1)
        else:
            self._first = direct

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def root(self) -> Any:
        return None if self._is_easy else super().root()

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        if context.depth == 0:
            context.offer(self._schedule(self._first))
        return [] if self._is_easy else super().expand(state, context)

    def master(self) -> distbb.Master:
        is_job = np.arange(self._jobs + 1) < self._jobs
        machine = distbb.Block(
            costs=~is_job,
            usage=sparse.eye_array(self._jobs, self._jobs + 1),
            upper=np.where(is_job, 1.0, np.inf),
            integer=is_job,
            copies=self._machines,
            optional=True,
        )
        return distbb.Master(blocks=[machine], lower=1, upper=1)

    def initial_points(self) -> list[tuple[int, Vector]]:
        return [(0, self._point(1.0 * (self._first == machine))) for machine in np.unique(self._first)]

    def initial_duals(self) -> Vector:
        return self._marginal_costs  # type: ignore[no-any-return]

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        costs, lower, upper = (np.array(array[:-1]) for array in (request.costs, request.lower, request.upper))
        weights = request.costs[-1] * self._weights
        while True:
            subsets, bound = cheapest_subsets(self._times, weights, costs, lower, upper, self._labels)
            if len(subsets) or self._labels >= _MOST_LABELS:
                return distbb.Priced([self._point(subset) for subset in subsets], bound)
            self._labels *= 2

    def decode(self, points: list[list[Vector]], variables: Vector) -> dict[str, Any]:
        return self._schedule(np.array(points[0])[:, :-1].argmax(axis=0))

    def _point(self, subset: Vector) -> Vector:
        return np.append(subset, (subset * self._weights) @ np.cumsum(subset * self._times))

    def _schedule(self, assignment: Indices) -> dict[str, Any]:
        machines: list[list[int]] = [[] for _ in range(self._instance.machines)]
        for job, machine in zip(self._order, assignment, strict=True):
            machines[machine].append(job)
        return {"machines": machines}
