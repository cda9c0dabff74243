"""The default method: the covering relaxation, compiled dives below each node, and annealing alongside."""

import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import distbb

from .._pacing import Budget, TimeSlice
from .annealing import Annealer
from .box import HIGH, LOW, TOTAL, Box, propagate, whole_box
from .check import check
from .covering import Cover, build_cover, solve_cover
from .dive import Dive, attainable_cutoff
from .instance import Instance, Options, Solution
from .network import Floats, Ints, Network, Plan, as_solution, cost_step
from .reach_rows import fill_row, weaken

if TYPE_CHECKING:
    from .reach import ReachBound

# Effort is counted in slices of some milliseconds, not by the clock, so that a seeded run repeats itself.
_DIVE_SLICES = 15
_FIRST_ANNEALING_SLICES = 24
_MOST_ANNEALING_SLICES = 60
_MOST_SLICES_AHEAD = 100
_BUNDLE_ITERATIONS = 60
_REACH_DEVICES, _REACH_SECONDS = 80, 1.0
_REACH_ROUNDS, _REACH_GAIN = 8, 0.005
"""The reach rows end once that many rounds have closed less than this share of the gap."""


class BroadcastProblem(distbb.LagrangianProblem):
    """What both methods share: the instance, the objective, and offering plans."""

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


