"""Large neighbourhood search: SCIP on the model with most variables fixed as they are in the incumbent."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from distbb.milp import FEASIBLE, Background, Indices, Mask, Milp, ScipModel, Vector, solve_milp, solve_relaxation

_FIRST_SIZE, _FIRST_SHARE = 200, 0.2
_GROWTH, _FAST_GROWTH = 1.3, 2.0
_STALL_SECONDS, _QUICK_SECONDS = 1.0, 0.1
_MEMORY = 0.7

Distances = Callable[[np.random.Generator], Vector]


class _Nearness:
    """Random orders of a model's variables, in which the first few make a neighbourhood worth searching."""

    def __init__(self, milp: Milp, blocks: Sequence[Indices]) -> None:
        self._milp, self._blocks = milp, blocks

    def by_paths(self, rng: np.random.Generator) -> Vector:
        """From one integer variable, where a row is the longer a way the more variables it has."""
        from scipy.sparse.csgraph import dijkstra

        matrix, columns, variables = self._milp.matrix, self._columns, len(self._milp.costs)
        lengths = np.diff(matrix.indptr) ** rng.uniform(0.0, 1.0) * rng.uniform(0.5, 1.5, matrix.shape[0])
        targets = np.append(columns.indices + variables, matrix.indices).astype(np.int32)
        starts = np.append(columns.indptr, matrix.indptr[1:] + matrix.nnz).astype(np.int32)
        ways = np.append(lengths[columns.indices], rng.uniform(0.0, 0.1, matrix.nnz))
        graph = sparse.csr_array((ways, targets, starts), shape=(len(starts) - 1,) * 2)
        return np.asarray(dijkstra(graph, indices=rng.choice(np.flatnonzero(self._milp.integer)))[:variables])

    def by_position(self, rng: np.random.Generator) -> Vector:
        """From a few places in the model's own order, in which neighbours tend to belong together."""
        size = len(self._milp.costs)
        places = rng.choice(np.flatnonzero(self._milp.integer), (int(rng.integers(1, 4)), 1))
        return np.asarray(((np.arange(size) - places) % size).min(axis=0), np.float64)

    def by_rows(self, rng: np.random.Generator) -> Vector:
        """The variables of rows taken at random."""
        milp = self._milp
        turns = np.full(len(milp.costs), np.inf)
        drawn = rng.exponential(size=len(milp.row_lower)) / np.maximum(np.diff(milp.matrix.indptr), 1)
        np.minimum.at(turns, milp.matrix.indices, drawn[milp.entry_rows])
        return turns

    def by_blocks(self, rng: np.random.Generator) -> Vector:
        """Whole blocks at random, after the variables of none."""
        turns = np.zeros(len(self._milp.costs))
        for turn, members in zip(rng.permutation(len(self._blocks)), self._blocks, strict=True):
            turns[members] = turn
        return turns

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self._milp.matrix.tocsc()


@dataclass
class _Rule:
    """A way to choose the variables that are set free, with how many integer ones suit it and its latest gains."""

    distances: Distances
    frees_all_continuous: bool
    size: float
    gain: float = 0.0
    seconds: float = 0.0


@dataclass
class _Attempt:
    rule: _Rule
    scip: Background
    free: Mask
    point: Vector
    gain: float = 0.0
    last_gain_at: float = 0.0


