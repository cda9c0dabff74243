"""An auction that finds good assignments of large instances: an augmented Lagrangian, minimised agent by agent.

Each agent in turn packs its best knapsack at the jobs' prices, with a bonus for a job that nobody else holds and a
penalty for one that somebody does. Prices follow demand, and the bonus grows until every job is held.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distbb.compiling.decorators import kernel

from .knapsacks import Floats, Integers, extend_table

_CHOICES, _CORE, _WIDTH = 10, 100, 4096
_FIRST_BONUS, _LAST_BONUS, _GROWTH = 0.02, 3.0, 1.004
"""Bonuses are in units of a usual reduced cost."""
_STEPS, _DRIFTS = (0.03, 0.1), (1.0, 3.0)


class Offers(NamedTuple):
    """Each job goes to a few agents. Agent i's are `starts[i]:starts[i + 1]`."""

    starts: Integers
    jobs: Integers
    costs: Floats
    uses: Integers
    capacity: Integers


class Auction:
    def __init__(self, cost: Floats, use: Integers, capacity: Integers, capacity_costs: Floats) -> None:
        reduced = np.where(use <= capacity[:, None], cost + capacity_costs, np.inf)
        ranked = np.sort(reduced, axis=0)[:_CHOICES]
        self._first_prices = np.where(np.isfinite(ranked[0]), ranked[0], 0.0)
        spread = (ranked - self._first_prices)[np.isfinite(ranked)]
        self._unit = float(np.minimum(spread, np.quantile(spread, 0.9)).mean() if len(spread) else 0.0) or 1.0
        # Ties are broken at random, or the first agents would be offered everything.
        order = np.argsort(reduced + 1e-3 * self._unit * np.random.default_rng(0).random(cost.shape), axis=0)
        is_offered = np.zeros(cost.shape, bool)
        np.put_along_axis(is_offered, order[: 3 * _CHOICES // 2], True, axis=0)
        self._agents, jobs = np.nonzero(is_offered & (reduced <= ranked[-1] + 1e-2 * self._unit) & np.isfinite(reduced))
        starts = np.searchsorted(self._agents, np.arange(len(capacity) + 1))
        self._offers = Offers(starts, jobs.copy(), cost[self._agents, jobs], use[self._agents, jobs], capacity.copy())
        self._table = np.zeros((_CORE + 1, _WIDTH + 1), np.float32)
        self._bonus = np.inf
        self.runs = -1
        """How many have ended."""

    def advance(self, rng: np.random.Generator) -> Integers | None:
        """One round of all agents. Returns each job's agent if that ends a run with all jobs held."""
        offers = self._offers
        if self._bonus > _LAST_BONUS * self._unit:
            self._prices, self._bonus, self.runs = self._first_prices.copy(), _FIRST_BONUS * self._unit, self.runs + 1
            self._held, self._holders = np.zeros(len(offers.jobs), np.int64), np.zeros(len(self._prices), np.int64)
            self._step, self._drift = rng.uniform(*_STEPS), rng.uniform(*_DRIFTS)
        order = rng.permutation(len(offers.capacity))
        _bid(offers, self._prices, self._held, self._holders, self._bonus, order, self._table)
        # Where capacity is short, only a rise of all prices together makes the agents take lighter jobs.
        wanting = 1 - self._holders
        self._prices += self._step * self._bonus * (wanting + self._drift * min(max(wanting.sum() / 10, -1.0), 1.0))
        self._bonus *= _GROWTH
        if not self._holders.all():
            return None
        self._bonus, agent, held = np.inf, np.empty(len(wanting), np.int64), np.flatnonzero(self._held)
        held = held[np.argsort(-offers.costs[held])]  # the cheapest holder is written last
        agent[offers.jobs[held]] = self._agents[held]
        return agent


@kernel
def _bid(
    offers: Offers,
    prices: Floats,
    held: Integers,
    holders: Integers,
    bonus: float,
    order: Integers,
    table: NDArray[np.float32],
) -> None:
    """The best items by profit per use are taken as they are; a table decides those around the first that fails."""
    items, profits, ratios = np.empty(len(prices), np.int64), np.empty(len(prices)), np.empty(len(prices))
    for agent in order:
        count = 0
        for offer in range(offers.starts[agent], offers.starts[agent + 1]):
            job = offers.jobs[offer]
            holders[job], held[offer] = holders[job] - held[offer], 0
            profit = prices[job] - offers.costs[offer] + (-bonus if holders[job] else bonus)
            if profit > 0:
                items[count], profits[count], ratios[count] = offer, profit, offers.uses[offer] / profit
                count += 1
        ranks, room, fitting = np.argsort(ratios[:count]), offers.capacity[agent], 0
        while fitting < count and offers.uses[items[ranks[fitting]]] <= room:
            room, fitting = room - offers.uses[items[ranks[fitting]]], fitting + 1
        first = max(0, fitting - _CORE // 2) if fitting < count else count
        for rank in range(fitting):
            held[items[ranks[rank]]] = rank < first
            room += offers.uses[items[ranks[rank]]] * (rank >= first)
        core, cell = ranks[first : first + _CORE], 1 + room // (_WIDTH + 1)
        room //= cell
        for row in range(len(core)):
            size = min(-(-offers.uses[items[core[row]]] // cell), room + 1)
            extend_table(table[row], table[row + 1], size, np.float32(profits[core[row]]), 0, room)
        for row in range(len(core) - 1, -1, -1):
            if table[row + 1, room] != table[row, room]:
                held[items[core[row]]] = 1
                room += -offers.uses[items[core[row]]] // cell
        for offer in range(offers.starts[agent], offers.starts[agent + 1]):
            holders[offers.jobs[offer]] += held[offer]
