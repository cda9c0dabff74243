"""The loop around every dual method: it calls the oracle, keeps the proven bound and stops."""

import math
import operator
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from ..errors import Infeasible, InputError, SearchError
from ..problem import Sense
from .answers import NO_PRIMAL, Answer, checked, refutes, require_consistent
from .cuts import Cuts
from .kernels import KERNELS
from .method import Box, Cut, Method
from .records import DualResult, DualSettings, Evaluation, StopReason, Vector
from .subgradient import Convex, Subgradient, Volume

_DIVERGED = 1e12  # growth of the dual, relative to its first value, that is taken for "without limit"
_LARGEST = 1e100  # the same whatever the first value, since warm starts compound the growth
_ROUNDING = 16 * math.ulp(1.0)  # the error of an oracle's value, relative to the terms multiplier · row
_TOLERATED_NOISE = 1e-10  # an error this small, relative to the value, is within what pruning allows for
_RESTART_NOISE = 1e-6  # with one this large, no bound near the start could close a node
_NEAR = 0.5  # a cutoff further off than this share of the bound's size says nothing about what gain matters
_WITHOUT_MODEL = {"subgradient": Subgradient, "volume": Volume, "convex": Convex}

Returned = TypeVar("Returned")


def solve_dual(
    oracle: Callable[[Vector], Evaluation],
    multipliers: ArrayLike,
    *,
    sense: Sense = "min",
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    cutoff: float | Callable[[], float] | None = None,
    step: float | None = None,
    settings: DualSettings | None = None,
    on_iteration: Callable[[DualResult], None] | None = None,
) -> DualResult:
    """Find the multipliers in [lower, upper] that give the strongest bound, starting from `multipliers`.

    `sense` is the primal problem's: for "min" the oracle minimises and the dual is maximised. The oracle
    raises `Infeasible` if its subproblem has no solution. The solve stops once the bound reaches `cutoff`,
    which may be a function if it changes meanwhile. `step` comes from an earlier result, for a warm start.
    `on_iteration` is called after each call of the oracle.
    """
    settings = settings or DualSettings()
    return run_dual(oracle, multipliers, sense, (lower, upper), cutoff, step, settings, on_iteration=on_iteration)


