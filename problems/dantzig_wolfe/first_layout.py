"""The blocks as the first release laid them out. Its stored node states refer to them, so this must never change."""

from dataclasses import replace

import numpy as np

from distbb.milp import Milp

_PASSES = 5


def tightened(block: Milp) -> Milp:
    """The same points, with the limits that the rows imply for integer and for unlimited variables."""
    entries = block.matrix.tocoo()
    row, column = entries.row, entries.col
    lower, upper = block.lower, block.upper
    for _ in range(_PASSES):
        implied_lower, implied_upper = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
        for weight, side in ((entries.data, block.row_upper), (-entries.data, -block.row_lower)):
            least = weight * np.where(weight > 0, lower[column], upper[column])
            open_ended = np.isinf(least)
            least[open_ended] = 0.0
            others_are_limited = np.bincount(row, open_ended, len(side))[row] == open_ended
            noise = 1e-9 * (1 + np.bincount(row, np.abs(least), len(side))[row])
            limit = (side[row] - np.bincount(row, least, len(side))[row] + least + noise) / weight
            for rising, tighten, implied in ((True, np.minimum, implied_upper), (False, np.maximum, implied_lower)):
                usable = others_are_limited & ((weight > 0) == rising) & (np.abs(limit) < 1e9)
                tighten.at(implied, column[usable], limit[usable])
        # A continuous variable gets a limit only where it had none, and one so loose that it never binds.
        loose_lower = np.where(np.isinf(lower), np.floor(implied_lower) - 1, lower)
        loose_upper = np.where(np.isinf(upper), np.ceil(implied_upper) + 1, upper)
        lower = np.where(block.integer, np.ceil(np.maximum(lower, implied_lower) - 1e-6), loose_lower) + 0.0
        upper = np.where(block.integer, np.floor(np.minimum(upper, implied_upper) + 1e-6), loose_upper) + 0.0
    return replace(block, lower=lower, upper=upper)
