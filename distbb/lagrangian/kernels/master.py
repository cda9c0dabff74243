"""The bundle method's quadratic master problem.

    maximise over lower <= centre + d <= upper:   min over cuts i of (error[i] + subgradient[i] · d)  -  |d|² / (2 step)

It is solved in its dual, over one weight per cut, so its size does not grow with the multipliers. Given which entries
of d rest on a limit, the dual is a QP on the simplex; damped Newton steps find them.

The kernels take a few tables, since each argument costs more than a small bundle's arithmetic. Their rows are named
below. `work` has a column for each multiplier, and `cuts` one for each cut. `gram` is summed over the FREE entries.
"""

import numpy as np
from numpy.typing import NDArray

from ...compiling.decorators import kernel_with
from ..records import Vector
from .simplex_qp import OPTIONS, dot, inner, minimise

kernel = kernel_with(is_plain=True, **OPTIONS)

CENTRE, LOWER, UPPER, FREE, WANTED, OTHER, HELD = range(7)
ERRORS, WEIGHTS, IDLE, PEAK = range(4)
_NEWTON_STEPS, _HALVINGS = 12, 20
_CANCELLED = 1e-4
_CHUNK = 256
_LEAST_WEIGHT = 1e-9


@kernel
def put(work: Vector, subgradients: Vector, cuts: Vector, gram: Vector, size: int, slot: int, new: Vector) -> None:
    """A cut's subgradient, among `size` in all."""
    masked = work[OTHER]
    for j in range(len(new)):
        subgradients[slot, j], masked[j] = new[j], new[j] * work[FREE, j]
    for i in range(size):
        gram[slot, i] = gram[i, slot] = dot(subgradients[i], masked)
    cuts[PEAK, slot] = gram[slot, slot]


@kernel
def measure_move(work: Vector, point: Vector, subgradient: Vector) -> tuple[float, float]:
    """Its squared length and its product with the subgradient. It is left in `work` for `move_centre`."""
    move = work[OTHER]
    for j in range(len(point)):
        move[j] = point[j] - work[CENTRE, j]
    return dot(move, move), dot(move, subgradient)


@kernel
def move_centre(work: Vector, subgradients: Vector, cuts: Vector, size: int, point: Vector, gain: float) -> None:
    for i in range(size):
        cuts[ERRORS, i] = max(0.0, cuts[ERRORS, i] + dot(subgradients[i], work[OTHER]) - gain)
    for j in range(len(point)):
        work[CENTRE, j] = point[j]


@kernel
def maximise(
    work: Vector, subgradients: Vector, cuts: Vector, gram: Vector, size: int, step: float, point: Vector
) -> float:
    """Sets the weights and the point, and returns the gain that the model predicts there."""
    weights, errors, wanted, other = cuts[WEIGHTS, :size], cuts[ERRORS, :size], work[WANTED], work[OTHER]
    hessian, linear, trial = np.empty((size, size)), np.empty(size), np.empty(size)
    _combine(subgradients, weights, step, wanted)
    value = dot(weights, errors) + _proximal(work, wanted, step)
    halvings = -1
    for _ in range(_NEWTON_STEPS):
        changes, is_held = _rest(work, subgradients, cuts, gram, size)
        if halvings == 0 and not changes:
            break
        for i in range(size):
            trial[i], linear[i] = weights[i], errors[i] + (dot(subgradients[i], work[HELD]) if is_held else 0.0)
            for k in range(size):
                hessian[i, k] = step * gram[i, k]
        minimise(hessian, linear, trial)
        total = 0.0
        for i in range(size):
            trial[i] *= trial[i] >= _LEAST_WEIGHT
            total += trial[i]
        if not 0.5 < total < 2.0:
            break
        for i in range(size):
            trial[i] /= total
        _combine(subgradients, trial, step, other)
        halvings, reached = 0, dot(trial, errors) + _proximal(work, other, step)
        while reached > value + 1e-14 * abs(value) and halvings < _HALVINGS:
            _halve(trial, weights)
            _halve(other, wanted)
            halvings, reached = halvings + 1, dot(trial, errors) + _proximal(work, other, step)
        if halvings == _HALVINGS:
            break
        value = reached
        for i in range(size):
            weights[i] = trial[i]
        for j in range(len(point)):
            wanted[j] = other[j]
    predicted = 0.0
    for j in range(len(point)):
        point[j] = min(max(work[CENTRE, j] + wanted[j], work[LOWER, j]), work[UPPER, j])
        predicted += wanted[j] * (point[j] - work[CENTRE, j])
    for i in range(size):
        cuts[IDLE, i] = (cuts[IDLE, i] + 1) * (weights[i] == 0)
    return dot(weights, errors) + predicted / step