def run_dual(
    oracle: Callable[[Vector], Evaluation],
    multipliers: ArrayLike,
    sense: Sense,
    limits: tuple[ArrayLike, ArrayLike],
    cutoff: float | Callable[[], float] | None,
    step: float | None,
    settings: DualSettings,
    *,
    on_iteration: Callable[[DualResult], None] | None = None,
    on_answer: Callable[[Evaluation, Answer], None] | None = None,
    has_time: Callable[[], bool] = lambda: True,
    cuts: Cuts | None = None,
) -> DualResult:
    """`solve_dual`. `on_answer` gets each checked evaluation and the best answer so far, which cost nothing to make."""
    if sense not in ("min", "max"):
        raise InputError(f"sense: should be 'min' or 'max', but is {sense!r}")
    if step is not None and not 0.0 < step < math.inf:
        raise InputError(f"step: should be positive and finite, but is {step}")
    make_method = _method(settings, cuts)
    # The bundle's kernels do their own sums, and holding BLAS to one thread would cost more than they do.
    call: Callable[..., Any] = operator.call if settings.method == "bundle" else _on_one_thread
    deadline = time.monotonic() + settings.time_limit
    sign = 1.0 if sense == "min" else -1.0
    point, box = _start(multipliers, *limits)
    method: Method | None = None
    best: Answer | None = None
    best_bound, best_point, iterations = -math.inf, point, 0
    trace: list[DualResult] = []
    row_sizes = np.zeros_like(point)

    def result(reason: StopReason | None) -> DualResult:
        primal, residual = _on_one_thread(method.convexified) if method else (NO_PRIMAL, np.zeros_like(point))
        evaluation = best.evaluation if best else None
        shape = None if evaluation is None or evaluation.primal is None else np.shape(evaluation.primal)
        return DualResult(
            bound=sign * best_bound,
            multipliers=best_point,
            evaluation=evaluation,
            primal=NO_PRIMAL if shape is None else primal.reshape(shape),
            residual=sign * residual,
            step=method.step if method else step,
            iterations=iterations,
            stop_reason=reason,
            trace=tuple(trace) if reason else (),
            cuts=getattr(method, "cuts", None) if reason else None,
        )

    while True:
        iterations += 1
        try:
            cut, bound, evaluation = answer = checked(oracle(point), point, sign)
            np.maximum(row_sizes, np.abs(cut.subgradient), out=row_sizes)
            if best is not None:
                require_consistent(best, answer, row_sizes, sign)
                if refutes(best, answer, row_sizes):  # no fault, if the subproblem has lost that solution since
                    require_consistent(answer, checked(oracle(best_point), best_point, sign), row_sizes, sign)
        except Infeasible:
            best, best_bound = None, math.inf
            return result("infeasible")
        noise, size = _noise(point, row_sizes), max(1.0, abs(cut.value))
        if noise > _TOLERATED_NOISE * size:
            bound -= noise
        if best is None or bound >= best_bound:
            best, best_bound, best_point = Answer(cut, bound, evaluation), bound, point
        if on_answer:
            on_answer(evaluation, best)
        if method is None:
            method = call(make_method, cut, box, step)
            ceiling, primal_size = min(_DIVERGED * size, max(_LARGEST, 2 * size)), len(cut.primal)
        elif len(cut.primal) != primal_size:
            raise SearchError(f"the oracle's primal changed from {primal_size} to {len(cut.primal)} entries")
        else:
            call(method.update, cut)
        if settings.trace:
            trace.append(result(None))
        if on_iteration:
            on_iteration(result(None))

        goal = math.inf if cutoff is None else sign * (cutoff() if callable(cutoff) else cutoff)
        if best_bound >= goal:
            return result("cutoff")
        if cut.value > ceiling:
            return result("diverged")
        tolerance = max(settings.tolerance, 1e-13) * max(1.0, abs(best.cut.value))
        if goal - best_bound < _NEAR * abs(best_bound):
            tolerance = max(tolerance, settings.cutoff_tolerance * (goal - best_bound))
        # Proposing comes before the limits because it brings the last answer into the convexified solution.
        proposal = call(method.propose, goal, tolerance)
        if iterations == 1 < settings.iteration_limit and noise > _RESTART_NOISE * size:
            origin = box.clip(np.zeros_like(point))
            if _noise(origin, row_sizes) < noise / 2:
                method, step, point = None, None, origin
                continue
        if proposal is None:
            return result("converged")
        if iterations >= settings.iteration_limit:
            return result("iteration_limit")
        if time.monotonic() >= deadline or not has_time():
            return result("time_limit")
        point = proposal


def _start(multipliers: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[Vector, Box]:
    point = np.asarray(multipliers, dtype=np.float64)
    if point.ndim != 1 or not np.isfinite(point).all():
        raise InputError("multipliers: should be a one-dimensional array of finite numbers")
    box = Box(np.empty_like(point), np.empty_like(point))
    try:
        box.lower[:], box.upper[:] = lower, upper
    except ValueError:
        raise InputError(f"multipliers: each limit should be a number or {len(point)} numbers") from None
    valid = (box.lower <= box.upper) & (box.lower < math.inf) & (box.upper > -math.inf)
    if not valid.all():
        index = valid.argmin()
        raise InputError(f"multipliers[{index}]: no number lies in [{box.lower[index]}, {box.upper[index]}]")
    return box.clip(point), box


def _noise(point: Vector, row_sizes: Vector) -> float:
    """What rounding may have added to the dual's value. A row that has only been 0 is taken to have terms of 1."""
    return _ROUNDING * float(np.einsum("i,i", np.abs(point), row_sizes + (row_sizes == 0.0)))


def _method(settings: DualSettings, cuts: Cuts | None) -> Callable[[Cut, Box, float | None], Method]:
    if settings.method != "bundle":
        return _WITHOUT_MODEL[settings.method]
    KERNELS.load()
    from .bundle import Bundle  # only now, since numba is slow to import

    def make(first: Cut, box: Box, step: float | None) -> Method:
        if first.parts is None:
            return Bundle(first, box, step, min(settings.bundle_size, settings.iteration_limit + 1))
        from .block_bundle import BlockBundle

        return BlockBundle(first, box, step, cuts)

    return make


def _on_one_thread(function: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call `function`, which must run none of the user's code, with BLAS held to one thread.

    The methods' matrix products are too small to gain from threads, and on a busy machine threads stall them.
    """
    # threadpoolctl's own `limit` describes every library at each use, which costs more than a small oracle.
    threaded = [(library, count) for library in _blas_libraries() if (count := library.get_num_threads() or 1) > 1]
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        return function(*arguments)
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


@cache
def _blas_libraries() -> list[Any]:
    """NumPy's is loaded by now, and no later one matters here."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
