"""Solves any MILP, however badly scaled, without taking a solver's word where its tolerances could mislead it.

It is a branch-and-bound whose nodes are prepared afresh, so that their scaling improves as big Ms are decided. SCIP
bounds the well scaled part of a node, and checked duals bound its linear relaxation. A well scaled model is one node.
"""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from .arrays import Answer, Mask, Milp, Vector
from .checks import broken_rows, cleaned, is_ray
from .linear import checked, completed, solve_relaxation, steepest_ray
from .preparing import prepare
from .scip import ScipModel, capped
from .tolerances import FEASIBLE, SOLVER

_BOXES = (2.0**4, 2.0**10)
_BOX_NODES = 500


def solve_milp(milp: Milp, seconds: float, cutoff: float = math.inf) -> Answer:
    """The cheapest point. Nothing is said of those that reach `cutoff`, so the bound is never above it."""
    answer, parts = split_milp(milp, seconds, cutoff)
    return answer._replace(bound=min([answer.bound, *(bound for bound, _ in parts)]))


def split_milp(milp: Milp, seconds: float, cutoff: float) -> tuple[Answer, list[tuple[float, Milp]]]:
    """The same, but the parts that are left come with their own bounds, and the answer's is of the rest."""
    search = _Search(milp, time.monotonic() + seconds, cutoff)
    return search.run(), [(bound, replace(milp, lower=lower, upper=upper)) for bound, _, lower, upper in search.open]


