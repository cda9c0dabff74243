"""Branch-and-price for aggregation: first on the number of slots, then on senders' slots, then on their links.

A state is (slots, None) for all schedules with at least that many slots. With exactly that many, it is (slots, the
least cost of their power), or (slots, [a `ColumnProblem` state]). Each number of slots has its own master, in a copy of
the problem.
"""

import copy
import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import distbb

from .._pacing import Budget, TimeSlice
from .annealing import anneal
from .backtracking import Backtracking
from .check import check
from .formulation import master_of, point_of, prices_of
from .instance import Instance, Options, Solution
from .network import Indices, Vector, detours, hops, network_of, spanning_tree, writable
from .powers import least_powers
from .pricing import Enumeration, price_and_drop, price_exactly
from .scip_pricing import price_by_scip
from .subsets import best_slots

_ANNEALING_SHARE, _SHORTEST_RUN = 0.15, 0.001
_FRUITLESS_RUNS = 10
_REFILL_STEPS = 200
_SUBSET_SECONDS = 3.0
_SWEEP_SECONDS = 1.0
_PLACING_SECONDS, _IMPROVING_SECONDS, _TRIAL_SECONDS = 5.0, 0.2, 30.0
_TRIAL_GROWTH, _MOST_STEPS = 1.1, 3