class NeighbourhoodSearch:
    """Minimises. A neighbourhood grows when SCIP exhausts it, and shrinks when SCIP stalls."""

    def __init__(self, milp: Milp, blocks: Sequence[Indices]) -> None:
        self._milp, self._integer = milp, milp.integer & (milp.lower < milp.upper)
        near, size = _Nearness(milp, blocks), max(1.0, min(_FIRST_SIZE, _FIRST_SHARE * int(self._integer.sum())))
        ways = [(near.by_paths, False), (near.by_position, True), (near.by_rows, True)]
        ways += [(near.by_blocks, False)] * (len(blocks) > 1) + [(near.by_paths, True)] * (not milp.integer.all())
        self._rules = [_Rule(*way, size) for way in ways] if self._integer.any() else []
        self._attempt: _Attempt | None = None

    @property
    def is_of_use(self) -> bool:
        return bool(self._rules)

    def advance(
        self, incumbent: Vector, seconds: float, goes_on: Callable[[], bool], rng: np.random.Generator
    ) -> list[Vector]:
        """Work on one neighbourhood for up to that long. Returns a better point, if any, unchecked."""
        costs, attempt = self._milp.costs, self._attempt
        if attempt is None or costs @ (attempt.point - incumbent) > FEASIBLE * max(1.0, abs(float(costs @ incumbent))):
            attempt = self._attempt = self._begin(incumbent, rng)
        scip, points = attempt.scip.thread, []
        for found in attempt.scip.run(min(seconds, _STALL_SECONDS / 4), goes_on):
            if (gain := float(costs[attempt.free] @ (attempt.point[attempt.free] - found))) > 0:
                attempt.point[attempt.free] = found
                attempt.gain, attempt.last_gain_at = attempt.gain + gain, scip.seconds
                points.append(attempt.point.copy())
        if scip.has_ended or scip.seconds > _STALL_SECONDS + attempt.last_gain_at / 2:
            self._adapt(attempt)
            self._attempt = None
        return points

    def _begin(self, incumbent: Vector, rng: np.random.Generator) -> _Attempt:
        milp, rule, started = self._milp, self._next_rule(rng), time.monotonic()
        distances = rule.distances(rng)
        free = distances <= np.sort(distances[self._integer])[int(rule.size) - 1]
        free |= ~milp.integer & rule.frees_all_continuous
        part = milp.around(incumbent, free)
        background = Background(ScipModel.for_heuristic(part, seed=int(rng.integers(1 << 20))))
        background.tell(float(part.costs @ incumbent[free]), incumbent[free])
        rule.seconds += time.monotonic() - started
        return _Attempt(rule, background, free, incumbent.copy())

    def _next_rule(self, rng: np.random.Generator) -> _Rule:
        """Each gets time by its gain per second, and all get some."""
        gains, seconds = np.array([(rule.gain, rule.seconds + 1e-3) for rule in self._rules]).T
        weights = (gains / seconds + ((gains / seconds).max() / 10 or 1.0)) / np.maximum(seconds, _QUICK_SECONDS)
        return self._rules[rng.choice(len(weights), p=weights / weights.sum())]

    def _adapt(self, attempt: _Attempt) -> None:
        rule, seconds = attempt.rule, attempt.scip.thread.seconds
        rule.gain, rule.seconds = _MEMORY * rule.gain + attempt.gain, _MEMORY * rule.seconds + seconds
        if not attempt.scip.thread.has_ended:
            rule.size = max(1.0, rule.size / _GROWTH)
        elif not attempt.gain or seconds < _STALL_SECONDS / 4:
            growth = _FAST_GROWTH if seconds < _QUICK_SECONDS / 4 else _GROWTH
            rule.size = min(rule.size * growth, float(self._integer.sum()))


def near_relaxation(milp: Milp, seconds: float) -> Sequence[Vector]:
    """A first solution: the best that keeps the whole values of the LP relaxation (Berthold's RENS)."""
    if (point := solve_relaxation(milp, seconds).point) is None:
        return []
    lower = np.where(milp.integer, np.floor(point + FEASIBLE), milp.lower)
    upper = np.where(milp.integer, np.ceil(point - FEASIBLE), milp.upper)
    free, point = lower < upper, lower.copy()
    part = replace(milp, lower=lower, upper=upper).around(point, free)
    for found in solve_milp(part, seconds).points if free.any() else [np.zeros(0)]:
        point[free] = found
        return [point]
    return []
