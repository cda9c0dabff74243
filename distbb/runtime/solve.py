"""`distbb.solve`."""

import math
import time
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..monitor.observer import Callbacks, Observer
from ..problem import Problem
from ..result import Progress, Result
from ..search.coordinator import Books, Coordinator
from ..search.explorer import Explorer, Rules
from ..search.messages import Incumbent
from ..search.nodes import NodeBundle, pack
from ..search.pruning import DEFAULT_GAP, Pruning
from ..search.selection import Selection, check_selection
from .driver import Driver
from .options import Options, require_number


def solve(
    problem: Problem,
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    start: Any = None,
    selection: Selection = "best-first",
    on_incumbent: Callable[[float, Any], object] | None = None,
    progress: bool | Callable[[Progress], object] = False,
) -> Result:
    """Search `problem` for a proven optimum. Ctrl-C ends the search, and returns what it has.

    Args:
        workers: 0 runs in-process, and N on up to N Ray actors. By default the search starts in-process, and
            moves to all of Ray's CPUs if it lasts more than a second.
        address: the HOST:PORT of a running Ray cluster to join, or "auto".
        time_limit: seconds from this call, start-up included.
        node_limit: the most nodes to expand.
        gap: stop once |objective - bound| / max(1, |objective|) is within this.
        seed: seeds `context.rng`.
        start: a feasible solution to begin with.
        selection: "best-first" (with plunging), "best-bound" (without), "depth-first", or a function of
            (state, bound, depth) whose least value goes first.
        on_incumbent: called with the objective and the solution each time a better one arrives.
        progress: True prints progress to standard error; a function is called with each `Progress`.
    """
    options = Options(time.monotonic(), workers, address, time_limit, node_limit)
    rules = _rules(problem, gap, selection, seed)
    books = Books(incumbent=Incumbent() if start is None else _evaluate_start(problem, rules, start))
    limit = math.inf if node_limit is None else node_limit
    coordinator = Coordinator(books, [_root(problem)], rules.pruning, limit)
    return Driver(problem, rules, coordinator, options, _observers(on_incumbent, progress)).run()


def _rules(problem: Problem, gap: float, selection: Selection, seed: int) -> Rules:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: should be an instance of a distbb.Problem, but is {problem!r:.80}")
    if problem.sense not in ("min", "max"):
        raise InputError(f"sense: should be 'min' or 'max', but is {problem.sense!r}")
    require_number("granularity", problem.granularity)
    require_number("gap", gap)
    require_number("seed", seed, whole=True)
    check_selection(selection)
    return Rules(Pruning(float(gap), float(problem.granularity or 0)), selection, int(seed))


def _root(problem: Problem) -> NodeBundle:
    return pack([(-math.inf, 0, -math.inf, 0, problem.root())])


def _evaluate_start(problem: Problem, rules: Rules, start: Any) -> Incumbent:
    context = Explorer(problem, rules, (), announce=lambda _: None).context
    context.offer(start)
    if context.rejected:
        raise InputError(f"start: the solution is infeasible: {context.first_rejection}")
    return context.found


def _observers(
    on_incumbent: Callable[[float, Any], object] | None, progress: bool | Callable[[Progress], object]
) -> list[Observer]:
    observers: list[Observer] = [Callbacks(on_incumbent, progress if callable(progress) else None)]
    if progress is True:
        from ..monitor.terminal import ProgressDisplay

        observers.append(ProgressDisplay())
    return observers
