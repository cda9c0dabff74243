"""`ColumnProblem`, the user's side of branch-and-price, and the expansion of one of its nodes."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Infeasible, Unbounded, Unresolved
from ..kept_bound import KeptBound, raise_caught_break
from ..problem import Child, Context, Problem, Stay
from ..search.dispatch import parallel_map
from ..search.hooks import has_hook
from ..search.pruning import DEFAULT_GAP, Pruning
from ..search.services import as_heuristic, current_worker
from .branching import BranchRecord, Choice, any_split, children, choose, nearly_whole
from .diving import dive
from .generation import Generation, NodeResources, Outcome, WarmStart
from .learned import Learned
from .model import AddedRow, Model, checked_vector
from .node import ColumnNode, by_copy, copy_node, has_same_points, root_node
from .pricing import Pricers, initial_column
from .propagation import propagate
from .records import Master, Priced, Pricing, Row, Vector
from .rows import UserRows
from .solution import MasterSolution
from .state import State, pack, pack_warm_start, unpack

_HEURISTIC_SHARE = 0.15
_MIN_INHERITED = 100
_IDLE_ROUNDS, _LEAST_GAIN = 3, 1e-4
_REFUSED = "objective refused a whole solution of the master, and separate_rows offered no row that cuts it off"
_UNPROVED = "price proved no bound: only the bound in its Priced can close a node"
_UNBOUNDED = "the master is unbounded without the rows of separate_rows; give the variables limits"


class ColumnProblem(Problem):
    """A problem of blocks that share linear rows, solved by branch-and-price.

    Write `master`, `price` and `objective`; the other hooks have defaults.
    """

    node_seconds: float = 2.0
    """After this long, a node goes back to the pool with its columns and the bound it has reached."""
    __expander: "Expander | None" = None

    @abstractmethod
    def master(self) -> Master:
        """The blocks and the rows that they share. Every worker calls this, and must get the same."""

    @abstractmethod
    def price(self, request: Pricing) -> Priced:
        """Solve a pricing problem exactly. If you stop short, return only the bound that you have proved."""

    def quick_price(self, request: Pricing) -> Iterable[ArrayLike]:
        """Points from a heuristic. `price` is called only when none of any block is of use."""
        return ()

    def initial_points(self) -> Iterable[tuple[int, ArrayLike]]:
        """Blocks and points of them for the root's master to start with. It needs none."""
        return ()

    def initial_duals(self) -> ArrayLike | None:
        """A guess at the rows' shadow prices, such as an LP relaxation's, around which the root is stabilised."""
        return None

    def decode(self, points: list[list[Vector]], variables: Vector) -> Any:
        """The solution with these points for each block's used copies and these values of the master's variables.

        By default, one list of each block's points, as lists. It may raise `Infeasible`.
        """
        return [[point.tolist() for point in block] for block in points]

    def propagate(self, node: ColumnNode, context: Context) -> None:
        """Before column generation: narrow the node's limits or strengthen its `bound`.

        Raising `Infeasible` closes the node, once it is proved to hold nothing better than the incumbent.
        """

    def heuristics(self, totals: list[Vector], variables: Vector, context: Context) -> None:
        """Before branching: offer solutions. `totals` is each block's fractional solution, summed over its copies."""

    def separate_rows(self, totals: list[Vector], variables: Vector, context: Context) -> Iterable[Row]:
        """Rows that hold for every solution and cut this one off. Others are ignored.

        It is also asked before a whole solution of the master counts, so these serve as lazy constraints.
        """
        return ()

    def choose_branch(self, totals: list[Vector], variables: Vector, context: Context) -> Row | None:
        """A row whose value is whole in every solution and fractional now, or None for the built-in rule."""
        return None

    def solve_stuck_node(self, node: ColumnNode, context: Context) -> None:
        """Solve by other means a node on which column generation proves no more: offer solutions, and raise `bound`.

        Here `node.regions` has a box for each copy of each block, in order. Raising `Infeasible` closes the node.
        """

    def root(self) -> Any:
        self.__expander = None  # the data may have changed since an earlier search, and with it the blocks' points
        return Expander(self).root()

    def expand(self, state: Any, context: Context) -> Iterable[Child]:
        # A copy of a problem must not use its original's hooks, or pricers that `setup` built there.
        if self.__expander is None or self.__expander.problem is not self:
            self.__expander = Expander(self)
        return self.__expander.expand(state, context)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the worker's pool and pseudocosts."""
        return {name: value for name, value in vars(self).items() if name != "_ColumnProblem__expander"}


