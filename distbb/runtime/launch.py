"""Assembles a search, new or from a run directory, and runs it."""

import logging
import math
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import Any

from ..actors.loopback import restore_home
from ..errors import InputError
from ..kinds.origin import origin_of
from ..monitor.meter import Meter
from ..monitor.metrics import RayMetrics
from ..monitor.observer import Observer
from ..problem import Problem
from ..race import racers_of, starts_of
from ..result import Result, contradiction_warning, relative_gap
from ..search.codec import is_plain
from ..search.coordinator import Coordinator, SearchState
from ..search.messages import Incumbent
from ..search.node_loop import NodeLoop, Rules
from ..search.nodes import PackedNodes, pack
from ..search.pool import Memory
from ..search.pruning import Pruning
from ..search.selection import Selection, check_selection
from ..search.shares import Shares
from ..search.tree import ClosedNodes
from ..store.checksummed import Damaged
from ..store.directory import RESULT, Manifest, RunDirectory
from ..workers.worker import kernels_of
from .driver import Driver
from .interrupts import Abandoned, Interrupts
from .loading import NotLoaded, load
from .options import Options, require_number
from .recorder import Recorder
from .result_builder import without_tree
from .saved_problem import SavedProblem, restore

log = logging.getLogger("distbb")


def make_rules(problem: Problem, gap: float, selection: Selection, seed: int) -> Rules:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: should be an instance of a distbb.Problem, but is {problem!r:.80}")
    if problem.sense not in ("min", "max"):
        raise InputError(f"sense: should be 'min' or 'max', but is {problem.sense!r}")
    require_number("granularity", problem.granularity)
    require_number("gap", gap)
    require_number("seed", seed, whole=True)
    check_selection(selection)
    return Rules(Pruning(float(gap), float(problem.granularity or 0)), selection, int(seed))


def compile_for(problem: Problem, options: Options) -> Options:
    """Have the problem's kernels compiled. Returns the options with all compiling since the call off the clock."""
    for kernels in kernels_of(problem):
        kernels.compile()
    return options.after_compiling()


def begin(
    problem: Problem,
    rules: Rules,
    options: Options,
    observers: list[Observer],
    *,
    start: Any = None,
    run_dir: RunDirectory | None = None,
    lasting_runs: Path | None = None,
) -> Result:
    """A new search. With no `run_dir`, one that lasts gets a folder under `lasting_runs`, if that is given."""
    restore_home()
    meter = Meter(options.started, earlier_seconds=0.0)
    state = SearchState(closed=[])
    with (
        Interrupts(options.deadline) as interrupts,
        closing(Recorder(meter, rules.pruning.gap, options.checkpoint_every)) as recorder,
    ):
        try:
            if start is not None:
                state.incumbent = interrupts.prepare(
                    "setup() and the objective of `start`", lambda: _evaluate_start(problem, rules, start)
                )
            roots = _missing_roots(problem, state, interrupts)
        except Abandoned:
            say_nothing_to_resume(run_dir)
            return _without_root(problem, options, state, interrupts)
        recorder.coordinator = _coordinator(problem, state, roots, rules, options, recorder)
        if run_dir is not None:
            recorder.create(run_dir, SavedProblem(problem, rules))
        elif lasting_runs is not None and time.monotonic() < options.loading_deadline:
            try:
                recorder.create_if_lasting(lasting_runs, SavedProblem(problem, rules))
            except InputError as error:
                log.warning("This run cannot be resumed: %s", error)
        if state.incumbent.solution is not None:
            recorder.incumbent(_sign(problem) * state.incumbent.value, state.incumbent.solution)
        return _drive(problem, rules, options, meter, recorder, observers, interrupts)


