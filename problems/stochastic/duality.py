"""The terms of a bound that follows from any duals whatever. Each is rounded down."""

import numpy as np

from distbb.milp import NOISE, ROUNDING, Vector


def usable(duals: Vector, row_lower: Vector, row_upper: Vector) -> tuple[Vector, Vector]:
    """The duals without those that are noise or have no side, and each one's product with its side."""
    sides = np.where(duals > 0, row_lower, row_upper)
    is_used = np.isfinite(sides) & (np.abs(duals) > NOISE / 100 * np.abs(duals).max(initial=0.0))
    terms = np.where(is_used, duals, 0.0) * np.where(is_used, sides, 0.0)
    return np.where(is_used, duals, 0.0), terms - ROUNDING * np.abs(terms)


def least_terms(reduced: Vector, sizes: Vector, lower: Vector, upper: Vector) -> Vector:
    """The least of each reduced cost times its variable, perhaps -inf. `sizes` are those of each one's own terms."""
    best = np.where(reduced > 0, lower, upper)
    best[np.abs(reduced) <= NOISE * sizes] = 0.0
    return np.asarray(reduced * best - ROUNDING * sizes * np.abs(best))