class Expander:
    """A worker's side of a `ColumnProblem`. What it has learned only speeds things up."""

    def __init__(self, problem: ColumnProblem) -> None:
        self.problem = problem
        self._sign = 1.0 if problem.sense == "min" else -1.0
        self._model = model = Model(problem.master(), self._sign)
        self._learned = Learned(model, dive_seconds=problem.node_seconds / 4)
        self._rows = UserRows(
            model,
            problem.separate_rows if has_hook(problem, ColumnProblem, "separate_rows", Row) else None,
            problem.choose_branch if has_hook(problem, ColumnProblem, "choose_branch", Row) else None,
        )
        self._solves_stuck_nodes = has_hook(problem, ColumnProblem, "solve_stuck_node")
        self._paused: Generation | None = None

    def root(self) -> State:
        columns = [initial_column(self._model, block, point) for block, point in self.problem.initial_points()]
        centre = None
        if (duals := self.problem.initial_duals()) is not None:
            centre = self._model.signed(self._sign * checked_vector(duals, self._model.rows, "initial_duals"))
        warm_start = WarmStart(columns, centre, pricing_seconds=self.problem.node_seconds)
        return pack(self._model, root_node(self._model), pack_warm_start(warm_start), None)

    def expand(self, state: State | None, context: Context) -> list[Child]:
        if state is None:  # see `_close`
            raise Unresolved
        self._learned.receive(takes_columns=self._is_workers_own())
        node, warm_start, record = unpack(self._model, state, self._sign * context.bound)
        for column in warm_start.columns if node.bound == -math.inf else ():
            if not column.is_ray:  # the root's initial points, which the pricers' bounds are held against too
                self._learned.pool.add(column.block, column.values)
        resources = self._resources(context, seeks_any=not warm_start.weight)
        made: list[Child] = []
        if "dive" in state:
            self._dive_only(Generation(resources, node, warm_start), charged=state["dive"])
        else:
            kept = KeptBound(state, context, self._sign)
            made = kept.guard(lambda: self._expand(resources, node, warm_start, record, kept))
        self._learned.send(resources.pricers.costly_columns if self._is_workers_own() else [])
        return made

    def _is_workers_own(self) -> bool:
        """A helper has no copy of any other problem, and another's columns need not be this one's."""
        return (worker := current_worker()) is not None and worker.problem is self.problem

    def _expand(
        self, resources: NodeResources, node: ColumnNode, start: WarmStart, record: BranchRecord | None, kept: KeptBound
    ) -> list[Child]:
        if not self._propagate(node, resources.context) or node.bound >= resources.cutoff - _noise(node.bound):
            return []
        if not start.weight and resources.cutoff < math.inf:
            raise Unbounded
        kept.record(node.bound)
        started = time.monotonic()
        generation = self._generation(resources, node, start)
        generation, outcome = self._price_and_cut(generation, started + self.problem.node_seconds, kept)
        node = generation.node
        self._learned.add_to_budget(_HEURISTIC_SHARE * (time.monotonic() - started))
        if record is not None and outcome != "paused":
            reached = generation.solution.value if generation.solution else min(node.bound, resources.cutoff)
            self._learned.note_branch(record, reached)
        match outcome:
            case "pruned":
                return []
            case "paused":
                self._paused, again = generation, self._again(generation, record)
                return [Stay(again.bound, again.state) if resources.context.idle_workers else again]
            case "unbounded" if self._rows.separates:
                _note_obstacle(_UNBOUNDED)
                raise Unresolved
            case "unbounded":
                # With rational data, the problem is then unbounded as soon as it has any solution.
                return [self._child(node, pack_warm_start(WarmStart(generation.master.columns, weight=0.0)))]
            case "stuck":
                return self._finish_stuck(generation)
        return self._finish(generation)

    def _generation(self, resources: NodeResources, node: ColumnNode, start: WarmStart) -> Generation:
        """The one that paused here, if it is this node's. Building a master anew can take most of a turn."""
        paused, self._paused = self._paused, None
        if paused is None or paused.to_resume().weight != start.weight or not has_same_points(paused.node, node):
            return Generation(resources, node, start)
        paused.resources, paused.node.bound = resources, node.bound
        return paused

    def _price_and_cut(self, generation: Generation, pause_at: float, kept: KeptBound) -> tuple[Generation, Outcome]:
        """Column generation, again after each round of the user's rows. Rounds that gain little end it."""
        resources, idle_rounds, before = generation.resources, 0, -math.inf
        while True:
            node = generation.node
            try:
                outcome = generation.run(pause_at, partial(_slack, resources))
            finally:
                if node.bound < math.inf:
                    kept.keep(node.bound)
            if node.bound == math.inf:  # no solution will ever be at hand to refute this
                resources.pricers.confirm_last_round()
            if generation.has_unproved_region and outcome in ("solved", "stuck") and not self._solves_stuck_nodes:
                _note_obstacle(_UNPROVED)
            if outcome != "solved" or not self._rows.separates or (solution := generation.solution) is None:
                return generation, outcome
            idle_rounds += solution.value - before <= _LEAST_GAIN * abs(solution.value)
            before = solution.value
            if idle_rounds >= _IDLE_ROUNDS and solution.whole() is None:
                return generation, outcome
            if not (cuts := self._rows.violated(solution.totals(), solution.variables, resources.context, node._rows)):
                return generation, outcome
            generation = Generation(resources, copy_node(node, cuts), _warm_start_from(generation))

    def _resources(self, context: Context, seeks_any: bool) -> NodeResources:
        problem = self.problem
        quick = None if type(problem).quick_price is ColumnProblem.quick_price else problem.quick_price
        pricers = Pricers(self._model, self._learned.pool, partial(self._price_all, context), quick)
        offer = partial(self._offer, context, seeks_any)
        return NodeResources(self._model, pricers, context, self._sign, Pruning(granularity=problem.granularity), offer)

    def _price_all(self, context: Context, requests: Sequence[Pricing]) -> list[Priced]:
        if (worker := current_worker()) and self._is_workers_own():
            answers = parallel_map(partial(_price, self.problem, worker), requests)
        else:
            answers = [_price(self.problem, context, request) for request in requests]
        raise_caught_break()
        return answers

    def _offer(self, context: Context, seeks_any: bool, solution: MasterSolution) -> float | None:
        if (whole := solution.whole()) is None:
            return None
        if self._rows.separates:
            totals = [sum(points, np.zeros(self._model.parts[b].size)) for b, points in enumerate(whole[0])]
            if self._rows.violated(totals, whole[1], context):
                return None
        try:
            decoded = self.problem.decode(*whole)
            value = self._sign * float(self.problem.objective(decoded))
        except Infeasible as reason:
            if not self._solves_stuck_nodes:
                _note_obstacle(f"{_REFUSED}: {reason}")
            return None
        if seeks_any:
            raise Unbounded
        context.offer(decoded)
        return value

    def _propagate(self, node: ColumnNode, context: Context) -> bool:
        if not propagate(self._model, node):
            return False
        if type(self.problem).propagate is ColumnProblem.propagate:
            return True
        return self._stays_open(self.problem.propagate, node, context) and propagate(self._model, node)

    def _stays_open(self, hook: Callable[[ColumnNode, Context], None], node: ColumnNode, context: Context) -> bool:
        node.bound *= self._sign  # the user sees it in the problem's own sense
        try:
            hook(node, context)
        except Infeasible:
            return False
        node.bound *= self._sign
        return True

    def _finish(self, generation: Generation) -> list[Child]:
        """Close a node whose master is solved, or run the heuristics and branch."""
        resources, node, solution = generation.resources, generation.node, generation.solution
        assert solution is not None
        value = resources.offer(solution)
        if node.bound >= resources.cutoff:
            return []
        if value is not None and value - node.bound <= DEFAULT_GAP * max(1.0, abs(value)):
            return self._close(node, value)
        choice = self._rows.branches(solution, resources.context) or choose(solution, self._learned.pseudocosts)
        with as_heuristic():
            self.problem.heuristics(solution.totals(), solution.variables, resources.context)
        self._learned.receive(takes_columns=self._is_workers_own())
        if choice is not None and node.bound < resources.cutoff and self._learned.budget >= 0:
            if (worker := current_worker()) and worker.has_peers:
                return [*self._branch(generation, choice), self._dive_for_another(generation)]
            self._search_for_solutions(generation)
        if node.bound >= resources.cutoff:
            return []
        choice = choice or nearly_whole(solution)
        return self._branch(generation, choice) if choice else self._finish_stuck(generation)

    def _finish_stuck(self, generation: Generation) -> list[Child]:
        """The master has failed, its solution is refused, or the pricers prove too little."""
        node, context = generation.node, generation.resources.context
        if self._solves_stuck_nodes:
            direct = by_copy(self._model, node)
            if not self._stays_open(self.problem.solve_stuck_node, direct, context):
                return []
            node.bound = max(node.bound, direct.bound)
        if node.bound >= (cutoff := generation.resources.cutoff):
            return []
        if cutoff - node.bound <= DEFAULT_GAP * max(1.0, abs(cutoff)) < math.inf:
            return self._close(node, cutoff)
        if context.time_left <= 0:
            return [self._again(generation)]
        if (choice := any_split(self._model, node)) is None:
            raise Unresolved(self._sign * node.bound)
        return self._branch(generation, choice)

    def _close(self, node: ColumnNode, value: float) -> list[Child]:
        """The node is solved to the LP's tolerance. An empty child carries any visible rest into the search's bound.

        The default gap prunes that child. A smaller one leaves it unresolved.
        """
        if value - node.bound <= _noise(value):
            return []
        return [Child(self._sign * node.bound, None)]

    def _dive_for_another(self, generation: Generation) -> Child:
        """A child with no solutions of its own, so that the true children need not wait for the dive."""
        self._learned.add_to_budget(-self._learned.dive_seconds)
        child = self._again(generation)
        return Child(child.bound, {**child.state, "dive": self._learned.dive_seconds})

    def _dive_only(self, generation: Generation, charged: float) -> None:
        if generation.run(time.monotonic() + self.problem.node_seconds, lambda _: math.inf) == "solved":
            self._search_for_solutions(generation)
        self._learned.add_to_budget(charged)

    @as_heuristic()
    def _search_for_solutions(self, generation: Generation) -> None:
        resources, started = generation.resources, time.monotonic()
        seconds = min(self.problem.node_seconds / 2, resources.context.time_left)
        dive(generation, started + seconds)
        if generation.node.bound < resources.cutoff and resources.context.time_left > 0:
            seconds = min(seconds, max(0.05, 2 * (time.monotonic() - started)), resources.context.time_left)
            if (whole := generation.master.solve_in_integers(seconds, resources.cutoff)) is not None:
                resources.offer(whole)
        self._learned.note_dive(time.monotonic() - started)

    def _branch(self, generation: Generation, choice: Choice | list[AddedRow]) -> list[Child]:
        """The children keep the branching rows, and the cuts that bind."""
        node, solution, warm_start = copy_node(generation.node), generation.solution, _warm_start_from(generation)
        if node._rows and solution is not None:
            kept = solution.duals != 0
            kept[: self._model.rows] = True
            kept[self._model.rows :] |= [row.is_branch for row in node._rows]
            node._rows = tuple(compress(node._rows, kept[self._model.rows :]))
            warm_start.centre = None if warm_start.centre is None else warm_start.centre[kept]
        packed = pack_warm_start(warm_start)
        if isinstance(choice, list):
            return [self._child(copy_node(node, [row]), packed) for row in choice]
        made = children(node, choice, solution.value if solution else node.bound)
        return [self._child(child, packed, record) for child, record in made]

    def _again(self, generation: Generation, record: BranchRecord | None = None) -> Child:
        """The same node, to go on from where it is."""
        return self._child(generation.node, pack_warm_start(generation.to_resume()), record)

    def _child(self, node: ColumnNode, warm_start: State, record: BranchRecord | None = None) -> Child:
        return Child(self._sign * node.bound, pack(self._model, node, warm_start, record))