def carry_on(
    directory: RunDirectory,
    options: Options,
    observers: list[Observer],
    gap: float | None,
    on_loaded: Callable[[Problem], None] | None = None,
) -> Result:
    """The search in a run directory, from its last checkpoint."""
    from ..store.checkpoints import Checkpoints
    from ..store.telemetry import read_table

    restore_home()
    manifest = directory.read_manifest()
    directory.require_same_source(manifest)
    directory.lock()
    earlier = max((row["seconds"] for row in read_table(directory.path, "search")), default=0.0)
    meter = Meter(options.started, earlier)
    with closing(Recorder(meter, 0.0, options.checkpoint_every)) as recorder, ExitStack() as restored:
        checkpoints: Checkpoints = recorder.reopen(directory)
        checkpoint = checkpoints.load(plain_only=manifest.kind is not None)
        state = checkpoint.state
        state.incumbent = _best_incumbent(directory, manifest, state.incumbent)
        if state.contradicted:
            log.warning(contradiction_warning(state.contradicted))
        try:
            problem, selection = load(lambda: restored.enter_context(restore(directory, manifest)), options)
        except NotLoaded as stop:
            log.warning("The run stays as it was.")
            return recorder.stamp(without_tree(manifest.sense, None, state, options.started, stop.result.stop_reason))
        called, options = options.started, compile_for(problem, options)
        meter.paused(options.started - called)
        if on_loaded is not None:
            on_loaded(problem)
        with Interrupts(options.deadline) as interrupts:
            rules = make_rules(problem, checkpoint.gap if gap is None else gap, selection, manifest.seed)
            recorder.gap = rules.pruning.gap
            if checkpoint.old_rounding:
                state.closed[0].pruned_bound = rules.pruning.round_old_bound(state.closed[0].pruned_bound)
            packs: Iterable[PackedNodes] = checkpoints.packs(checkpoint)
            if rules.pruning.gap < checkpoint.gap and _pruned_too_much(state, rules.pruning):
                log.warning(
                    "The earlier gap discarded nodes that this one needs: the tree restarts, with its incumbent."
                )
                packs, state.closed = [], []
            try:
                packs = chain(packs, _missing_roots(problem, state, interrupts))
            except Abandoned:
                return recorder.stamp(_without_root(problem, options, state, interrupts))
            recorder.coordinator = _coordinator(problem, state, packs, rules, options, recorder)
            directory.migrate(manifest)
            (directory.path / RESULT).unlink(missing_ok=True)
            directory.saved()
            return _drive(problem, rules, options, meter, recorder, observers, interrupts)


def _drive(
    problem: Problem,
    rules: Rules,
    options: Options,
    meter: Meter,
    recorder: Recorder,
    observers: list[Observer],
    interrupts: Interrupts,
) -> Result:
    metrics = RayMetrics(meter, recorder.directory.name if recorder.directory else origin_of(problem).name)
    observers = [meter, recorder, metrics, *observers]
    try:
        result = Driver(problem, rules, recorder.coordinator, options, observers, interrupts).run()
    except BaseException as error:
        if isinstance(partial := getattr(error, "result", None), Result):
            error.result = recorder.stamp(partial)  # type: ignore[attr-defined]
        raise
    return recorder.stamp(result)


def _coordinator(
    problem: Problem,
    state: SearchState,
    packs: Iterable[PackedNodes],
    rules: Rules,
    options: Options,
    recorder: Recorder,
) -> Coordinator:
    node_limit = math.inf if options.node_limit is None else options.node_limit
    race = Shares(starts) if len(starts := starts_of(problem)) > 1 else None
    return Coordinator(state, packs, rules.pruning, node_limit, Memory(options.memory_bytes, recorder.spill), race)


def _sign(problem: Problem) -> float:
    return 1.0 if problem.sense == "min" else -1.0


def _missing_roots(problem: Problem, state: SearchState, interrupts: Interrupts) -> list[PackedNodes]:
    """Begin a tree for each racer that has none. A run of an earlier release has only the first racer's."""
    roots = []
    for number, racer in list(enumerate(racers_of(problem)))[len(state.closed) :]:
        root = interrupts.prepare("root()", racer.root)
        roots.append(pack([(-math.inf, 0, -math.inf, 0, root)])._replace(racer=number))
    state.closed += (ClosedNodes() for _ in roots)
    return roots


def _without_root(problem: Problem, options: Options, state: SearchState, interrupts: Interrupts) -> Result:
    reason = interrupts.stop_reason() or "time_limit"
    return without_tree(problem.sense, origin_of(problem).case, state, options.started, reason)


def say_nothing_to_resume(run_dir: RunDirectory | None) -> None:
    log.warning("There is nothing to resume%s.", f", so {run_dir.shown} was not written" if run_dir else "")


def _evaluate_start(problem: Problem, rules: Rules, start: Any) -> Incumbent:
    context = NodeLoop(problem, rules, (), announce=lambda _: None).context
    context.offer(start)
    if context.counts.rejected:
        raise InputError(f"start: the solution is infeasible: {context.counts.first_rejection}")
    return context.found


def _best_incumbent(directory: RunDirectory, manifest: Manifest, checkpointed: Incumbent) -> Incumbent:
    """The incumbent's own file is often newer than the checkpoint."""
    best = checkpointed
    try:
        best = min(best, directory.read_incumbent(manifest.sense), key=lambda incumbent: incumbent.value)
    except Damaged as damage:
        log.warning("%s. The checkpoint's incumbent is used.", damage)
    if manifest.kind is not None and best.solution is not None and not is_plain(best.solution):
        raise InputError(f"{directory.shown}: the incumbent holds pickled code, which a run of a kind never has")
    return best


def _pruned_too_much(state: SearchState, pruning: Pruning) -> bool:
    value, least = state.incumbent.value, min(closed.pruned_bound for closed in state.closed)
    return math.isfinite(value) and relative_gap(value, pruning.proven(least, value)) > pruning.gap
