"""One node of branch-and-price, from its state to its children."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ..errors import Infeasible, Unbounded, Unresolved
from ..kept_bound import KeptBound, raise_caught_break
from ..problem import Child, Context
from ..search.dispatch import parallel_map
from ..search.hooks import has_hook
from ..search.pruning import DEFAULT_GAP, Pruning
from ..search.services import as_heuristic, current_worker
from .branching import Choice, Lesson, Pseudocosts, any_split, children, choose, nearly_whole
from .columns import Column, ColumnPool
from .diving import dive
from .generation import Generation, Outcome, Warmth, Workbench
from .hooks import ColumnHooks
from .master import MasterSolution, RestrictedMaster
from .model import AddedRow, Model, checked_vector
from .node import ColumnNode, by_copy, copy_node, root_node
from .pricers import Pricers
from .propagation import propagate
from .records import Priced, Pricing
from .rows import UsersRows, with_rows
from .sharing import Channel
from .state import State, pack, pack_columns, pack_warmth, unpack, unpack_columns
from .support import supports, totals_of, whole_solution

_HEURISTIC_SHARE = 0.15
_MIN_INHERITED = 100
_MOST_SHARED = 200
_IDLE_ROUNDS, _LEAST_GAIN = 3, 1e-4
_REFUSED = "objective refused a whole solution of the master, and separate_rows offered no row that cuts it off"
_SILENT = "price proved no bound: only the bound in its Priced can close a node"
_UNBOUNDED = "the master is unbounded without the rows of separate_rows; give the variables limits"


class Expander:
    """A worker's side of a `ColumnProblem`. Its pool and pseudocosts only speed things up."""

    def __init__(self, problem: ColumnHooks) -> None:
        self.problem = problem
        self._sign = 1.0 if problem.sense == "min" else -1.0
        self._model = Model(problem.master(), self._sign)
        self._pool = ColumnPool(self._model)
        self._pseudocosts = Pseudocosts(self._model)
        self._channel = Channel(self._model)
        self._rows = UsersRows(problem, self._model)
        self._has_own_rescue = has_hook(problem, ColumnHooks, "solve_stuck_node")
        self._heuristic_credit = 0.0
        self._dive_seconds = problem.node_seconds / 4

    def root(self) -> State:
        pricers = Pricers(self._model, self._pool, lambda _: [], None)
        columns = [pricers.initial(block, point) for block, point in self.problem.initial_points()]
        centre = None
        if (duals := self.problem.initial_duals()) is not None:
            centre = self._model.signed(self._sign * checked_vector(duals, self._model.rows, "initial_duals"))
        return pack(
            self._model,
            root_node(self._model),
            pack_warmth(Warmth(columns, centre, patience=self.problem.node_seconds)),
            None,
        )

    def expand(self, state: State | None, context: Context) -> list[Child]:
        if state is None:  # see `_close`
            raise Unresolved
        self._catch_up()
        node, warmth, lesson = unpack(self._model, state, self._sign * context.bound)
        for column in warmth.columns if node.bound == -math.inf else ():
            if not column.is_ray:  # the root's initial points, which the pricers' bounds are held against too
                self._pool.add(column.block, column.values)
        bench = self._workbench(context, seeks_any=not warmth.weight)
        made: list[Child] = []
        if "dive" in state:
            self._dive_only(bench, Generation(bench, node, warmth), paid=state["dive"])
        else:
            kept = KeptBound(context, self._sign)
            made = kept.guard(lambda: self._expand(bench, node, warmth, lesson, kept), lambda: state)
        if bench.pricers.hard_won and self._channel.is_open and self._is_workers_own():
            self._channel.outgoing.columns = pack_columns(bench.pricers.hard_won[-_MOST_SHARED:])
        self._channel.send()
        return made

    def _is_workers_own(self) -> bool:
        """A helper has no copy of any other problem, and another's columns need not be this one's."""
        return (worker := current_worker()) is not None and worker.problem is self.problem

    def _catch_up(self) -> None:
        for findings in self._channel.receive():
            for lesson, value in findings.lessons:
                self._pseudocosts.learn(lesson, value)
            if findings.columns and self._is_workers_own():
                for column in unpack_columns(self._model, findings.columns):
                    self._pool.add(column.block, column.values)
            self._heuristic_credit = min(self._heuristic_credit + findings.credit, 0.0)
            self._dive_seconds = findings.dive_seconds or self._dive_seconds

    def _expand(
        self, bench: Workbench, node: ColumnNode, warmth: Warmth, lesson: Lesson | None, kept: KeptBound
    ) -> list[Child]:
        if not self._propagate(node, bench.context) or node.bound >= bench.cutoff - _noise(node.bound):
            return []
        if not warmth.weight and bench.cutoff < math.inf:
            raise Unbounded
        kept.record(node.bound)
        started = time.monotonic()
        generation, outcome = self._price_and_cut(bench, node, warmth, started + self.problem.node_seconds, kept)
        node = generation.node
        self._earn(_HEURISTIC_SHARE * (time.monotonic() - started))
        if lesson is not None and outcome != "paused":
            reached = generation.solution.value if generation.solution else min(node.bound, bench.cutoff)
            self._pseudocosts.learn(lesson, reached)
            self._channel.outgoing.lessons.append((lesson, reached))
        match outcome:
            case "pruned":
                return []
            case "paused":
                return [self._child(node, pack_warmth(generation.warmth(generation.master.columns)), lesson)]
            case "unbounded" if self._rows.separates:
                _note_obstacle(_UNBOUNDED)
                raise Unresolved
            case "unbounded":
                # With rational data, the problem is then unbounded as soon as it has any solution.
                return [self._child(node, pack_warmth(Warmth(generation.master.columns, weight=0.0)), None)]
            case "stuck":
                return self._rescue(bench, generation)
        return self._finish(bench, generation)

    def _price_and_cut(
        self, bench: Workbench, node: ColumnNode, warmth: Warmth, pause_at: float, kept: KeptBound
    ) -> tuple[Generation, Outcome]:
        """Column generation, again after each round of the user's rows. Rounds that gain little end it."""
        idle_rounds, before = 0, -math.inf
        while True:
            generation = Generation(bench, node, warmth)
            try:
                outcome = generation.run(pause_at, partial(self._slack, bench, generation))
            finally:
                if node.bound < math.inf:
                    kept.keep(node.bound)
            if node.bound == math.inf:  # no solution will ever be at hand to refute this
                bench.pricers.confirm_last_round()
            if generation.has_silent_pricer and outcome in ("solved", "stuck") and not self._has_own_rescue:
                _note_obstacle(_SILENT)
            if outcome != "solved" or not self._rows.separates or (solution := generation.solution) is None:
                return generation, outcome
            idle_rounds += solution.value - before <= _LEAST_GAIN * abs(solution.value)
            shares, before = supports(self._model, node, generation.master, solution), solution.value
            if idle_rounds >= _IDLE_ROUNDS and whole_solution(self._model, node, shares, solution.variables) is None:
                return generation, outcome
            cuts = self._rows.violated(node, totals_of(self._model, node, shares), solution.variables, bench.context)
            if not cuts:
                return generation, outcome
            node, warmth = with_rows(node, cuts), generation.warmth(self._worth_keeping(generation), "penalised")

    def _workbench(self, context: Context, seeks_any: bool) -> Workbench:
        problem = self.problem

        def exact(requests: Sequence[Pricing]) -> list[Priced]:
            if (worker := current_worker()) and self._is_workers_own():
                answers = parallel_map(partial(_price, problem, worker), requests)
            else:
                answers = [_price(problem, context, request) for request in requests]
            raise_caught_break()
            return answers

        def offer(master: RestrictedMaster, node: ColumnNode, solution: MasterSolution) -> float | None:
            whole = whole_solution(self._model, node, supports(self._model, node, master, solution), solution.variables)
            if whole is None:
                return None
            if self._rows.separates:
                totals = [sum(points, np.zeros(self._model.parts[b].size)) for b, points in enumerate(whole[0])]
                if self._rows.violated(root_node(self._model), totals, whole[1], context):
                    return None
            try:
                decoded = problem.decode(*whole)
                value = self._sign * float(problem.objective(decoded))
            except Infeasible as reason:
                if not self._has_own_rescue:
                    _note_obstacle(f"{_REFUSED}: {reason}")
                return None
            if seeks_any:
                raise Unbounded
            context.offer(decoded)
            return value

        quick = None if type(problem).quick_price is ColumnHooks.quick_price else problem.quick_price
        pricers = Pricers(self._model, self._pool, exact, quick)
        return Workbench(self._model, pricers, context, self._sign, Pruning(granularity=problem.granularity), offer)

    def _propagate(self, node: ColumnNode, context: Context) -> bool:
        if not propagate(self._model, node):
            return False
        if type(self.problem).propagate is ColumnHooks.propagate:
            return True
        return self._survives(self.problem.propagate, node, context) and propagate(self._model, node)

    def _survives(self, hook: Callable[[ColumnNode, Context], None], node: ColumnNode, context: Context) -> bool:
        node.bound *= self._sign  # the user sees it in the problem's own sense
        try:
            hook(node, context)
        except Infeasible:
            return False
        node.bound *= self._sign
        return True

    def _slack(self, bench: Workbench, generation: Generation, solution: MasterSolution) -> float:
        """How far the bound may stay below the master's value. The tail is not worth it if the node must branch."""
        scale = max(1.0, abs(solution.value))
        loose = min(0.05 * (bench.cutoff - solution.value), 1e-3 * scale)
        if loose > 1e-9 * scale and solution.value - generation.node.bound <= loose:
            shares = supports(self._model, generation.node, generation.master, solution)
            if whole_solution(self._model, generation.node, shares, solution.variables) is None:
                return loose
        return 1e-9 * scale

    def _finish(self, bench: Workbench, generation: Generation) -> list[Child]:
        """Close a node whose master is solved, or run the heuristics and branch."""
        model, node, solution = self._model, generation.node, generation.solution
        assert solution is not None
        value = bench.offer(generation.master, node, solution)
        if node.bound >= bench.cutoff:
            return []
        if value is not None and value - node.bound <= DEFAULT_GAP * max(1.0, abs(value)):
            return self._close(node, value)
        shares = supports(model, node, generation.master, solution)
        choice: Choice | list[AddedRow] | None = choose(model, node, shares, solution.variables, self._pseudocosts)
        choice = self._rows.branches(node, totals_of(model, node, shares), solution.variables, bench.context) or choice
        with as_heuristic():
            self.problem.heuristics(totals_of(model, node, shares), solution.variables, bench.context)
        self._catch_up()
        if choice is not None and node.bound < bench.cutoff and self._heuristic_credit >= 0:
            if self._channel.has_colleagues:
                return [*self._branch(generation, choice), self._dive_for_another(generation)]
            self._search_for_solutions(bench, generation)
        if node.bound >= bench.cutoff:
            return []
        choice = choice or nearly_whole(model, node, shares, solution.variables)
        return self._branch(generation, choice) if choice else self._rescue(bench, generation)

    def _rescue(self, bench: Workbench, generation: Generation) -> list[Child]:
        """The master has failed, its solution is refused, or the pricers prove too little."""
        node = generation.node
        if self._has_own_rescue:
            direct = by_copy(self._model, node)
            if not self._survives(self.problem.solve_stuck_node, direct, bench.context):
                return []
            node.bound = max(node.bound, direct.bound)
        cutoff = bench.cutoff
        if node.bound >= cutoff:
            return []
        if cutoff - node.bound <= DEFAULT_GAP * max(1.0, abs(cutoff)) < math.inf:
            return self._close(node, cutoff)
        if bench.context.time_left <= 0:
            return [self._child(node, pack_warmth(generation.warmth(generation.master.columns)), None)]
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

    def _earn(self, seconds: float) -> None:
        """The whole crew keeps one account of its time for heuristics, and saves nothing up."""
        self._heuristic_credit = min(self._heuristic_credit + seconds, 0.0)
        self._channel.outgoing.credit += seconds

    def _dive_for_another(self, generation: Generation) -> Child:
        """A child with no solutions of its own, so that the true children need not wait for the dive."""
        self._earn(-self._dive_seconds)
        child = self._child(generation.node, pack_warmth(generation.warmth(generation.master.columns)), None)
        return Child(child.bound, {**child.state, "dive": self._dive_seconds})

    def _dive_only(self, bench: Workbench, generation: Generation, paid: float) -> None:
        if generation.run(time.monotonic() + self.problem.node_seconds, lambda _: math.inf) == "solved":
            self._search_for_solutions(bench, generation)
        self._earn(paid)

    @as_heuristic()
    def _search_for_solutions(self, bench: Workbench, generation: Generation) -> None:
        started = time.monotonic()
        seconds = min(self.problem.node_seconds / 2, bench.context.time_left)
        dive(bench, generation, started + seconds)
        if generation.node.bound < bench.cutoff and bench.context.time_left > 0:
            seconds = min(seconds, max(0.05, 2 * (time.monotonic() - started)), bench.context.time_left)
            if (whole := generation.master.solve_in_integers(seconds, bench.cutoff)) is not None:
                bench.offer(generation.master, generation.node, whole)
        self._channel.outgoing.dive_seconds = self._dive_seconds = time.monotonic() - started
        self._earn(-self._dive_seconds)

    def _branch(self, generation: Generation, choice: Choice | list[AddedRow]) -> list[Child]:
        """The children keep the branching rows, and the cuts that bind."""
        node, solution = copy_node(generation.node), generation.solution
        warmth = generation.warmth(self._worth_keeping(generation), "penalised")
        if node._rows and solution is not None:
            kept = solution.duals != 0
            kept[: self._model.rows] = True
            kept[self._model.rows :] |= [row.is_branch for row in node._rows]
            node._rows = tuple(compress(node._rows, kept[self._model.rows :]))
            warmth.centre = None if warmth.centre is None else warmth.centre[kept]
        packed = pack_warmth(warmth)
        if isinstance(choice, list):
            return [self._child(with_rows(node, [row]), packed, None) for row in choice]
        made = children(node, choice, solution.value if solution else node.bound)
        return [self._child(child, packed, lesson) for child, lesson in made]

    def _worth_keeping(self, generation: Generation) -> list[Column]:
        """The columns in use, and those that come closest to it."""
        columns, solution = generation.master.columns, generation.solution
        if solution is None:
            return columns
        count = max(_MIN_INHERITED, 2 * (len(solution.duals) + len(generation.node._quotas)))
        order = np.lexsort((solution.reduced_costs, solution.weights <= 0))
        return [columns[index] for index in order[:count]] + columns[len(order) :]

    def _child(self, node: ColumnNode, warmth: State, lesson: Lesson | None) -> Child:
        return Child(self._sign * node.bound, pack(self._model, node, warmth, lesson))


def _price(problem: ColumnHooks, context: Context, request: Pricing) -> Priced:
    seconds = context.time_left
    return problem.price(request if request.seconds <= seconds else replace(request, seconds=seconds))


def _note_obstacle(cause: str) -> None:
    if (worker := current_worker()) is not None:
        worker.counts.obstacle = worker.counts.obstacle or cause


def _noise(value: float) -> float:
    """A difference that floating-point arithmetic in an LP solver cannot resolve."""
    return 1e-11 * max(1.0, abs(value)) if math.isfinite(value) else 0.0