@inner
def _combine(subgradients: Vector, weights: Vector, step: float, move: Vector) -> None:
    for j in range(len(move)):
        move[j] = 0.0
    for i in range(len(weights)):
        if weights[i]:
            weight, subgradient = step * weights[i], subgradients[i]
            for j in range(len(move)):
                move[j] += weight * subgradient[j]


@inner
def _halve(values: Vector, towards: Vector) -> None:
    for index in range(len(values)):
        values[index] = 0.5 * (values[index] + towards[index])


@inner
def _proximal(work: Vector, wanted: Vector, step: float) -> float:
    total = 0.0
    for j in range(len(wanted)):
        move = min(max(wanted[j], work[LOWER, j] - work[CENTRE, j]), work[UPPER, j] - work[CENTRE, j])
        total += move * (wanted[j] - 0.5 * move)
    return total / step


@inner
def _rest(work: Vector, subgradients: Vector, cuts: Vector, gram: Vector, size: int) -> tuple[int, bool]:
    """Mark the entries that the WANTED move leaves free. Returns how many changed, and whether any is HELD off 0."""
    changed, count, changes, is_held = np.empty(work.shape[1], np.int64), 0, 0, False
    for j in range(work.shape[1]):
        move = min(max(work[WANTED, j], work[LOWER, j] - work[CENTRE, j]), work[UPPER, j] - work[CENTRE, j])
        free = 1.0 if move == work[WANTED, j] else 0.0
        held, changed[count] = move * (1 - free), j
        count, changes = count + (free != work[FREE, j]), changes + (free != work[FREE, j] or held != work[HELD, j])
        work[FREE, j], work[HELD, j], is_held = free, held, is_held or held != 0
    _add_columns(work, subgradients, gram, size, changed[:count])
    is_spoilt = False
    for i in range(size):
        cuts[PEAK, i] = max(cuts[PEAK, i], gram[i, i])
        is_spoilt |= gram[i, i] < _CANCELLED * cuts[PEAK, i]
    if is_spoilt:
        count = 0
        for j in range(work.shape[1]):
            changed[count], count = j, count + (work[FREE, j] > 0)
        for i in range(size):
            for k in range(size):
                gram[i, k] = 0.0
        _add_columns(work, subgradients, gram, size, changed[:count])
        for i in range(size):
            cuts[PEAK, i] = gram[i, i]
    return changes, is_held


@inner
def _add_columns(work: Vector, subgradients: Vector, gram: Vector, size: int, columns: NDArray[np.int64]) -> None:
    """Those that are free now are added to `gram`, and the others taken out."""
    block, signed = np.empty((size, min(_CHUNK, len(columns)))), np.empty(min(_CHUNK, len(columns)))
    for first in range(0, len(columns), _CHUNK):
        part = columns[first : first + _CHUNK]
        for i in range(size):
            for at in range(len(part)):
                block[i, at] = subgradients[i, part[at]]
                signed[at] = block[i, at] * (2 * work[FREE, part[at]] - 1)
            for k in range(i + 1):
                total = gram[i, k]
                for at in range(len(part)):
                    total += signed[at] * block[k, at]
                gram[i, k] = gram[k, i] = total
