"""The bundle method's quadratic master problem.

    maximise over low <= d <= high:   min over cuts i of (error[i] + subgradient[i] · d)  -  |d|² / (2 step)

It is solved in its dual, over one weight per cut, so its size does not grow with the multipliers.
Given which entries of d rest on a limit, the dual is a QP on the simplex; damped Newton steps find them.
"""

import daqp
import numpy as np

from .records import Vector

_NEWTON_STEPS = 12
_HALVINGS = 20
_RIDGE = 1e-9
_EQUALITY = 5  # daqp's flag for a constraint


def solve_master(
    gram: Vector,
    subgradients: Vector,
    errors: Vector,
    step: float,
    limits: tuple[Vector, Vector] | None,
    weights: Vector,
) -> Vector | None:
    """The optimal weights, starting from `weights`; None if the QP solver fails.

    `gram` holds the subgradients' inner products, and `limits` is (low, high), or None for free multipliers.
    """
    if limits is None:
        return _simplex_qp(step * gram, errors, weights)
    low, high = limits

    def measure(weights: Vector) -> tuple[float, Vector, Vector]:
        free_move = step * (weights @ subgradients)
        move = np.minimum(np.maximum(free_move, low), high)
        return float(weights @ errors + move @ (free_move - 0.5 * move) / step), move, free_move

    value, move, free_move = measure(weights)
    for _ in range(_NEWTON_STEPS):
        resting = move != free_move
        held = move * resting
        moving = subgradients[:, ~resting]
        trial = _simplex_qp(step * (moving @ moving.T), errors + subgradients @ held, weights)
        if trial is None:
            return None
        trial_value, move, free_move = measure(trial)
        if (move * (move != free_move) == held).all() and ((move != free_move) == resting).all():
            return trial
        for _ in range(_HALVINGS):
            if trial_value < value:
                break
            trial = 0.5 * (weights + trial)
            trial_value, move, free_move = measure(trial)
        else:
            break
        weights, value = trial, trial_value
    return weights


def _simplex_qp(hessian: Vector, linear: Vector, start: Vector) -> Vector | None:
    """Minimise w·hessian·w / 2 + linear·w over the unit simplex. Overwrites `hessian`."""
    size = len(linear)
    if size == 1:
        return np.ones(1)
    diagonal = hessian.reshape(-1)[:: size + 1]
    linear = linear - linear.min()
    scale = float(start @ (diagonal + linear)) or float(diagonal.max() + linear.max()) or 1.0
    hessian /= scale
    linear /= scale
    # Dependent cuts make the Hessian singular. A ridge centred on the start cures that with next to no bias.
    ridge = _RIDGE * (1.0 + diagonal + linear)
    diagonal += ridge
    linear -= ridge * start
    hessian += 1.0  # constant on the simplex, and it improves the conditioning
    upper, lower = np.full(size + 1, 1e30), np.zeros(size + 1)
    upper[size] = lower[size] = 1.0
    flags = np.zeros(size + 1, dtype=np.intc)
    flags[size] = _EQUALITY
    weights: Vector
    weights, _, status, _ = daqp.solve(
        hessian, linear, np.ones((1, size)), upper, lower, flags, primal_tol=1e-9, eps_prox=0, sing_tol=1e-14
    )
    if status < 1:
        return None
    weights[weights < 1e-9] = 0.0
    total = weights.sum()
    return weights / total if 0.5 < total < 2.0 else None