class AggregationProblem(distbb.ColumnProblem):
    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._options = instance, options
        self._network = network = network_of(instance)
        self._tree = spanning_tree(network)
        self._slots = int(hops(network).max())
        if self._tree is not None:
            self._tree_cost = instance.power_cost * float(network.lone_power[self._tree].sum())
            self._detour_costs = instance.power_cost * detours(network, self._tree)
        self.setup()

    def setup(self) -> None:
        self._network = writable(self._network)
        self._by_slots: dict[int, AggregationProblem] = {}
        self._subset_senders = self._options.subset_senders
        self._pricing_seconds: dict[tuple[int, int], float] = {}
        self._annealing = Budget()
        self._idle_runs = math.inf, 0
        """A cutoff, and how often this worker has annealed under it while idle."""

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def root(self) -> Any:
        return self._slots, None

    def expand(self, state: Any, context: distbb.Context) -> Iterable[distbb.Child]:
        slots, inner = state
        if inner is None:
            return self._split_by_slots(slots, context)
        search, budget = TimeSlice(context), self._annealing
        if isinstance(inner, float):
            made = self._raise_power_bound(slots, inner, context)
        else:
            children = distbb.ColumnProblem.expand(self._with_slots(slots), inner[0], context)
            made = [distbb.Child(child.bound, (slots, [child.state])) for child in children]
        budget.credit += _ANNEALING_SHARE * search.elapsed
        budget.spend_while_idle(sum(context.shared()))
        while made and self._options.annealing and budget.allows(context):
            budget.spend(max(self._anneal_near_best(slots, context), _SHORTEST_RUN))
        return made

    def work_while_idle(self, context: distbb.Context) -> None:
        """While some worker anneals here, the others need not hold up their nodes for it."""
        if context.cutoff < self._idle_runs[0]:
            self._idle_runs = context.cutoff, 0
        if self._options.annealing and self._tree is not None and self._idle_runs[1] < _FRUITLESS_RUNS:
            self._idle_runs = self._idle_runs[0], self._idle_runs[1] + 1
            slots = int(context.rng.integers(self._slots, len(self._network.gain)))
            context.share(self._anneal_near_best(slots, context))
            self._annealing.spend_while_idle(math.inf)

    def master(self) -> distbb.Master:
        return master_of(self._network, self._slots, self._instance.slot_cost)

    def quick_price(self, request: distbb.Pricing) -> list[Vector]:
        """Price and drop, and then a short search for links that still fit beside those."""
        prices = prices_of(self._network, request, self._instance.power_cost)
        if least_powers(self._network, prices.required) is None:
            return []
        sets = []
        for start in price_and_drop(self._network, prices), prices.required:
            search = Enumeration(self._network, prices, start, request.target)
            search.advance(_REFILL_STEPS)
            sets += search.sets
        return self._points(sets)

    def price(self, request: distbb.Pricing) -> distbb.Priced:
        prices = prices_of(self._network, request, self._instance.power_cost)
        if self._options.pricer == "scip":
            sets, bound = price_by_scip(self._network, prices, request.seconds)
            return distbb.Priced(self._points(sets), bound)
        last = self._pricing_seconds.get(key := (self._slots, request.block), 0.0)
        sets, bound, self._pricing_seconds[key] = price_exactly(self._network, prices, request, 1 / self._slots, last)
        return distbb.Priced(self._points(sets), bound)

    def decode(self, points: list[list[Vector]], variables: Vector) -> dict[str, Any]:
        return self._schedule(np.flatnonzero(block[0][: len(self._network.sender)] > 0.5) for block in points)

    def propagate(self, node: distbb.ColumnNode, context: distbb.Context) -> None:
        """Drop the links that no cheap enough spanning tree has, and close the node if few senders are open."""
        links = len(self._network.sender)
        too_costly = self._least_cost(self._slots) + self._detour_costs >= context.cutoff
        settled: list[Indices] = []
        for region in node.regions:
            region.upper = np.concatenate([region.upper[:links] * ~too_costly, region.upper[links:]])
        for region in node.regions:
            if (region.lower[:links] != region.upper[:links]).any():
                break
            settled.append(np.flatnonzero(region.lower[:links]))
        if settled and self._complete(settled, self._slots, context):
            raise distbb.Infeasible("the best completion has been offered")

    def _split_by_slots(self, slots: int, context: distbb.Context) -> list[distbb.Child]:
        if self._tree is None:
            return []
        if context.depth == 0:
            context.offer(self._schedule(np.array([link]) for link in self._tree))
            if self._options.annealing:
                self._sweep(context)
            if self._least_cost(slots) >= context.cutoff or self._complete([], slots, context):
                return []
        if slots >= len(self._tree) or self._least_cost(slots) >= context.cutoff:
            return []  # the tree, a link at a time, is the best schedule with a slot for each sender
        more, best = distbb.Child(self._least_cost(slots + 1), (slots + 1, None)), context.incumbent
        is_enough = best is not None and len(best["slots"]) <= slots
        if self._place(slots, math.inf, _IMPROVING_SECONDS if is_enough else _PLACING_SECONDS, context):
            return [more]
        return [distbb.Child(self._least_cost(slots), (slots, self._tree_cost)), more]

    def _raise_power_bound(self, slots: int, power_bound: float, context: distbb.Context) -> list[distbb.Child]:
        """Settle the schedules whose power costs a little more than `power_bound`, or leave all to branch-and-price."""
        steps = min(1 + context.idle_workers.bit_length() // 2, _MOST_STEPS)  # a short trial leaves many workers idle
        trial, base = _TRIAL_GROWTH**steps * power_bound, slots * self._instance.slot_cost
        if power_bound and self._place(slots, trial, _TRIAL_SECONDS, context):
            return [distbb.Child(base + trial, (slots, trial))]
        inner = [distbb.ColumnProblem.root(self._with_slots(slots))] if context.time_left > 0 else power_bound
        return [distbb.Child(base + power_bound, (slots, inner))]

    def _place(self, slots: int, trial: float, seconds: float, context: distbb.Context) -> bool:
        """Whether backtracking settles the schedules with these slots whose power costs less than `trial`."""
        limit, offer = partial(self._power_limit, slots, trial, context), partial(self._offer, context)
        after_first = _IMPROVING_SECONDS if trial == math.inf else math.inf  # with enough slots, trials do better
        try:
            return Backtracking(self._network, slots, limit, offer, context).run(seconds, after_first)
        except distbb.Infeasible:  # rounding, at the very limit of power
            return False

    def _power_limit(self, slots: int, trial: float, context: distbb.Context) -> float:
        instance = self._instance
        if (spare := min(trial, context.cutoff - slots * instance.slot_cost)) <= 0:
            return 0.0
        return spare / instance.power_cost if instance.power_cost else math.inf

    def _offer(self, context: distbb.Context, slots: list[Indices]) -> None:
        context.offer(self._schedule(slots))

    def _with_slots(self, slots: int) -> "AggregationProblem":
        if slots not in self._by_slots:
            self._by_slots[slots] = problem = copy.copy(self)
            problem._slots, problem._by_slots = slots, {}
        return self._by_slots[slots]

    def _least_cost(self, slots: int) -> float:
        """No schedule with that many slots costs less."""
        return slots * self._instance.slot_cost + self._tree_cost

    def _sweep(self, context: distbb.Context) -> None:
        """A short annealing run for each number of slots that might pay."""
        nodes, sweep = len(self._network.gain), TimeSlice(context)
        for slots in range(self._slots, nodes - 1):
            if self._anneal(slots, 1 + nodes // 4, context):
                sweep.length = min(sweep.length, sweep.elapsed + _SWEEP_SECONDS)
            if not sweep.goes_on():
                break

    def _anneal_near_best(self, slots: int, context: distbb.Context) -> float:
        """Returns its seconds. The first incumbent has a slot per sender, which says nothing of the best number."""
        run = TimeSlice(context)
        if (best := context.incumbent) is not None and len(best["slots"]) < len(self._network.gain) - 1:
            slots = len(best["slots"])
        self._anneal(slots + int(context.rng.choice([-1, 0, 0, 1])), 4 * len(self._network.gain), context)
        return run.elapsed

    def _anneal(self, slots: int, batches: int, context: distbb.Context) -> bool:
        """Whether it found a schedule."""
        if slots < 1 or self._least_cost(slots) >= context.cutoff:
            return False
        found = anneal(self._network, slots, batches, context.rng, lambda: context.time_left > 0)
        if found is not None:
            with suppress(distbb.Infeasible):  # rounding, at the very limit of power
                self._offer(context, found)
        return found is not None

    def _complete(self, settled: list[Indices], slots: int, context: distbb.Context) -> bool:
        """Offer the best schedule that ends with the `settled` slots, if the dynamic programme can find it."""
        network, instance = self._network, self._instance
        is_open = np.arange(len(network.gain)) != network.sink
        for slot in settled:
            is_open[network.sender[slot]] = False
        if not 0 < is_open.sum() <= self._subset_senders:
            return False
        lone_powers = np.minimum.reduceat(network.lone_power, np.unique(network.first_link)[:-1])
        spare = context.cutoff - slots * instance.slot_cost
        excess = spare / instance.power_cost - float(lone_powers.sum()) if instance.power_cost else math.inf
        is_useful = self._least_cost(slots) + self._detour_costs < context.cutoff
        links = np.flatnonzero(is_open[network.sender] & is_useful)
        costs, turn = (instance.slot_cost, instance.power_cost), TimeSlice(context, _SUBSET_SECONDS)
        earlier = best_slots(network, np.flatnonzero(is_open), links, costs, excess, turn.goes_on)
        if earlier is None:
            self._subset_senders = int(is_open.sum()) - 2
            return False
        if earlier:
            context.offer(self._schedule(settled + earlier))
        return True

    def _points(self, sets: list[Indices]) -> list[Vector]:
        points = (point_of(self._network, links, self._instance.power_cost) for links in sets)
        return [point for point in points if point is not None]

    def _schedule(self, slots: Iterable[Indices]) -> dict[str, Any]:
        """The solution with these links in its slots, given last first."""
        network, schedule = self._network, []
        for links in (np.sort(slot) for slot in slots if len(slot)):
            if (powers := least_powers(network, links)) is None:
                raise distbb.Infeasible("a slot's links do not fit together")
            rows = zip(network.sender[links].tolist(), network.receiver[links].tolist(), powers.tolist(), strict=True)
            schedule.append([dict(zip(("sender", "receiver", "power"), row, strict=True)) for row in rows])
        return {"slots": schedule[::-1]}
