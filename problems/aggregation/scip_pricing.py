"""Exact pricing by SCIP.

The MILP is a well-scaled relaxation: coefficients that SCIP could not resolve are weakened. Each of its answers is
costed from the linear system, and cut off if the MILP was too kind to it.
"""

import time
from typing import Any

import numpy as np
from pyscipopt import quicksum

from distbb.milp import new_scip, optimise

from .network import Indices, Network
from .powers import coupling, least_powers
from .pricing import Prices, slot_cost

_SMALLEST, _LARGEST = 1e-4, 1e2
_PRIZES = 1e3
"""What all the optional links together are worth, in SCIP's objective."""


def price_by_scip(network: Network, prices: Prices, seconds: float) -> tuple[list[Indices], float]:
    """Sets of links, and a proven bound on the cost of any set."""
    deadline = time.monotonic() + seconds
    if (powers := least_powers(network, prices.required)) is None:
        return [], np.inf
    sets, best = [prices.required], slot_cost(network, prices, prices.required)
    if not len(prices.optional):
        return sets, best
    milp = _Milp(network, prices, float(powers.sum()))
    bound, seen = -milp.prizes, set()
    while (left := deadline - time.monotonic()) > 0:
        links, proved = milp.solve(left)
        bound = max(bound, proved)
        if links is None or links.tobytes() in seen:
            break
        seen.add(links.tobytes())
        if (cost := slot_cost(network, prices, links)) < np.inf:
            sets.append(links)
        if cost - best <= bound + 1e-12 * milp.prizes:
            break
        milp.cut(links)
    return sets, best + min(bound, 0.0)


class _Milp:
    """Its objective is the change in cost from the required links alone."""

    def __init__(self, network: Network, prices: Prices, required_power: float) -> None:
        self._network, self._prices, self._required_power = network, prices, required_power
        optional = prices.optional.tolist()
        self.prizes = float(-prices.link_costs[optional].sum())
        self._scale = scale = _PRIZES / self.prizes
        self._model = model = new_scip(light=True)
        self._chosen = {link: model.addVar(vtype="B", lb=1) for link in prices.required.tolist()}
        for link in optional:
            cost = prices.link_costs[link] + prices.per_power * network.lone_power[link]
            self._chosen[link] = model.addVar(vtype="B", obj=scale * cost)
        self._excess = model.addVar(obj=1.0)
        """The cost of the power that the optional links add, beyond what they need alone."""
        self._add_roles()
        self._add_powers()

    def solve(self, seconds: float) -> tuple[Indices | None, float]:
        """The optimal links, if SCIP finishes, and its bound."""
        model = self._model
        model.setParam("limits/time", min(seconds, 1e20))
        if not optimise(model):
            return None, -np.inf
        status, links = model.getStatus(), None
        if status == "optimal":
            links = np.array([link for link, chosen in self._chosen.items() if model.getVal(chosen) > 0.5], np.int64)
        bound = model.getDualbound() / self._scale if status in ("optimal", "timelimit") else -np.inf
        model.freeTransform()
        return links, bound

    def cut(self, links: Indices) -> None:
        """Every set that holds these links is infeasible too, or has at least their excess."""
        missing = quicksum(1 - self._chosen[link] for link in links.tolist())
        if (powers := least_powers(self._network, links)) is None:
            self._model.addCons(missing >= 1)
            return
        lone = self._network.lone_power[np.setdiff1d(links, self._prices.required)].sum()
        excess = self._scale * self._prices.per_power * float(powers.sum() - self._required_power - lone)
        self._model.addCons(missing >= 1 if excess > _PRIZES else self._excess >= excess * (1 - missing))

    def _add_roles(self) -> None:
        network, model = self._network, self._model
        paid = network.receiver[self._prices.required]
        for node in range(len(network.gain)):
            charge = 0.0 if node in paid else min(self._scale * self._prices.charges[node], _PRIZES)
            receives = model.addVar(vtype="B", obj=charge)
            sends = quicksum(chosen for link, chosen in self._chosen.items() if network.sender[link] == node)
            model.addCons(sends + receives <= 1)
            for link, chosen in self._chosen.items():
                if network.receiver[link] == node:
                    model.addCons(chosen <= receives)

    def _add_powers(self) -> None:
        """Powers are in units of the most that a set can use and still beat the required links alone."""
        network, prices, model = self._network, self._prices, self._model
        unit = network.max_power
        if prices.per_power:
            unit = min(unit, self._required_power + self.prizes / prices.per_power)
        power: dict[int, Any] = {link: model.addVar(ub=1.0) for link in self._chosen}
        lone = {link: float(network.lone_power[link]) / unit for link in power}
        for link, chosen in self._chosen.items():
            model.addCons(power[link] <= chosen)
            terms, loudest = [], np.zeros(len(network.gain))
            for other in power:
                sender = network.sender[other]
                if sender in (network.sender[link], network.receiver[link]):
                    continue
                if (weight := min(coupling(network, link, other), _LARGEST)) >= _SMALLEST:
                    terms.append(weight * power[other])
                    loudest[sender] = max(loudest[sender], weight)
            noise = lone[link] if lone[link] >= _SMALLEST else 0.0
            model.addCons(power[link] >= noise * chosen + quicksum(terms) - float(loudest.sum()) * (1 - chosen))
        if (rate := min(self._scale * prices.per_power * unit, _PRIZES)) >= _SMALLEST:
            alone = quicksum(max(lone[link], _SMALLEST) * self._chosen[link] for link in prices.optional.tolist())
            model.addCons(self._excess >= rate * (quicksum(power.values()) - alone - self._required_power / unit))
