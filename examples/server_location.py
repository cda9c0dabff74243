"""Two-stage stochastic server location (Ntaimo and Sen, 2005), by scenario decomposition (Carøe and Schultz, 1999).

Open servers now. Then some of the clients turn up, and each earns a revenue at the server that it is given to.
Run it with `python examples/server_location.py` or `distbb solve examples/server_location.py:build --workers 8`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

import distbb

Floats = NDArray[np.float64]
OVERLOAD_COST = 1000.0


class ServerLocation(distbb.LagrangianProblem):
    """A solution has a 0 or a 1 for each site. Each scenario opens its own servers, and pays for differing."""

    def __init__(self, opening: Floats, load: Floats, capacity: float, present: NDArray[np.bool_]) -> None:
        self.opening, self.capacity = opening, capacity
        self.load, self.present = load, present  # by client and site, and by scenario and client

    def setup(self) -> None:
        self.model, self.servers, self.demands, self.running_cost = self.build_model()  # one for each worker
        self.costs: dict[tuple[int, ...], float] = {}

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(len(self.opening)), 1

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.full(len(self.present) * len(self.opening), -np.inf), np.inf

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        return distbb.DualSettings(iteration_limit=20 if context.depth == 0 else 5, cutoff_tolerance=0.01)

    def oracle(self, node: distbb.LagrangianNode, multipliers: Floats) -> distbb.Evaluation:
        prices = multipliers.reshape(len(self.present), -1)
        prices = self.opening + prices - prices.mean(axis=0)
        blocks = [(scenario, price, node.lower, node.upper) for scenario, price in enumerate(prices)]
        values, bounds, opened = map(np.array, zip(*distbb.parallel_map(self.solve_scenario, blocks), strict=True))
        differences = (opened - opened.mean(axis=0)).ravel() / len(blocks)
        parts = values / len(blocks), opened / len(blocks)  # each scenario's share of the value, and of the rows
        return distbb.Evaluation(values.mean(), differences, opened, bounds.mean(), parts)

    def objective(self, solution: list[int]) -> float:
        if (design := tuple(solution)) not in self.costs:
            blocks = [(scenario, self.opening, design, design) for scenario in range(len(self.present))]
            self.costs[design] = float(
                np.mean([block[0] for block in distbb.parallel_map(self.solve_scenario, blocks)])
            )
        return self.costs[design]

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        """A design takes as long to value as an oracle call, so tell the others."""
        for theirs in context.shared():
            self.costs.update(theirs)
        context.share(self.costs)

    def solve_scenario(self, block: tuple[int, Floats, Any, Any]) -> tuple[float, float, list[int]]:
        """The least cost that SCIP finds, the bound that it proves, and the open servers."""
        scenario, prices, lower, upper = block
        model, servers, running_cost = self.model, self.servers, self.running_cost
        for demand, is_present in zip(self.demands, self.present[scenario], strict=True):
            model.chgLhs(demand, 0)
            model.chgRhs(demand, is_present)
            model.chgLhs(demand, is_present)
        for server, least, most in zip(servers, lower, upper, strict=True):
            model.chgVarLb(server, 0)
            model.chgVarUb(server, most)
            model.chgVarLb(server, least)
        model.setObjective(running_cost + quicksum(price * x for price, x in zip(prices, servers, strict=True)))
        model.optimizeNogil()  # leaves the worker free to take updates
        answer = model.getObjVal(), model.getDualbound(), [round(model.getVal(server)) for server in servers]
        model.freeTransform()
        return answer

    def build_model(self) -> tuple[Model, list[Any], list[Any], Any]:
        model, load, (clients, sites) = Model(), self.load, map(range, self.load.shape)
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        model.setSeparating(SCIP_PARAMSETTING.OFF)  # on so small a model, cuts and heuristics cost more than they save
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        servers, overloads = [model.addVar(vtype="B") for _ in sites], [model.addVar() for _ in sites]
        given = [[model.addVar(vtype="B") for _ in sites] for _ in clients]
        demands = [model.addCons(quicksum(given[client]) == 1) for client in clients]
        used = [quicksum(load[client, site] * given[client][site] for client in clients) for site in sites]
        for site in sites:
            model.addCons(used[site] - overloads[site] <= self.capacity * servers[site])
        return model, servers, demands, OVERLOAD_COST * quicksum(overloads) - quicksum(used)


def build(sites: int = 5, clients: int = 25, scenarios: int = 20, seed: int = 0) -> ServerLocation:
    """A random instance, with the source's ranges."""
    rng = np.random.default_rng(seed)
    opening, load = rng.integers(40, 81, sites).astype(float), rng.integers(0, 26, (clients, sites)).astype(float)
    capacity = round(1.5 * load.max(axis=1).sum() / sites)
    return ServerLocation(opening, load, capacity, rng.random((scenarios, clients)) < 0.5)


if __name__ == "__main__":
    result = distbb.solve(build())
    print(f"{result.status}: cost {result.objective:.2f} with servers {np.flatnonzero(result.solution).tolist()}")
