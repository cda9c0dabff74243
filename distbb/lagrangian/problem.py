"""Branch-and-bound on a Lagrangian dual."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Infeasible, InputError, SearchError, Unresolved
from ..kept_bound import KeptBound
from ..problem import Child, Context, Problem
from ..search.pruning import Pruning
from ..search.services import as_heuristic, current_worker
from .answers import Answer
from .cuts import within
from .dual import run_dual
from .node import Integers, LagrangianNode, State, pack, unpack, with_multipliers
from .records import DualResult, DualSettings, Evaluation, MethodName, Vector
from .root_check import RootCheck

_INTEGRAL = 1e-6
_DEFAULT_SETTINGS = DualSettings(time_limit=1.0, cutoff_tolerance=1e-3)


class Inexact(Unresolved):
    """Raised by `decode` for a solution that it could not prove to be the best. The bound stays in the search's."""

    def __init__(self, solution: Any, bound: float) -> None:
        super().__init__(bound)
        self.solution = solution


class LagrangianProblem(Problem):
    """A problem bounded by optimising objective(x) + multipliers · rows(x) over an easier set.

    Write `variable_bounds`, `multiplier_bounds`, `oracle` and `objective`; the other hooks have defaults.
    A node goes through `propagate`, `branch_early`, the dual solve (`oracle`, `repair`), `heuristics`, `tighten`
    and `branch`, and leaves as soon as its bound reaches the cutoff. `propagate`, `oracle` and `tighten` may
    close it by raising `Infeasible`, once they have proved that it holds nothing better than the incumbent.
    A node whose integer variables are all fixed is closed by offering `decode` of them.
    """

    dual_method: MethodName | None = None
    """If set, it replaces the method that `dual_settings` names, at every node."""

    @abstractmethod
    def variable_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        """The finite lower and upper limits of the integer variables, as arrays of any one shape.

        These variables are the first entries of the oracle's `primal`, flattened. A problem that branches on
        `node.data` alone returns empty arrays.
        """

    @abstractmethod
    def multiplier_bounds(self) -> tuple[ArrayLike, ArrayLike]:
        """The multipliers' lower and upper limits; at least one is an array, and both may be infinite.

        The term multiplier · row must never make a feasible solution look worse. So a row `<= 0` has its
        multiplier in [0, inf] when minimising and in [-inf, 0] when maximising; an equation has a free one.
        """

    @abstractmethod
    def oracle(self, node: LagrangianNode, multipliers: Vector) -> Evaluation:
        """Solve the subproblem to global optimality within `node.lower` and `node.upper`."""

    def decode(self, values: Integers) -> Any:
        """The best solution with these values of the integer variables; by default, the values as lists.

        It may raise `Infeasible` if there is none.
        """
        return values.tolist()

    def initial_multipliers(self) -> ArrayLike:
        """Where the root's dual starts; it is moved into the multipliers' limits."""
        return 0.0

    def dual_settings(self, node: LagrangianNode, context: Context) -> DualSettings:
        """The method and its limits at this node. By default, the bundle method for at most a second."""
        return _DEFAULT_SETTINGS

    def propagate(self, node: LagrangianNode, context: Context) -> None:
        """Before the dual: narrow the node's limits, set its `bound` or `cutoff`, prepare its `scratch`."""

    def branch_early(self, node: LagrangianNode, context: Context) -> Iterable[LagrangianNode] | None:
        """Before the dual: children as from `branch`, where a dual solve would be wasted. None goes on to it."""
        return None

    def repair(self, node: LagrangianNode, evaluation: Evaluation, context: Context) -> None:
        """During the dual: offer solutions made from the oracle's answer, each time its value improves."""

    def heuristics(self, node: LagrangianNode, dual: DualResult, context: Context) -> None:
        """After the dual: offer solutions. By default, the convexified one rounded, and the best answer."""
        if node.lower.size == 0 or dual.evaluation is None or dual.evaluation.primal is None:
            return
        rounded = np.rint(_variables(node, dual.primal)).astype(np.int64)
        cutoff = self.__cutoff(node, context)
        answer = np.rint(_variables(node, dual.evaluation.primal)).astype(np.int64)
        for values in (rounded, answer) if (answer != rounded).any() else (rounded,):
            with suppress(Unresolved):  # its bound holds for these values alone, not for the node
                self.__offer(values, context)
        if self.__cutoff(node, context) != cutoff and context.depth > 0:  # the root has its own check
            self.__hold_against(node, dual, _variables(node, dual.evaluation.primal), cutoff)

    def tighten(self, node: LagrangianNode, dual: DualResult, context: Context) -> None:
        """Before branching: narrow the node's limits by reduced cost, or strengthen its `bound`."""

    def branch(self, node: LagrangianNode, dual: DualResult, context: Context) -> Iterable[LagrangianNode]:
        """Children made with `node.child`, the most promising first, that hold all the node's solutions.

        By default, split the variable that is most fractional in the convexified solution. An integral one
        proves nothing while the bound is open, so then split a variable that is not fixed yet.
        """
        if node.lower.size == 0:
            raise SearchError("a Lagrangian problem with no integer variables must define `branch`")
        values = np.clip(_variables(node, dual.primal), node.lower, node.upper)
        score = np.abs(values - np.rint(values))
        if score.max() <= _INTEGRAL:
            # Fixing a variable that is in use tends to decide more than fixing one that is not.
            score = np.where(node.lower < node.upper, 1.0 + (values > node.lower + 0.5), 0.0)
        index = np.unravel_index(score.argmax(), score.shape)
        split = min(math.floor(values[index] + _INTEGRAL), int(node.upper[index]) - 1)
        down, up = node.child(index, upper=split), node.child(index, lower=split + 1)
        return (up, down) if values[index] >= split + 0.5 else (down, up)

    def root(self) -> State:
        lower, upper = np.broadcast_arrays(*(np.asarray(side, np.float64) for side in self.variable_bounds()))
        if lower.ndim == 0 or not ((np.abs(lower) <= 2**53) & (np.abs(upper) <= 2**53)).all():
            raise InputError("variable_bounds: should give arrays of finite numbers, of at most 2**53 in size")
        shape = np.broadcast(*self.multiplier_bounds()).shape
        if len(shape) != 1:
            raise InputError(f"multiplier_bounds: should give one-dimensional arrays, not shape {shape}")
        return pack(
            LagrangianNode(
                lower=np.ceil(lower).astype(np.int64),
                upper=np.floor(upper).astype(np.int64),
                multipliers=np.broadcast_to(np.asarray(self.initial_multipliers(), np.float64), shape),
                step=None,
                bound=-self.__sign * math.inf,
                cutoff=self.__sign * math.inf,
            )
        )

    def expand(self, state: State, context: Context) -> Iterable[Child]:
        kept = KeptBound(state, context, self.__sign)
        return kept.guard(lambda: self.__expand(state, context, kept))

    def __expand(self, state: State, context: Context, kept: KeptBound) -> list[Child]:
        node = unpack(state, context.bound, self.__sign * math.inf)
        if not self.__is_open(node, context):
            return []
        check = self.__root_check(node, context)
        hook_context = cast("Context", check) or context
        if not self.__is_open_after(lambda: self.propagate(node, hook_context), node, context, kept):
            return []
        if (children := self.branch_early(node, hook_context)) is not None:
            return [Child(child.bound, pack(child)) for child in children]
        dual = self.__solve_dual(node, context, check, kept)
        if dual.stop_reason == "infeasible":
            return []
        if not self.__is_pruned(node, context):
            if context.time_left <= 0.0:
                return [Child(node.bound, pack(node))]
            with suppress(Infeasible, Inexact), as_heuristic():
                self.heuristics(node, dual, context)
        if self.__is_pruned(node, context):
            return []
        kept.record(self.__sign * node.bound)
        if not self.__is_open_after(lambda: self.tighten(node, dual, context), node, context, kept):
            return []
        return [Child(child.bound, pack(child)) for child in self.branch(node, dual, context)]

    @property
    def __sign(self) -> float:
        return 1.0 if self.sense == "min" else -1.0

    def __root_check(self, node: LagrangianNode, context: Context) -> RootCheck | None:
        """Only for the root of the whole problem: another `expand` may hand this one a subproblem."""
        if (worker := current_worker()) and context is worker and worker.depth == 0 and worker.problem is self:
            return RootCheck(worker, self, node) if type(self).expand is LagrangianProblem.expand else None
        return None

    def __cutoff(self, node: LagrangianNode, context: Context) -> float:
        return min(node.cutoff, context.cutoff) if self.sense == "min" else max(node.cutoff, context.cutoff)

    def __is_pruned(self, node: LagrangianNode, context: Context) -> bool:
        return self.__sign * node.bound >= self.__sign * self.__cutoff(node, context)

    def __is_open(self, node: LagrangianNode, context: Context) -> bool:
        """Whether the node needs more work. One that is down to a single point is settled here."""
        if self.__is_pruned(node, context) or (node.lower > node.upper).any():
            return False
        if node.lower.size and (node.lower == node.upper).all():
            self.__offer(node.lower, context)
            return False
        return True

    def __is_open_after(
        self, hook: Callable[[], None], node: LagrangianNode, context: Context, kept: KeptBound
    ) -> bool:
        try:
            hook()
        except Infeasible:
            return False
        if is_open := self.__is_open(node, context):
            kept.record(self.__sign * node.bound)
        return is_open

    def __offer(self, values: Integers, context: Context) -> None:
        try:
            solution = self.decode(values)
        except Infeasible:
            return
        except Inexact as found:
            context.offer(found.solution)
            raise
        context.offer(solution)

    def __hold_against(self, node: LagrangianNode, dual: DualResult, values: Vector, cutoff: float) -> None:
        """Hold the dual bound against the oracle's own solution, where that is known to belong to the node.

        The hooks may have left out whatever reaches `cutoff`.
        """
        sign = self.__sign
        if node.data is not None or type(self).decode is not LagrangianProblem.decode:
            return
        if (values != np.clip(np.rint(values), node.lower, node.upper)).any():
            return
        value = float(self.objective(self.decode(values.astype(np.int64))))  # `Infeasible` only ends `heuristics`
        if Pruning(granularity=self.granularity).contradicts(sign * value, min(sign * dual.bound, sign * cutoff)):
            raise SearchError(
                f"the oracle claimed the bound {dual.bound:.10g}, but `objective` gives {value:.10g} for the oracle's "
                "own solution. Either the two disagree on the costs, or `multiplier_bounds` allows a sign that makes "
                "a feasible solution look worse, or `objective` accepts a solution that breaks a relaxed row"
            )

    def __solve_dual(
        self, node: LagrangianNode, context: Context, check: RootCheck | None, kept: KeptBound
    ) -> DualResult:
        sign, best, hook_context = self.__sign, -math.inf, cast("Context", check) or context
        call_seconds = 0.0

        def oracle(multipliers: Vector) -> Evaluation:
            nonlocal call_seconds
            started = time.monotonic()
            evaluation = self.oracle(node, multipliers)
            call_seconds = time.monotonic() - started
            return evaluation

        def on_answer(evaluation: Evaluation, strongest: Answer) -> None:
            nonlocal best
            kept.record(strongest.bound)
            kept.state = with_multipliers(kept.state, strongest.cut.point)
            if sign * evaluation.value > best:
                best = sign * evaluation.value
                # The dual loop would take an `Infeasible` for a proof, and a heuristic proves nothing.
                with suppress(Infeasible, Inexact), check.repairing() if check else nullcontext():
                    self.repair(node, evaluation, hook_context)

        def has_time() -> bool:
            # An actor that is in the oracle when time runs out reports nothing, so no call starts that cannot end.
            return context.time_left > call_seconds

        limits, cutoff = self.multiplier_bounds(), partial(self.__cutoff, node, context)
        settings = self.dual_settings(node, hook_context)
        settings = replace(settings, method=self.dual_method) if self.dual_method else settings
        dual = run_dual(
            oracle,
            node.multipliers,
            self.sense,
            limits,
            cutoff,
            node.step,
            settings,
            on_answer=on_answer,
            has_time=has_time,
            cuts=None if node.cuts is None else within(node.cuts, node.lower, node.upper),
        )
        if check and dual.stop_reason != "infeasible" and math.isfinite(dual.bound):
            check.proved(dual.bound)
        if sign * dual.bound > sign * node.bound:
            node.bound = dual.bound
        # Multipliers that ran away would overflow within a few generations.
        if dual.stop_reason != "diverged":
            node.multipliers, node.step, node.cuts = dual.multipliers, dual.step, dual.cuts
        return dual


def _variables(node: LagrangianNode, primal: ArrayLike) -> Vector:
    """The integer variables' part of a primal solution."""
    flat = np.asarray(primal, dtype=np.float64).ravel()
    if flat.size < node.lower.size:
        raise SearchError(
            f"the oracle's primal has {flat.size} entries, but there are {node.lower.size} integer variables"
        )
    return flat[: node.lower.size].reshape(node.lower.shape)
