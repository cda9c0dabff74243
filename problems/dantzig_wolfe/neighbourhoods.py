"""Large neighbourhood search: SCIP on the model with most variables fixed as they are in the incumbent."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distbb.milp import FEASIBLE, Background, Indices, Mask, Milp, ScipModel, Vector, solve_milp, solve_relaxation

from .nearness import Distances, Nearness

_FIRST_SIZE, _FIRST_SHARE = 200, 0.2
_GROWTH, _FAST_GROWTH = 1.3, 2.0
_PATIENCE, _BRISK = 1.0, 0.1
_MEMORY = 0.7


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
    """Minimises. A neighbourhood grows when SCIP exhausts it, and shrinks when SCIP runs out of patience."""

    def __init__(self, milp: Milp, blocks: Sequence[Indices]) -> None:
        self._milp, self._integer = milp, milp.integer & (milp.lower < milp.upper)
        near, size = Nearness(milp, blocks), max(1.0, min(_FIRST_SIZE, _FIRST_SHARE * int(self._integer.sum())))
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
        scip, points = attempt.scip, []
        for found in scip.run(min(seconds, _PATIENCE / 4), goes_on):
            if (gain := float(costs[attempt.free] @ (attempt.point[attempt.free] - found))) > 0:
                attempt.point[attempt.free] = found
                attempt.gain, attempt.last_gain_at = attempt.gain + gain, scip.seconds
                points.append(attempt.point.copy())
        if scip.has_ended or scip.seconds > _PATIENCE + attempt.last_gain_at / 2:
            self._judge(attempt)
            self._attempt = None
        return points

    def _begin(self, incumbent: Vector, rng: np.random.Generator) -> _Attempt:
        milp, rule, started = self._milp, self._next_rule(rng), time.monotonic()
        distances = rule.distances(rng)
        free = distances <= np.sort(distances[self._integer])[int(rule.size) - 1]
        free |= ~milp.integer & rule.frees_all_continuous
        rows = np.flatnonzero(milp.row_sums(free[milp.matrix.indices]))
        part = milp.part_at(rows, np.flatnonzero(free), incumbent)
        scip = ScipModel(part, light=False, seed=int(rng.integers(1 << 20)))
        scip.hurry()
        scip.pose(part.costs, part.lower, part.upper)
        background = Background(scip)
        background.tell(float(part.costs @ incumbent[free]), incumbent[free])
        rule.seconds += time.monotonic() - started
        return _Attempt(rule, background, free, incumbent.copy())

    def _next_rule(self, rng: np.random.Generator) -> _Rule:
        """Each gets time by its gain per second, and all get some."""
        gains, seconds = np.array([(rule.gain, rule.seconds + 1e-3) for rule in self._rules]).T
        weights = (gains / seconds + ((gains / seconds).max() / 10 or 1.0)) / np.maximum(seconds, _BRISK)
        return self._rules[rng.choice(len(weights), p=weights / weights.sum())]

    def _judge(self, attempt: _Attempt) -> None:
        rule, seconds = attempt.rule, attempt.scip.seconds
        rule.gain, rule.seconds = _MEMORY * rule.gain + attempt.gain, _MEMORY * rule.seconds + seconds
        if not attempt.scip.has_ended:
            rule.size = max(1.0, rule.size / _GROWTH)
        elif not attempt.gain or seconds < _PATIENCE / 4:
            growth = _FAST_GROWTH if seconds < _BRISK / 4 else _GROWTH
            rule.size = min(rule.size * growth, float(self._integer.sum()))


def near_relaxation(milp: Milp, seconds: float) -> Sequence[Vector]:
    """A first solution: the best that keeps the whole values of the LP relaxation (Berthold's RENS)."""
    if (point := solve_relaxation(milp, seconds).point) is None:
        return []
    lower = np.where(milp.integer, np.floor(point + FEASIBLE), milp.lower)
    upper = np.where(milp.integer, np.ceil(point - FEASIBLE), milp.upper)
    free, point = np.flatnonzero(lower < upper), lower.copy()
    part = replace(milp, lower=lower, upper=upper).part_at(np.arange(len(milp.row_lower)), free, point)
    for found in solve_milp(part, seconds).points if len(free) else [np.zeros(0)]:
        point[free] = found
        return [point]
    return []
