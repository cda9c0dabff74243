"""What both methods share: the instance, the objective, and offering plans."""

from typing import Any

import distbb

from .check import check
from .instance import Instance, Options, Solution
from .network import Network, Plan, as_solution, cost_step


class BroadcastProblem(distbb.LagrangianProblem):
    """Find the cheapest plan that covers every device."""

    network: Network
    """Built by `prepare`, so that a worker's arrays are its own and writable, as the kernels expect."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.options = instance, options
        self.granularity = cost_step(instance.cost_table())
        self.prepare()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("instance", "options", "granularity")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.prepare()

    def prepare(self) -> None:
        """Build the arrays and load the kernels, on creation and on unpickling."""
        self.network = Network.of(self.instance)

    def objective(self, solution: Any) -> float:
        try:
            plan = Solution.model_validate(solution)
        except ValueError:
            raise distbb.Infeasible("a plan is {'seeds': [device, ...], 'grants': [[device, ...], ...]}") from None
        return check(self.instance, plan)

    def offer(self, plan: Plan, context: distbb.Context) -> None:
        """Offer `plan` if it would be an improvement."""
        if (plan * self.network.costs).sum() < context.cutoff:
            context.offer(as_solution(plan))
