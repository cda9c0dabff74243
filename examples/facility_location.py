"""Uncapacitated facility location: open some sites, and serve each customer from the cheapest open one.

Run it with `python examples/facility_location.py` or `distbb solve examples/facility_location.py:build`.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

import distbb

Floats = NDArray[np.float64]


class FacilityLocation(distbb.LagrangianProblem):
    """A solution has a 0 or a 1 for each site. The rows "each customer is served" are relaxed."""

    def __init__(self, opening: Floats, serving: Floats) -> None:
        self.opening, self.serving = opening, serving  # by site, and by site and customer

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(len(self.opening)), 1

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(self.serving.shape[1]), np.inf

    def oracle(self, node: distbb.LagrangianNode, multipliers: Floats) -> distbb.Evaluation:
        # Each customer pays its multiplier to every site that serves it, so the sites decide one by one.
        margin = np.minimum(self.serving - multipliers, 0.0)
        net_cost = self.opening + margin.sum(axis=1)
        is_open = np.where(net_cost < 0.0, node.upper, node.lower)
        unserved = 1 - is_open @ (margin < 0.0)
        return distbb.Evaluation(multipliers.sum() + is_open @ net_cost, unserved, is_open)

    def objective(self, solution: list[int]) -> float:
        sites = np.flatnonzero(solution)
        if len(sites) == 0:
            raise distbb.Infeasible("no site is open")
        return float(self.opening[sites].sum() + self.serving[sites].min(axis=0).sum())


def build(sites: int = 25, customers: int = 40, seed: int = 0) -> FacilityLocation:
    """A random instance."""
    rng = np.random.default_rng(seed)
    return FacilityLocation(rng.uniform(100, 200, sites), rng.uniform(0, 200, (sites, customers)))


if __name__ == "__main__":
    result = distbb.solve(build())
    print(f"{result.status}: cost {result.objective:.2f} with sites {np.flatnonzero(result.solution).tolist()}")
