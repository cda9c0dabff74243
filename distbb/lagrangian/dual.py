"""The loop around every dual method: it calls the oracle, keeps the proven bound and stops."""

import math
import operator
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Infeasible, InputError, SearchError
from ..problem import Sense
from .blas import on_one_thread
from .kernels import compile_kernels
from .method import Box, Cut, Method
from .records import DualResult, DualSettings, Evaluation, StopReason, Vector
from .subgradient import Convex, Subgradient, Volume

_DIVERGED = 1e12  # growth of the dual, relative to its first value, that is taken for "without limit"
_LARGEST = 1e100  # the same whatever the first value, since warm starts compound the growth
_ROUNDING = 16 * math.ulp(1.0)  # the error of an oracle's value, relative to the terms multiplier · row
_HARMLESS = 1e-10  # an error this small, relative to the value, is within what pruning allows for
_DROWNED = 1e-6  # with one this large, no bound near the start could close a node
_NO_PRIMAL = np.empty(0)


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
    if sense not in ("min", "max"):
        raise InputError(f"sense: should be 'min' or 'max', but is {sense!r}")
    if step is not None and not 0.0 < step < math.inf:
        raise InputError(f"step: should be positive and finite, but is {step}")
    settings = settings or DualSettings()
    make_method = _method(settings)
    # The bundle's kernels do their own sums, and holding BLAS to one thread would cost more than they do.
    call = operator.call if settings.method == "bundle" else on_one_thread
    deadline = time.monotonic() + settings.time_limit
    sign = 1.0 if sense == "min" else -1.0
    point, box = _start(multipliers, lower, upper)
    method: Method | None = None
    best: Evaluation | None = None
    best_bound, best_point, iterations = -math.inf, point, 0
    trace: list[DualResult] = []
    row_sizes = np.zeros_like(point)

    def result(reason: StopReason | None) -> DualResult:
        primal, residual = on_one_thread(method.convexified) if method else (_NO_PRIMAL, np.zeros_like(point))
        return DualResult(
            bound=sign * best_bound,
            multipliers=best_point,
            evaluation=best,
            primal=primal.reshape(np.shape(best.primal)) if best and best.primal is not None else _NO_PRIMAL,
            residual=sign * residual,
            step=method.step if method else step,
            iterations=iterations,
            stop_reason=reason,
            trace=tuple(trace) if reason else (),
        )

    while True:
        iterations += 1
        try:
            evaluation = oracle(point)
        except Infeasible:
            best, best_bound = None, math.inf
            return result("infeasible")
        cut, bound = _cut(evaluation, point, sign)
        np.maximum(row_sizes, np.abs(cut.subgradient), out=row_sizes)
        noise, size = _noise(point, row_sizes), max(1.0, abs(cut.value))
        if noise > _HARMLESS * size:
            bound -= noise
        if bound >= best_bound:
            best, best_bound, best_point = evaluation, bound, point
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
        tolerance = max(settings.tolerance, 1e-13) * max(1.0, abs(best.value if best else 0.0))
        if goal - best_bound < math.inf:
            tolerance = max(tolerance, settings.cutoff_tolerance * (goal - best_bound))
        # Proposing comes before the limits because it brings the last answer into the convexified solution.
        proposal = call(method.propose, goal, tolerance)
        if iterations == 1 < settings.iteration_limit and noise > _DROWNED * size:
            origin = box.clip(np.zeros_like(point))
            if _noise(origin, row_sizes) < noise / 2:
                method, step, point = None, None, origin
                continue
        if proposal is None:
            return result("converged")
        if iterations >= settings.iteration_limit:
            return result("iteration_limit")
        if time.monotonic() >= deadline:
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


def _cut(evaluation: Evaluation, point: Vector, sign: float) -> tuple[Cut, float]:
    """The answer as that of a dual to maximise, and its proven bound."""
    value = sign * float(evaluation.value)
    bound = value if evaluation.bound is None else sign * float(evaluation.bound)
    subgradient = np.multiply(evaluation.subgradient, sign, dtype=np.float64)
    if not math.isfinite(value):
        raise SearchError(f"the oracle's value is {evaluation.value}; it must be finite, or else raise Infeasible")
    if not bound <= value + 1e-6 * max(1.0, abs(value)):
        raise SearchError(f"the oracle's bound is {evaluation.bound}, which its value {evaluation.value} refutes")
    if subgradient.shape != point.shape:
        raise SearchError(f"the oracle's subgradient has shape {subgradient.shape}, not {point.shape}")
    if not math.isfinite(np.einsum("i,i", subgradient, subgradient)):
        raise SearchError("the oracle's subgradient holds a NaN or an infinity")
    primal = _NO_PRIMAL if evaluation.primal is None else np.array(evaluation.primal, dtype=np.float64).ravel()
    if not math.isfinite(primal.sum()):
        raise SearchError("the oracle's primal holds a NaN or an infinity")
    return Cut(point, value, subgradient, primal), min(bound, value)


def _method(settings: DualSettings) -> Callable[[Cut, Box, float | None], Method]:
    if settings.method != "bundle":
        others: dict[str, Callable[..., Method]] = {"subgradient": Subgradient, "volume": Volume, "convex": Convex}
        return others[settings.method]
    return partial(load_bundle(), capacity=min(settings.bundle_size, settings.iteration_limit + 1))


@cache
def load_bundle() -> Callable[..., Method]:
    """Only now, since numba is slow to import."""
    compile_kernels()
    from .bundle import Bundle
    from .kernels.warm_up import warm_up

    warm_up()
    return Bundle
