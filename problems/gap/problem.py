"""The search: Lagrangian bounds, reduced-cost fixing, and trial cutoffs.

The kernels minimise an "excess": the cost (or negated profit) above each job's cheapest agent.
A node's `data` is the most excess that it is responsible for, or None before a trial is chosen.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import distbb

from .._pacing import Budget, TimeSlice
from .auction import Auction
from .check import check
from .heuristics import capacity_prices, greedy, tabu_search
from .instance import Instance
from .knapsacks import Floats, Integers, Knapsacks, gather, pack, pair_bounds, propagate
from .probing import probe

_ROOT_DUAL = distbb.DualSettings(iteration_limit=300, time_limit=1.0, tolerance=1e-5)
_TRIAL_DUAL = distbb.DualSettings(iteration_limit=100, time_limit=0.5, tolerance=1e-6)
_NODE_DUAL = distbb.DualSettings(iteration_limit=30, time_limit=0.5, tolerance=0.0, cutoff_tolerance=0.05)

_MAX_WIDTH = 1 << 13  # the largest room that a knapsack table holds exactly
_TABLE_CELLS, _ORACLE_CELLS = 1 << 24, 1 << 28  # the same limit, for memory and for time on large instances
_PROBE_CELLS = 1 << 24  # a probe cannot be interrupted, so larger nodes are not probed
_PROBES, _COMPLETION_PROBES = 300, 80  # per expansion
_PROBE_SECONDS = 0.001  # the CPU time allowed per probe, on average
_TRIAL_GROWTH = 0.25
_BISECTIONS = 10
_TABU_CHOICES, _TABU_WORK = 4, 2_000_000
_AUCTION_JOBS, _AUCTION_SHARE, _AUCTION_TURN = 300, 1.0, 1.0
_ABOVE = 0.01  # totals are whole, so a bound this far above a total excludes it


@dataclass(slots=True)
class _Subproblem:
    knapsacks: Knapsacks
    pairs: Integers
    """Where the knapsacks' items are in a flattened agent × job table."""


