"""The opposite relaxation, of the capacities. It is as weak as the linear one, but has few multipliers."""

import numpy as np

import distbb

from .knapsacks import Floats, Integers

_SETTINGS = distbb.DualSettings(iteration_limit=200, time_limit=0.3, tolerance=1e-5)


def capacity_prices(cost: Floats, use: Integers, capacity: Integers) -> Floats:
    """Roughly what a unit of each agent's capacity is worth. Nothing is proved from it."""
    agents, jobs = cost.shape
    # Rows are scaled to their capacities, since the multipliers share one step size.
    scale = np.minimum(capacity, use.sum(axis=1)) + 1.0
    costs, shares, every_job = cost.T.copy(), (use.T / scale).copy(), np.arange(jobs)

    def oracle(prices: Floats) -> distbb.Evaluation:
        agent = (costs + prices * shares).argmin(axis=1)
        overload = np.bincount(agent, shares[every_job, agent], agents) - (scale - 1.0) / scale
        return distbb.Evaluation(costs[every_job, agent].sum() + prices @ overload, overload)

    dearest = float(cost.max(axis=0).sum())
    dual = distbb.solve_dual(oracle, np.zeros(agents), lower=0.0, cutoff=dearest + 1.0, settings=_SETTINGS)
    return np.asarray(dual.multipliers / scale)
