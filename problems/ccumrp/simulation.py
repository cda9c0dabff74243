"""Monte Carlo simulation of a plan: the true coverage, which the stage equation can overstate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import distbb

from .instance import Instance, Solution

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_BATCH_CELLS = 1_000_000


def simulate(
    instance: Instance, plan: Solution | Mapping[str, Any], runs: int = 100_000, seed: int = 0
) -> NDArray[np.float64]:
    """The share of `runs` random broadcasts in which each device gets the message.

    A device with a grant sends only if it had the message when the stage began, and each reception succeeds
    independently. The plan need not reach `alpha`.
    """
    import numpy as np  # the package exports this function, and must stay quick to import

    from .check import check_shape

    if runs < 1:
        raise distbb.InputError(f"runs: should be at least 1, but is {runs}")
    plan = Solution.model_validate(plan)
    check_shape(instance, plan)
    success = instance.success_matrix()
    rng = np.random.default_rng(seed)
    reached = np.zeros(instance.devices)
    batch = _BATCH_CELLS // instance.devices
    for done in range(0, runs, batch):
        has_message = np.zeros((min(batch, runs - done), instance.devices), dtype=bool)
        has_message[:, plan.seeds] = True
        for senders in plan.grants:
            miss = np.ones(has_message.shape)
            for sender in senders:
                miss[has_message[:, sender]] *= 1 - success[sender]
            has_message |= rng.random(miss.shape) >= miss
        reached += has_message.sum(axis=0)
    return reached / runs