class CoveringProblem(BroadcastProblem):
    """The integer variables are the entries of a box, and the multipliers belong to the covering rows."""

    def prepare(self) -> None:
        super().prepare()
        self._cover = Cover.of(self.network)
        self._dive = Dive(self.network, self._cover)
        self._annealer = Annealer(self.network)
        self._annealing, self._adopted_at = Budget(most_ahead=_MOST_SLICES_AHEAD), math.inf
        # The larger the instance, the less likely a proof, and the more a good plan is worth.
        self._annealing_share = min(4.0, 0.5 * (self.instance.devices / 50) ** 2)
        self._reach: ReachBound | None = None
        _load_kernels(self.network, self._cover, self._dive)

    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        box = whole_box(self.network)
        return box[LOW], box[HIGH]

    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        return np.zeros(self.instance.devices + 1), math.inf

    def decode(self, values: Ints) -> Any:
        return as_solution(values[:TOTAL, :TOTAL].astype(np.int16))

    def propagate(self, node: distbb.LagrangianNode, context: distbb.Context) -> None:
        self._annealing.credit += _FIRST_ANNEALING_SLICES * (context.depth == 0 or math.isinf(context.cutoff))
        self._anneal(context)
        box = np.array([node.lower, node.upper], dtype=np.int16)
        miss = np.empty(self.network.costs.shape)
        if not propagate(self.network, box, miss):
            raise distbb.Infeasible("even the best case leaves a device uncovered")
        build_cover(self.network, box, miss, self._cover)
        node.lower[:], node.upper[:], node.scratch = box[LOW], box[HIGH], box
        node.cutoff = attainable_cutoff(box, self.network.grant_step, self._cutoff(context))

    def branch_early(self, node: distbb.LagrangianNode, context: distbb.Context) -> list[distbb.LagrangianNode] | None:
        """A large instance's root comes back until its reach rows gain no more. `data` holds them, and their bounds."""
        network = self.network
        is_large = self.instance.devices >= _REACH_DEVICES and self.instance.stages > 1 and network.max_miss < 0.99
        if node.data is None and not (is_large and context.depth == 0):
            return None
        from .reach import ReachBound

        rows, bounds = node.data or ([], [])
        if self._reach is None or not self._reach.holds(rows):
            self._reach = ReachBound(network, rows)
        reach, turn, child = self._reach, TimeSlice(context, _REACH_SECONDS, time.monotonic), node.child()
        child.data = rows, bounds
        while child.data is not None and turn.goes_on():
            if reach.advance(context.rng, lambda: max(0.0, min(context.time_left, 2 * turn.length - turn.elapsed))):
                bounds = [*bounds[-_REACH_ROUNDS:], reach.bound]
            gap = self._cutoff(context) - reach.bound
            has_stalled = len(bounds) > _REACH_ROUNDS and bounds[-1] - bounds[0] < _REACH_GAIN * gap
            child.data = None if has_stalled or gap <= 0 else (reach.rows, bounds)
        child.bound = max(node.bound, reach.bound)
        self._annealing.credit += self._annealing_share * _DIVE_SLICES
        return [child]

    def dual_settings(self, node: distbb.LagrangianNode, context: distbb.Context) -> distbb.DualSettings:
        # Once the seeds are known, the dive's own few steps from the parent's multipliers do as well.
        seeds_known = (node.lower[0] == node.upper[0]).all()
        return distbb.DualSettings(
            iteration_limit=1 if seeds_known else _BUNDLE_ITERATIONS,
            time_limit=self.options.node_seconds,
            cutoff_tolerance=0.01,
        )

    def oracle(self, node: distbb.LagrangianNode, multipliers: Floats) -> distbb.Evaluation:
        value = solve_cover(node.scratch, self._cover, np.array(multipliers))
        return distbb.Evaluation(value, self._cover.subgradient.copy())

    def heuristics(self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context) -> None:
        self._annealing.credit += self._annealing_share * dual.iterations / _BUNDLE_ITERATIONS

    def branch(
        self, node: distbb.LagrangianNode, dual: distbb.DualResult, context: distbb.Context
    ) -> Iterator[distbb.LagrangianNode]:
        fewest, most = node.lower[0, TOTAL], node.upper[0, TOTAL]
        if fewest < most:
            middle = (fewest + most) // 2
            yield node.child((0, TOTAL), upper=middle)
            yield node.child((0, TOTAL), lower=middle + 1)
            return
        dive = self._dive
        dive.start(node.scratch, node.multipliers, node.bound)
        turn = TimeSlice(context, _DIVE_SLICES, lambda: dive.slices)
        while dive.can_advance and turn.goes_on():
            if (plan := dive.advance(self._cutoff(context))) is not None:
                self.offer(plan, context)
        context.count(dive.nodes)
        self._annealing.credit += self._annealing_share * dive.slices
        for box, multipliers, bound in dive.open_boxes():
            child = node.child()
            child.lower[:], child.upper[:] = box
            child.multipliers, child.bound = multipliers.copy(), bound
            yield child

    def work_while_idle(self, context: distbb.Context) -> None:
        """Its slices count towards this worker's share, which then takes nothing from the nodes."""
        self._adopt_incumbent(context)
        is_large = self.instance.devices >= _REACH_DEVICES
        while context.time_left > 0 and (is_large or self._annealing.credit > -_MOST_SLICES_AHEAD):
            self._annealer.advance(context.rng)
            self._annealing.spend_while_idle(1)
            self.offer(self._annealer.best, context)

    def _adopt_incumbent(self, context: distbb.Context) -> None:
        best = self._annealer.best
        if context.cutoff < self._adopted_at and (solution := context.incumbent) is not None:
            self._adopted_at, plan, known = context.cutoff, np.zeros_like(best), Solution.model_validate(solution)
            for row, devices in zip(plan, [known.seeds, *known.grants], strict=True):
                row[devices] = 1
            if ((plan - best) * self.network.costs).sum() < 0:
                best[:] = plan

    def _cutoff(self, context: distbb.Context) -> float:
        """A finite cutoff, which the subgradient steps aim at: seeding everyone is always feasible."""
        return min(context.cutoff, self.instance.devices + 0.5)

    def _anneal(self, context: distbb.Context) -> None:
        self._adopt_incumbent(context)
        for _ in range(min(int(self._annealing.credit), _MOST_ANNEALING_SLICES)):
            if not self._annealing.allows(context):
                break
            self._annealer.advance(context.rng)
            self._annealing.spend(1)
        self.offer(self._annealer.best, context)


def _load_kernels(network: Network, cover: Cover, dive: Dive) -> None:
    """Call each kernel once, so that no node waits for one to load. `warm_up` relies on it."""
    box: Box = whole_box(network)
    miss = np.empty(network.costs.shape)
    propagate(network, box, miss)
    build_cover(network, box, miss, cover)
    solve_cover(box, cover, np.zeros_like(cover.demand))
    attainable_cutoff(box, network.grant_step, 1.0)
    dive.advance(1.0)
    nothing = np.zeros(0, np.int64)
    fill_row(network, 0, nothing, nothing, 0.0, np.zeros(0))
    weaken(network, 0, nothing, np.zeros(0), nothing, np.zeros((0, 3)))
    Annealer(network).advance(np.random.default_rng(0))
