"""Checks an oracle's answers, each by itself and against each other."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import SearchError
from .method import Cut
from .records import Evaluation, Vector

NO_PRIMAL = np.empty(0)

_TOLERANCE = 1e-4  # of a value's terms: solvers' default gaps, and single precision
_UNDECLARED_GAP = 0.02  # of a value with no `bound` beside it, which may be a solver's bound rather than its point's


class Answer(NamedTuple):
    """An evaluation as that of a dual to maximise."""

    cut: Cut
    bound: float
    evaluation: Evaluation


def checked(evaluation: Evaluation, point: Vector, sign: float) -> Answer:
    try:
        value = sign * float(evaluation.value)
        bound = value if evaluation.bound is None else sign * float(evaluation.bound)
        subgradient = np.multiply(evaluation.subgradient, sign, dtype=np.float64)
    except (AttributeError, TypeError, ValueError):
        raise SearchError(f"the oracle should return a distbb.Evaluation of numbers, not {evaluation!r:.120}") from None
    if not math.isfinite(value):
        raise SearchError(f"the oracle's value is {evaluation.value}; it must be finite, or else raise Infeasible")
    if not bound <= value + 1e-6 * max(1.0, abs(value)):
        raise SearchError(
            f"the oracle's bound is {evaluation.bound}, which its value {evaluation.value} refutes; "
            f"when {'minimising, a bound is at most' if sign > 0 else 'maximising, a bound is at least'} the value"
        )
    if subgradient.shape != point.shape:
        raise SearchError(f"the oracle's subgradient has shape {subgradient.shape}, not {point.shape}")
    if not math.isfinite(np.einsum("i,i", subgradient, subgradient)):
        raise SearchError("the oracle's subgradient holds a NaN or an infinity")
    primal = NO_PRIMAL if evaluation.primal is None else np.array(evaluation.primal, dtype=np.float64).ravel()
    if not math.isfinite(primal.sum()):
        raise SearchError("the oracle's primal holds a NaN or an infinity")
    given = getattr(evaluation, "parts", None)
    parts = None if given is None else _checked_parts(given, evaluation.primal, len(point), sign)
    return Answer(Cut(point, value, subgradient, primal, parts), min(bound, value), evaluation)


def _checked_parts(parts: tuple[Any, Any], primal: Any, size: int, sign: float) -> tuple[Vector, Any]:
    from scipy import sparse  # slow to load

    try:
        given, rows = parts
        values, subgradients = sign * np.asarray(given, np.float64), sign * sparse.csr_array(rows, dtype=np.float64)
        (count,), (height, width) = values.shape, subgradients.shape
    except (TypeError, ValueError):
        raise SearchError("the oracle's parts should be a vector of values and a matrix of subgradients") from None
    if not 0 < count == height or size not in (width, count * width):
        raise SearchError(
            f"the oracle's parts have {count} values and subgradients of shape {subgradients.shape}. Each block "
            f"needs a row, over all {size} multipliers or over an equal share of them"
        )
    if not math.isfinite(values.sum() + subgradients.data.sum()):
        raise SearchError("the oracle's parts hold a NaN or an infinity")
    if primal is not None and (shape := np.shape(primal))[:1] != (count,):
        raise SearchError(f"with {count} parts, the oracle's primal needs {count} rows, but it has shape {shape}")
    return values, subgradients


def refutes(witness: Answer, claim: Answer, row_sizes: Vector) -> bool:
    """Whether the witness's solution beats the claim's bound, at the claim's multipliers."""
    if (excess := claim.bound - _value_at(witness.cut, claim.cut.point)) <= _TOLERANCE:
        return False
    size = max(1.0, abs(witness.cut.value), abs(claim.bound))
    terms = float(np.einsum("i,i", np.abs(witness.cut.point) + np.abs(claim.cut.point), row_sizes))
    return excess > _TOLERANCE * (size + terms) + _UNDECLARED_GAP * size * (witness.evaluation.bound is None)


def require_consistent(earlier: Answer, later: Answer, row_sizes: Vector, sign: float) -> None:
    """A subproblem may lose solutions between two calls, but gains none. So the earlier bound must still hold."""
    if refutes(later, earlier, row_sizes):
        raise SearchError(
            f"the oracle claimed the bound {sign * earlier.bound:.10g}, but by the value and subgradient of a later "
            f"answer, a solution is worth {sign * _value_at(later.cut, earlier.cut.point):.10g} at the same "
            f"multipliers. It must {'minimise' if sign > 0 else 'maximise'} objective(x) + multipliers · rows(x) "
            "exactly, and return that sum with its constant terms, and rows(x) with the same signs and scale. "
            "If x may fall short of the optimum, give x's own sum as `value`, and what is proved as `bound`"
        )


def _value_at(cut: Cut, point: Vector) -> float:
    return cut.value + float(np.einsum("i,i", cut.subgradient, point - cut.point))