class _Search:
    def __init__(self, milp: Milp, deadline: float, cutoff: float) -> None:
        self._milp, self._deadline, self._cutoff = milp, deadline, cutoff
        self._prepared = prepare(milp, keep_all=True)
        self._best: list[Vector] = []
        self.open: list[tuple[float, int, Vector, Vector]] = []

    @property
    def _seconds(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def run(self) -> Answer:
        milp, prepared = self._milp, self._prepared
        if prepared.milp.is_crossed:
            return Answer([], self._cutoff)
        ray, _ = steepest_ray(prepared.milp, self._seconds)
        if ray is not None and is_ray(milp, ray := ray * prepared.units):
            points, bound, _ = solve_milp(replace(milp, costs=np.zeros(len(ray))), self._seconds)
            return Answer([], self._cutoff) if bound == math.inf else Answer(points, -math.inf, ray)
        order, closed_bound = itertools.count(), math.inf
        self.open = nodes = [(-math.inf, 0, milp.lower, milp.upper)]
        while nodes and not self._prunes(nodes[0][0]) and self._seconds:
            inherited, _, lower, upper = heapq.heappop(nodes)
            bound, split = self._expand(replace(milp, lower=lower, upper=upper))
            bound = max(bound, inherited)
            if split is None or self._prunes(bound):
                closed_bound = min(closed_bound, bound)
                continue
            below, above = upper.copy(), lower.copy()
            below[split[0]], above[split[0]] = split[1], split[1] + 1
            heapq.heappush(nodes, (bound, -next(order), lower, below))
            heapq.heappush(nodes, (bound, -next(order), above, upper))
        return Answer(self._best, min(closed_bound, self._cutoff))

    def _prunes(self, bound: float) -> bool:
        cutoff = self._cutoff
        return bound >= (cutoff - SOLVER * max(1.0, abs(cutoff)) if cutoff < math.inf else cutoff)

    def _offer(self, point: Vector) -> None:
        prepared = self._prepared
        point = cleaned(prepared.milp, prepared.translated(point))
        if (mended := checked(prepared.milp, point, self._seconds)) is not None:
            point = np.clip(prepared.restored(mended), self._milp.lower, self._milp.upper)
            if (value := float(self._milp.costs @ point)) < self._cutoff:
                self._best, self._cutoff = [point], value

    def _expand(self, whole: Milp) -> tuple[float, tuple[int, float] | None]:
        """A node's bound, and an integer variable with the greatest value of its lower half."""
        before, prepared = self._cutoff, prepare(whole, cutoff=self._cutoff)
        node, constant = prepared.milp, prepared.constant
        free = node.integer & (node.lower < node.upper)

        bound, guide, _ = solve_relaxation(node, self._seconds)
        if guide is not None and (point := completed(node, guide, self._seconds)) is not None:
            self._offer(prepared.restored(point))
        guides = [] if guide is None else [guide]
        if not self._prunes(bound + constant):
            claimed, found = self._ask_scip(node, self._cutoff - constant)
            for guide in found:
                if (point := completed(node, guide, self._seconds)) is not None:
                    self._offer(prepared.restored(point))
                    if node.costs @ point < claimed - FEASIBLE * max(1.0, abs(claimed)):
                        claimed = -math.inf
            bound, guides = max(bound, claimed), [*found[:1], *guides]
        if not free.any() or (split := _split(node, guides, free)) is None:
            # A better cutoff may tighten the node enough, and no second pass finds a better one without end.
            if self._cutoff < before and not self._prunes(bound + constant) and self._seconds:
                return max(bound + constant, self._expand(whole)[0]), None
            return bound + constant, None
        return bound + constant, (split[0], split[1] + prepared.origin[split[0]])

    def _ask_scip(self, node: Milp, cutoff: float) -> tuple[float, list[Vector]]:
        """The bound of the node's well scaled relaxation, and points that may be the node's own."""
        relaxed = _well_scaled_relaxation(node)
        found = _nearby_points(relaxed, self._seconds)
        if not steepest_ray(relaxed, self._seconds)[1]:
            return -math.inf, found
        bound = -math.inf
        lesser = capped(relaxed.costs, relaxed.lower, relaxed.upper)
        for costs, constant in filter(None, [lesser, (relaxed.costs, 0.0)]):
            # SCIP's presolving spreads a prohibitive cost over other variables, where it hides theirs.
            for light in (True,) if lesser and costs is relaxed.costs else (False, True):
                scip = ScipModel(relaxed, light)
                scip.pose(costs, relaxed.lower, relaxed.upper)
                scip.lower_cutoff(cutoff - constant)
                scip.solve(self._seconds, -1 if node.is_well_scaled else 10 * _BOX_NODES)
                if not scip.failed:
                    break
            bound, found = max(bound, scip.bound + constant), scip.points() + found
            if bound >= min([cutoff, *(float(relaxed.costs @ point) for point in found[:1])]):
                break
        return bound, found


def _well_scaled_relaxation(milp: Milp) -> Milp:
    dropped = milp.badly_scaled_rows()
    return replace(
        milp.without_huge_limits(),
        matrix=milp.with_entries(np.where(dropped[milp.entry_rows], 0.0, milp.matrix.data)),
        row_lower=np.where(dropped, -np.inf, milp.row_lower),
        row_upper=np.where(dropped, np.inf, milp.row_upper),
    )


def _nearby_points(milp: Milp, seconds: float) -> list[Vector]:
    """Among integers without limits a dive can go on for ever, so look near the origin first."""
    wide = milp.integer & (milp.upper - milp.lower > _BOXES[-1])
    for reach in _BOXES if wide.any() else ():
        centre = np.clip(0.0, milp.lower, milp.upper)
        lower = np.where(wide, np.maximum(milp.lower, centre - reach), milp.lower)
        upper = np.where(wide, np.minimum(milp.upper, centre + reach), milp.upper)
        scip = ScipModel(milp, light=True)
        scip.pose(np.zeros(len(lower)), lower, upper)
        scip.solve(seconds, _BOX_NODES)
        if points := scip.points():
            return points
    return []


def _split(node: Milp, guides: list[Vector], free: Mask) -> tuple[int, float] | None:
    """The variable with the big M of a broken row; else a fractional one; else one of a badly scaled row; else any."""
    columns, weights = node.matrix.indices, np.abs(node.matrix.data)

    def heaviest(rows: Mask) -> int | None:
        candidates = np.flatnonzero(rows[node.entry_rows] & free[columns])
        return int(columns[candidates[weights[candidates].argmax()]]) if len(candidates) else None

    def at(variable: int, value: float) -> tuple[int, float]:
        return variable, float(np.clip(math.floor(value), node.lower[variable], node.upper[variable] - 1))

    for guide in guides:
        distance = np.abs(guide - np.rint(guide)) * free
        if distance.max() > FEASIBLE:
            return at(int(distance.argmax()), guide[distance.argmax()])
        if (variable := heaviest(broken_rows(node, cleaned(node, guide)))) is not None:
            return at(variable, guide[variable])
    if (variable := heaviest(node.badly_scaled_rows())) is None:
        if not (limited := free & (node.upper - node.lower < math.inf)).any():
            return None
        variable = int(np.where(limited, np.abs(node.costs), -1.0).argmax())
    return at(variable, guides[0][variable] if guides else 0.0)
