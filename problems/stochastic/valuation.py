"""What a worker knows of plans' recourse, and the solvers that it keeps warm."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from distbb.milp import SOLVER, Indices, Vector

from .groups import Group, groups_of
from .program import Program
from .scenario_solver import ScenarioSolver

_REMEMBERED_CELLS, _FEWEST_REMEMBERED = 20_000_000, 8
_WARM_SIZE = 10_000_000
"""The numbers of all the scenarios whose LPs one worker keeps. Any further group starts cold each time."""
_FIRST_SECONDS, _SECOND_SECONDS, _GROWTH, _PATIENT_ATTEMPTS = 0.02, 0.6, 5.0, 3


def seconds_for(attempt: int) -> float:
    """The time that one scenario gets."""
    return _SECOND_SECONDS * _GROWTH ** min(attempt - 1, 20) if attempt else _FIRST_SECONDS


class Valuation:
    """Of one plan: a proven bound and the best recourse found, for each scenario. Attempts take longer and longer."""

    def __init__(self, program: Program) -> None:
        self._weights = program.probabilities
        self.bounds, self.costs = np.full(program.count, -math.inf), np.full(program.count, math.inf)
        self.points = np.zeros((program.count, len(program.integer)))
        self.is_relaxed, self.attempts = False, np.zeros(program.count, int)
        self._is_stuck = np.zeros(program.count, bool)

    @property
    def bound(self) -> float:
        """On the expected recourse. Infinite if a scenario has none."""
        return self._expected(self.bounds)

    @property
    def cost(self) -> float:
        return self._expected(self.costs)

    @property
    def unsettled(self) -> Indices:
        """The scenarios that more time may tell more of."""
        if self.bounds.max() == math.inf:
            return np.arange(0)
        is_open = self.bounds < self.costs - SOLVER * np.maximum(1.0, np.abs(np.nan_to_num(self.costs)))
        return np.flatnonzero(is_open & ~self._is_stuck)

    @property
    def is_usable(self) -> bool:
        """Whether each scenario is settled, or has had some seconds. The plan is then taken with the costs found."""
        return bool((self.attempts[self.unsettled] >= _PATIENT_ATTEMPTS).all())

    def note(self, scenario: int, bound: float, cost: float, point: Vector | None, is_stuck: bool = False) -> None:
        """A point at hand refutes any bound above it."""
        if point is not None and cost < self.costs[scenario]:
            self.costs[scenario], self.points[scenario] = cost, point
        bound, cost = max(self.bounds[scenario], bound), self.costs[scenario]
        is_refuted = bound > cost and bound - cost > 10 * SOLVER * max(1.0, abs(cost))
        self.bounds[scenario] = -math.inf if is_refuted else min(bound, cost)
        self._is_stuck[scenario] |= is_stuck

    def _expected(self, values: Vector) -> float:
        if values.max() == math.inf:
            return math.inf
        return float(self._weights @ np.where(self._weights > 0, values, 0.0))


class Recourse:
    """One for each worker, which all racers share. A pickle holds only the program."""

    def __init__(self, program: Program) -> None:
        self.program, self.groups, self._links = program, groups_of(program), program.links
        self._warm: dict[int, Group] = {}
        self._valuations: dict[bytes, Valuation] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Recourse, (self.program,)

    @cached_property
    def solver(self) -> ScenarioSolver:
        return ScenarioSolver()

    def group(self, number: int) -> Group:
        group = self._warm.get(number) or Group(self.program, self.groups[number])
        if not self._warm or len(self._warm) * len(self.groups[0]) * self.program.scenario_size < _WARM_SIZE:
            self._warm[number] = group
        return group

    def valuation(self, plan: Vector) -> Valuation:
        """Plans that differ only where no scenario sees it have the same. Those used longest ago are forgotten."""
        key, known = (plan[self._links] + 0.0).tobytes(), self._valuations
        known[key] = valuation = known.pop(key, None) or Valuation(self.program)
        if len(known) > max(_FEWEST_REMEMBERED, _REMEMBERED_CELLS // (valuation.points.size + 1000)):
            del known[next(iter(known))]
        return valuation