def _warm_start_from(generation: Generation) -> WarmStart:
    """A warm start with the columns in use, and those that come closest to it."""
    columns, solution = generation.master.columns, generation.solution
    if solution is not None:
        count = max(_MIN_INHERITED, 2 * (len(solution.duals) + len(generation.node._quotas)))
        order = np.lexsort((solution.reduced_costs, solution.weights <= 0))
        columns = [columns[index] for index in order[:count]] + columns[len(order) :]
    return generation.to_inherit(columns)


def _slack(resources: NodeResources, solution: MasterSolution) -> float:
    """How far the bound may stay below the master's value. The tail is not worth it if the node must branch."""
    scale = max(1.0, abs(solution.value))
    loose = min(0.05 * (resources.cutoff - solution.value), 1e-3 * scale)
    if loose > 1e-9 * scale and solution.value - solution.node.bound <= loose and solution.whole() is None:
        return loose
    return 1e-9 * scale


def _price(problem: ColumnProblem, context: Context, request: Pricing) -> Priced:
    seconds = context.time_left
    return problem.price(request if request.seconds <= seconds else replace(request, seconds=seconds))


def _note_obstacle(cause: str) -> None:
    if (worker := current_worker()) is not None:
        worker.counts.obstacle = worker.counts.obstacle or cause


def _noise(value: float) -> float:
    """A difference that floating-point arithmetic in an LP solver cannot resolve."""
    return 1e-11 * max(1.0, abs(value)) if math.isfinite(value) else 0.0
