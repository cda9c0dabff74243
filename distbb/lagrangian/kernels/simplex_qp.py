"""Minimises w·hessian·w / 2 + linear·w over the unit simplex, by an active-set method that starts from the last w."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiling.decorators import kernel_with
from ..records import Vector

# Sums may be taken in any order, which lets them use vector instructions. No bound depends on them. The calls are
# too short to give up the interpreter lock.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": False}
inner = kernel_with(cache=False, no_cpython_wrapper=True, **OPTIONS)

_RIDGE, _GAIN = 1e-9, 1e-11


@inner
def minimise(hessian: Vector, linear: Vector, weights: Vector) -> None:
    """Overwrites all three. Every step lowers the value, so `weights` are of use however it ends."""
    size = len(linear)
    _condition(hessian, linear, weights)
    support, count = np.empty(size, np.int64), 0
    for i in range(size):
        if weights[i] > 0:
            support[count], count = i, count + 1
    factor, gradient, change = np.empty((size, size)), np.empty(size), np.empty((2, size))
    factored, is_stationary = 0, count == 1
    for _ in range(20 + 4 * size):
        level = 0.0
        for i in range(size):
            gradient[i] = linear[i] + dot(hessian[i], weights)
            level += weights[i] * gradient[i]
        if is_stationary:
            entering = -1
            for i in range(size):
                is_better = gradient[i] < (level - _GAIN if entering < 0 else gradient[entering])
                entering = i if weights[i] == 0 and is_better else entering
            if entering < 0:
                return
            support[count], count = entering, count + 1
        _factorise(hessian, support, factored, count, factor)
        for a in range(count):
            change[0, a], change[1, a] = level - gradient[support[a]], 1.0
        _solve(factor, count, change[0])
        _solve(factor, count, change[1])
        down = across = 0.0
        for a in range(count):
            down, across = down + change[0, a], across + change[1, a]
        if not (across > 0 and np.isfinite(down)):
            return
        length, leaving = 1.0, count
        for a in range(count):
            change[0, a] -= down / across * change[1, a]
            if weights[support[a]] + length * change[0, a] < 0:
                length, leaving = -weights[support[a]] / change[0, a], a
        if length == 0 and is_stationary:
            return
        kept = 0
        factored, is_stationary = count, leaving == count
        for a in range(count):
            weights[support[a]] = 0.0 if a == leaving else max(0.0, weights[support[a]] + length * change[0, a])
            if weights[support[a]] > 0:
                support[kept], kept = support[a], kept + 1
            else:
                factored = min(factored, a)
        count = kept


@inner
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inner
def _condition(hessian: Vector, linear: Vector, start: Vector) -> None:
    least, scale, largest = np.inf, 0.0, 0.0
    for i in range(len(linear)):
        least = min(least, linear[i])
    for i in range(len(linear)):
        linear[i] -= least
        scale, largest = scale + start[i] * (hessian[i, i] + linear[i]), max(largest, hessian[i, i] + linear[i])
    scale = 1 / (scale if scale > 0 else largest if largest > 0 else 1.0)
    for i in range(len(linear)):
        # Dependent cuts make the Hessian singular. A ridge centred on the start cures that with next to no bias.
        ridge = _RIDGE * (1.0 + scale * (hessian[i, i] + linear[i]))
        for k in range(len(linear)):
            hessian[i, k] = scale * hessian[i, k] + 1.0  # constant on the simplex, and it improves the conditioning
        hessian[i, i] += ridge
        linear[i] = scale * linear[i] - ridge * start[i]


@inner
def _factorise(hessian: Vector, support: NDArray[np.int64], first: int, count: int, factor: Vector) -> None:
    """The rows of Cholesky's factor from `first` on."""
    for a in range(first, count):
        for b in range(a + 1):
            rest = hessian[support[a], support[b]]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            least = 1e-12 * hessian[support[a], support[a]]
            factor[a, b] = rest / factor[b, b] if b < a else np.sqrt(max(rest, least))


@inner
def _solve(factor: Vector, count: int, values: Vector) -> None:
    for a in range(count):
        rest = values[a]
        for b in range(a):
            rest -= factor[a, b] * values[b]
        values[a] = rest / factor[a, a]
    for a in range(count - 1, -1, -1):
        solved = values[a] = values[a] / factor[a, a]
        for b in range(a):
            values[b] -= factor[a, b] * solved
