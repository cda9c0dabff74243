"""Column generation at one node. Only a Lagrangian bound ever raises the node's bound."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..milp.tolerances import SLACK
from ..problem import Context
from ..search.pruning import Pruning
from .bound import lagrangian_bound
from .master import RestrictedMaster
from .model import Column, Model
from .node import ColumnNode
from .pricing import Answer, Pricers
from .records import Pricing, Vector
from .solution import MasterSolution

FEASIBLE = 1e-8
"""A sum of artificial variables below this counts as 0."""

_COLUMNS_PER_REGION = 10
_FULL_TIME_REGIONS = 2
_FIRST_RADIUS, _WIDENING = 0.2, 4.0

Outcome = Literal["solved", "pruned", "paused", "unbounded", "stuck"]
"""After "solved" the master is feasible, and more columns are not worth seeking. "stuck" has proved nothing."""

Phase = Literal["penalised", "feasibility", "plain"]
"""Artificial variables have prices, which keep the duals in a box around the centre (Marsten's boxstep). The box
widens until none of them is used; where no price is high enough, a true phase 1 follows."""


@dataclass
class NodeResources:
    """What a node's column generation works with."""

    model: Model
    pricers: Pricers
    context: Context
    sign: float
    rounding: Pruning
    offer: Callable[[MasterSolution], float | None]
    """Offers the master's solution if it is integral, and returns its true value if it is feasible."""

    @property
    def cutoff(self) -> float:
        return self.sign * self.context.cutoff


@dataclass
class WarmStart:
    """What a node takes over from its parent, or from itself after a pause."""

    columns: list[Column]
    centre: Vector | None = None
    phase: Phase = "penalised"
    pricing_seconds: float = 2.0
    """The seconds that one pricing problem may take, or half of what a round of many may."""
    weight: float = 1.0
    """0 once the relaxation is known to be unbounded, and only a feasible solution is sought."""
    radius: float | None = None
    """How far the master's duals may stray from the centre. None for the first choice."""


class Smoothing:
    """Prices between the master's duals, which swing, and the centre: the duals of the best bound so far.

    This is Wentges's smoothing, with the weight that tunes itself of Pessoa, Sadykov, Uchoa and Vanderbeck.
    """

    def __init__(self, centre: Vector | None) -> None:
        self.centre = centre
        self._inherited = centre is not None
        self._best = -math.inf
        self._weight = 0.5

    def points(self, duals: Vector) -> Iterator[Vector]:
        """Where to price. Each further point answers a mispricing, and the last is `duals` itself."""
        if self.centre is not None and self._inherited:  # its bound at this node is not known yet
            self._inherited = False
            yield self.centre
        for mispricings in range(1, 4):
            weight = 1 - mispricings * (1 - self._weight)
            if self.centre is None or weight < 0.05:
                break
            yield weight * self.centre + (1 - weight) * duals
        yield duals

    def observe(self, point: Vector, bound: float) -> None:
        if bound > self._best:
            self.centre, self._best = point, bound

    def steer(self, model: Model, duals: Vector, point: Vector, activity: Vector) -> None:
        """Lean towards the master's duals if the dual function rises that way from `point`, and else away."""
        sides = np.where(
            point > 0, model.lower, np.where(point < 0, model.upper, activity.clip(model.lower, model.upper))
        )
        if (sides - activity) @ (duals - point) > 0:
            self._weight = max(0.1, self._weight - 0.1)
        else:
            self._weight = min(0.95, self._weight + 0.1 * (1 - self._weight))


class Generation:
    def __init__(self, resources: NodeResources, node: ColumnNode, warm_start: WarmStart) -> None:
        self.node = node
        self._model = resources.model.with_rows(node._rows)
        self.master = RestrictedMaster(self._model, node)
        self.master.inherit(warm_start.columns)
        self.solution: MasterSolution | None = None
        self.has_unproved_region = False
        """Whether in the last exact round a pricer proved nothing, and gave no ray."""
        self.resources = resources
        self._pricing_seconds, self._true_weight = warm_start.pricing_seconds, warm_start.weight
        centre = (
            None
            if warm_start.centre is None
            else np.pad(warm_start.centre, (0, self._model.rows - len(warm_start.centre)))
        )
        self._smoothing = self._main_smoothing = Smoothing(centre)
        self._empty: set[int] = set()
        self._timed_out = False
        self._last_points: dict[int, Column] = {}
        self._activity: Vector | None = None
        sizes = np.zeros(0) if centre is None else np.abs(centre[centre != 0])
        largest_cost = min(100 * warm_start.weight * self._model.largest_cost, 1e10)
        self._penalty = max(1.0, largest_cost, 4 * float(sizes.max(initial=0.0)))
        self._radius = warm_start.radius or (_FIRST_RADIUS * float(sizes.mean()) if len(sizes) else math.inf)
        self._enter(warm_start.phase)

    def to_resume(self) -> WarmStart:
        """For going on with this very node."""
        centre = self._main_smoothing.centre
        return WarmStart(
            self.master.columns, centre, self._phase, self._pricing_seconds, self._true_weight, self._radius
        )

    def to_inherit(self, columns: list[Column]) -> WarmStart:
        """For a node that differs from this one."""
        return replace(self.to_resume(), columns=columns, phase="penalised", radius=None)

    def run(self, pause_at: float, slack: Callable[[MasterSolution], float]) -> Outcome:
        """Generate columns until the master's value is within `slack` of the bound."""
        context, phases = self.resources.context, 0
        while context.time_left > 0:
            is_confined = self._phase == "penalised" and self._radius < self._penalty
            if is_confined and (centre := self._smoothing.centre) is not None:
                self.master.confine(centre, self._radius)
            if self._smoothing.centre is not None:
                self.master.start_at(self._smoothing.centre)
            solution = self.master.solve(context.time_left)
            if isinstance(solution, str):
                if is_confined:  # a variable without limits needs a dual beyond the box
                    self._radius = math.inf
                    self._enter("penalised")
                    continue
                if solution == "unbounded" and self._phase == "plain":
                    return "unbounded"
                if context.time_left <= 0:
                    break
                if self._phase == "feasibility" or (phases := phases + 1) > 2:
                    return "stuck"
                self._enter("feasibility")
                continue
            feasible = solution.infeasibility <= FEASIBLE
            if feasible and self._phase == "feasibility":
                self._enter("plain")
                continue
            self.solution = solution if feasible else None
            if feasible and np.abs(solution.weights - np.rint(solution.weights)).max(initial=0.0) < 1e-6:
                self.resources.offer(solution)
            enough = solution.value - slack(solution) if feasible else math.inf
            added = not self._is_settled(enough) and self._price(solution, enough)
            if self.node.bound >= self.resources.cutoff:
                return "pruned"
            if feasible and self._is_settled(enough):
                return "solved"
            if not added and self._timed_out:
                self._pricing_seconds *= 2
            elif not added and not feasible and is_confined:
                self._radius *= _WIDENING
                self._enter("penalised")
            elif not added:
                if feasible or self._phase == "feasibility":
                    return "solved" if feasible else "stuck"
                self._enter("feasibility")
                continue
            if time.monotonic() >= pause_at:
                break
        return "paused"

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._weight = 0.0 if phase == "feasibility" else self._true_weight
        self._smoothing = Smoothing(None) if phase == "feasibility" else self._main_smoothing
        self.master.set_objective(self._weight, {"penalised": self._penalty, "feasibility": 1.0, "plain": None}[phase])

    def _is_settled(self, enough: float) -> bool:
        bound = self.node.bound
        if not self._true_weight:
            return enough < math.inf or bound == math.inf
        return bound >= self.resources.cutoff or self.resources.rounding.proven(bound, math.inf) >= enough

    def _price(self, solution: MasterSolution, enough: float) -> bool:
        """Add columns from the cheapest source that has any: the pool, the heuristic, the exact pricer."""
        pricers, regions = self.resources.pricers, self.node.regions
        costs = self._model.reduced_costs(solution.duals, self._weight).parts
        targets = solution.targets - 1e-9 * np.maximum(1.0, np.abs(solution.targets))
        live = [position for position in range(len(regions)) if position not in self._empty]

        def add_useful(answers: Iterable[tuple[int, Answer]]) -> int:
            return self.master.add(
                (position, column)
                for position, answer in answers
                for column in answer.columns[:_COLUMNS_PER_REGION] + [c for c in answer.columns if c.is_ray]
                if costs[column.block] @ column.values < (0.0 if column.is_ray else targets[position])
            )

        self._timed_out = False
        if self.master.add(
            (position, Column(regions[position].block, point))
            for position in live
            for point in pricers.pool.cheapest(
                regions[position], costs[regions[position].block], targets[position], _COLUMNS_PER_REGION
            )
        ):
            return True
        if pricers.has_quick and add_useful((p, pricers.quickly(self._request(p, costs, targets[p]))) for p in live):
            return True
        for attempt, point in enumerate(self._smoothing.points(solution.duals)):
            answers = self._price_exactly(point, live, targets if point is solution.duals else None)
            if attempt == 0 and point is not solution.duals and (activity := self._activity) is not None:
                self._smoothing.steer(self._model, solution.duals, point, activity)
            if add_useful(zip(live, answers, strict=True)):
                return True
            if self._is_settled(enough) or self.resources.context.time_left <= 0:
                break
        return False

    def _price_exactly(self, duals: Vector, live: list[int], targets: Vector | None) -> list[Answer]:
        """One exact round, and the bound that follows from it."""
        model, node = self._model, self.node
        costs = (reduced := model.reduced_costs(duals, self._weight)).parts
        if targets is None:  # away from the master's duals, a point is of use if it beats the last round's
            targets = np.array([self._last_best(position, costs) for position in range(len(node.regions))])
        requests = [self._request(position, costs, targets[position]) for position in live]
        answers, seconds = self.resources.pricers.exactly(requests)
        self._timed_out = any(
            seconds >= 0.9 * r.seconds and _is_open(r, a) for r, a in zip(requests, answers, strict=True)
        )
        self.has_unproved_region = any(a.bound == -math.inf and not any(c.is_ray for c in a.columns) for a in answers)
        self._last_points = {p: answer.columns[0] for p, answer in zip(live, answers, strict=True) if answer.columns}
        minima = np.full(len(node.regions), math.inf)
        minima[live] = [answer.bound for answer in answers]
        self._empty.update(np.flatnonzero(minima == math.inf).tolist())
        value, counts, size = lagrangian_bound(model, node, duals, reduced, minima, self._last_points)
        if self._weight:
            node.bound = max(node.bound, value + model.offset)
        elif value > FEASIBLE + SLACK * size:  # with no costs, a positive bound is Farkas's proof of infeasibility
            node.bound = math.inf
        self._smoothing.observe(duals, value)
        self._activity = self._activity_of(costs[model.own], counts[live], answers) if math.isfinite(value) else None
        return answers

    def _activity_of(self, own_costs: Vector, counts: Vector, answers: list[Answer]) -> Vector | None:
        """The rows' values at the Lagrangian subproblem's solution, if the pricers gave all of it."""
        model, variables = self._model, self.node.variables
        best = np.where(own_costs > 0, variables.lower, variables.upper)
        activity: Vector = model.parts[model.own].multiplier @ np.where(np.isfinite(best), best, 0.0)
        for count, answer in zip(counts, answers, strict=True):
            if count and not answer.columns:
                return None
            if count:
                activity += count * (model.parts[answer.columns[0].block].multiplier @ answer.columns[0].values)
        return activity

    def _last_best(self, position: int, costs: list[Vector]) -> float:
        last = self._last_points.get(position)
        return math.inf if last is None else float(costs[last.block] @ last.values) - 1e-9

    def _request(self, position: int, costs: list[Vector], target: float) -> Pricing:
        region = self.node.regions[position]
        seconds = self._pricing_seconds / max(1.0, len(self.node.regions) / _FULL_TIME_REGIONS)
        return Pricing(
            block=region.block,
            costs=costs[region.block],
            lower=region.lower,
            upper=region.upper,
            target=float(target),
            seconds=min(seconds, self.resources.context.time_left),
        )


def _is_open(request: Pricing, answer: Answer) -> bool:
    """Whether more time might show a useful point that is cheaper than those found."""
    least = min([request.target, *(float(request.costs @ column.values) for column in answer.columns[:1])])
    return answer.bound < (least - 10 * SLACK * max(1.0, abs(least)) if least < math.inf else least)