class GeneralizedAssignment(distbb.LagrangianProblem):
    """Variable [i, j] is 1 if agent i does job j. The rows "each job is done once" are relaxed."""

    granularity = 1.0

    def __init__(self, instance: Instance, sense: Literal["min", "max"] = "min") -> None:
        self.instance, self.sense = instance, sense
        self._sign = 1.0 if sense == "min" else -1.0

    def setup(self) -> None:
        self._cost = self._excess_table()
        self._offset = float((self._sign * np.array(self.instance.cost)).min(axis=0).sum())
        self._most_excess = int(self._cost.max(axis=0).sum())
        self._use = np.array(self.instance.use, np.int64)
        self._capacity = np.array(self.instance.capacity, np.int64)
        self._unit_price = float((self._cost.mean() + 1.0) / (self._use.mean() + 1.0))
        jobs = self._cost.shape[1]
        self._width = min(int(self._capacity.max()), _MAX_WIDTH, _TABLE_CELLS // jobs, _ORACLE_CELLS // self._cost.size)
        self._table = np.zeros((jobs + 1, self._width + 1))
        self._probe_pairs = _PROBE_CELLS // (self._width + 32)
        self._loose_jobs = 40.0  # adapts, so that `_complete` usually finishes
        self._auction_budget, self._auction_gain = Budget(_AUCTION_TURN, most_ahead=_AUCTION_TURN), 0
        self._since_auction: TimeSlice | None = None

    def objective(self, solution: Any) -> float:
        return check(self.instance, solution["agent"])

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros((len(self.instance.cost), len(self.instance.cost[0]))), 1

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.full(len(self.instance.cost[0]), -math.inf), math.inf

    def initial_multipliers(self) -> ArrayLike:
        """The linear relaxation's duals, at which the knapsacks' bound is at least as strong as its own."""
        return np.asarray((self._excess_table() + self._capacity_costs).min(axis=0))

    def decode(self, values: Integers) -> dict[str, list[int]]:
        if (values.sum(axis=0) != 1).any() or ((values * self._use).sum(axis=1) > self._capacity).any():
            raise distbb.Infeasible("not an assignment within the capacities")
        return {"agent": values.argmax(axis=0).tolist()}

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        return _ROOT_DUAL if context.depth == 0 else _TRIAL_DUAL if node.data is None else _NODE_DUAL

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        node.cutoff = self._total((self._most_excess if node.data is None else node.data) + _ABOVE)
        node.scratch = self._subproblem(node.lower, node.upper)

    def oracle(self, node: distbb.LagrangianNode, multipliers: Floats) -> distbb.Evaluation:
        missing, chosen = np.empty(len(multipliers)), np.empty(len(node.scratch.pairs))
        excess = pack(node.scratch.knapsacks, multipliers, self._table, missing, chosen)
        primal = node.lower.astype(np.float64)
        primal.put(node.scratch.pairs, chosen)
        return distbb.Evaluation(self._total(excess), self._sign * missing, primal)

    def repair(self, node: distbb.LagrangianNode, evaluation: distbb.Evaluation, context: distbb.Context) -> None:
        if not evaluation.subgradient.any():
            context.offer(self.decode(np.asarray(evaluation.primal, np.int64)))

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        # A trial tree meets no solution until the last one, so a search cut short depends on these.
        if context.depth == 0:
            self._place_greedily(context)
        if context.depth == 0 or math.isinf(context.cutoff):
            self._tabu_search(dual, context)
        if math.isfinite(context.cutoff):
            self._complete(node, dual, context)
        if self._cost.shape[1] >= _AUCTION_JOBS:
            # Its share falls with each run that has gained nothing.
            share = _AUCTION_SHARE / (1 + max(0, self._auction.runs - self._auction_gain) / 4)
            budget = self._auction_budget
            budget.credit += share * self._since_auction.elapsed if self._since_auction else 0.0
            budget.spend(self._hold_auction(min(budget.credit, _AUCTION_TURN), context))
            self._since_auction = TimeSlice(context)

    def work_while_idle(self, context: distbb.Context) -> None:
        if self._cost.shape[1] >= _AUCTION_JOBS:
            self._auction_budget.spend_while_idle(self._hold_auction(_AUCTION_TURN, context))

    def _hold_auction(self, seconds: float, context: distbb.Context) -> float:
        """Returns the seconds that it took."""
        turn = TimeSlice(context, seconds)
        while turn.goes_on():
            if (assignment := self._auction.advance(context.rng)) is not None:
                cutoff = context.cutoff
                self._offer(assignment, context)
                self._auction_gain = self._auction_gain if context.cutoff == cutoff else self._auction.runs + 1
        return turn.elapsed

    def tighten(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        bounds = self._pair_bounds(node.scratch, dual.multipliers, self._excess(dual.bound))
        bounds[node.lower == 1] = self._excess(dual.bound)
        node.upper[bounds >= self._cutoff(node, context)] = 0
        self._strengthen(node, bounds.min(axis=0).max())  # every job goes somewhere
        self._propagate(node.lower, node.upper)

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterable[distbb.LagrangianNode]:
        if node.data is None:
            return self._split_by_cost(node, dual, context)
        if np.count_nonzero(node.upper > node.lower) > self._probe_pairs:
            return super().branch(node, dual, context)
        return self._search_below(node, context, _PROBES, self._excess(node.cutoff))

    def _split_by_cost(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> list[distbb.LagrangianNode]:
        """The solutions up to a trial cutoff, under which reduced costs fix most pairs, and all the others."""
        least = math.ceil(self._excess(node.bound) - _ABOVE)
        trial, rest = node.child(), node.child()
        trial.data = least + int(max(0.0, _TRIAL_GROWTH * (least - self._excess(dual.bound)), 1e-5 * least))
        rest.bound = self._total(trial.data + 1)
        return [trial, rest] if trial.data + 1 < self._cutoff(node, context) else [trial]

    def _search_below(
        self, node: distbb.LagrangianNode, context: distbb.Context, probes: int, limit: float
    ) -> list[distbb.LagrangianNode]:
        """What a short depth-first search for an excess below `limit` and the cutoff leaves open."""
        turn = TimeSlice(context, probes * _PROBE_SECONDS)
        stack = [node.child()]
        for _ in range(probes):
            node = stack.pop()
            node.multipliers = prices = node.multipliers.copy()
            assignment = np.full(len(prices), -1, np.int64)
            cutoff = min(limit, self._excess(context.cutoff))
            bound, agent, job, share = probe(
                self._cost, self._use, self._capacity, node.lower, node.upper, prices, self._table, cutoff, assignment
            )
            context.count(1)
            self._offer(assignment, context)
            if agent >= 0:
                self._strengthen(node, bound)
                given, refused = node.child((agent, job), lower=1), node.child((agent, job), upper=0)
                stack += (refused, given) if share >= 0.5 else (given, refused)
            if not stack or not turn.goes_on():
                break
        return stack[::-1]

    def _place_greedily(self, context: distbb.Context) -> None:
        """Finds a solution even where an instance is too large for the other heuristics to get far."""
        # A surcharge on capacity makes the jobs fit and the total worse, so bisect for the least that works.
        low, high = 1e-5 * self._unit_price, 1e4 * self._unit_price
        # Without noise, the least surcharge would turn every tie the same way at once.
        base = self._cost + self._capacity_costs + context.rng.random(self._cost.shape)
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            score = base + middle * self._use
            best_two = np.sort(score, axis=0)[:2]
            order = np.argsort(best_two[0] - best_two[-1])  # greatest regret first
            fits = self._offer(greedy(score, self._use, self._capacity, order), context)
            low, high = (low, middle) if fits else (middle, high)
            if context.time_left <= 0.0:
                break

    def _tabu_search(self, dual: distbb.DualResult, context: distbb.Context) -> None:
        """Walk from the convexified solution, among each job's best agents by cost and capacity cost."""
        choices = np.argsort(self._cost + self._capacity_costs, axis=0)[:_TABU_CHOICES].copy()
        start = (dual.primal + 0.1 * context.rng.random(dual.primal.shape)).argmax(axis=0)
        work = min(_TABU_WORK, 10 * self._cost.size**2)
        self._offer(tabu_search(self._cost, self._use, self._capacity, choices, start, self._unit_price, work), context)

    def _complete(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        """Place the jobs that the convexified solution is surest of, and search briefly for the rest."""
        agents, jobs = self._cost.shape
        loose = min(round(self._loose_jobs), jobs, self._probe_pairs // agents)
        sure = np.argsort(dual.primal.max(axis=0) + 1e-3 * context.rng.random(jobs))[loose:]
        around = node.child()
        around.lower[:], around.upper[:] = 0, 1
        around.lower[dual.primal.argmax(axis=0)[sure], sure] = 1
        unfinished = self._search_below(around, context, _COMPLETION_PROBES, math.inf)
        self._loose_jobs = max(1.0, min(self._loose_jobs, loose + 1) * (0.8 if unfinished else 1.05))

    def _offer(self, assignment: Integers, context: distbb.Context) -> bool:
        """Offer an assignment if it is complete and fits, which rounded weights do not promise."""
        if assignment.min() < 0:
            return False
        loads = np.zeros_like(self._capacity)
        np.add.at(loads, assignment, self._use[assignment, np.arange(len(assignment))])
        if fits := bool((loads <= self._capacity).all()):
            context.offer({"agent": assignment.tolist()})
        return fits

    def _propagate(self, lower: Integers, upper: Integers) -> Integers:
        room = np.empty_like(self._capacity)
        if not propagate(self._use, self._capacity, lower, upper, room):
            raise distbb.Infeasible("a job has no agent left")
        return room

    def _subproblem(self, lower: Integers, upper: Integers) -> _Subproblem:
        knapsacks = gather(self._cost, self._use, self._propagate(lower, upper), lower, upper, self._width)
        return _Subproblem(knapsacks, np.flatnonzero(upper > lower))

    def _pair_bounds(self, subproblem: _Subproblem, prices: Floats, excess: float) -> Floats:
        """By agent and job, the bound on the excess if they are paired; infinite for a decided pair."""
        bounds = np.full(self._cost.shape, math.inf)
        bounds.put(subproblem.pairs, pair_bounds(subproblem.knapsacks, prices, self._table, excess))
        return bounds

    def _strengthen(self, node: distbb.LagrangianNode, excess: float) -> None:
        if excess > self._excess(node.bound):
            node.bound = self._total(excess)

    def _cutoff(self, node: distbb.LagrangianNode, context: distbb.Context) -> float:
        return min(self._excess(node.cutoff), self._excess(context.cutoff))

    @cached_property
    def _auction(self) -> Auction:
        return Auction(self._cost, self._use, self._capacity, self._capacity_costs)

    @cached_property
    def _capacity_costs(self) -> Floats:
        """By agent and job, what the capacity that the job takes is worth."""
        use, capacity = np.array(self.instance.use, np.int64), np.array(self.instance.capacity, np.int64)
        return capacity_prices(self._excess_table(), use, capacity)[:, None] * use

    def _excess_table(self) -> Floats:
        cost = self._sign * np.array(self.instance.cost, np.float64)
        cost -= cost.min(axis=0)
        return cost

    def _excess(self, total: float) -> float:
        return float(self._sign * total - self._offset)

    def _total(self, excess: float) -> float:
        return float(self._sign * (excess + self._offset))
