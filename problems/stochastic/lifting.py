"""Strengthens a Benders cut on rows that one binary variable of the first stage switches (Wentges, 1996).

With the other duals as they are, such a row's own dual is chosen twice: for the binary at 0, and at 1. Each choice
is a continuous knapsack. The cut gains what each adds to the bound, which holds for every plan that is whole.
"""

from typing import NamedTuple

import numpy as np

from distbb.compiling.decorators import kernel
from distbb.milp import NOISE, SLACK, Indices, Milp, Vector


class Switched(NamedTuple):
    """Those rows, of which no two share a second-stage variable. Each one's activity counts as its last variable."""

    rows: Indices
    binaries: Indices
    weights: Vector
    """The binaries' coefficients."""
    starts: Indices
    columns: Indices
    entries: Vector
    lower: Vector
    upper: Vector


def switched_rows(milp: Milp, size: int) -> Switched:
    """`size` variables are the first stage's. Of rows that overlap, the longest is taken."""
    matrix, width = milp.matrix, len(milp.costs)
    is_binary = milp.integer & (milp.lower == 0) & (milp.upper == 1)
    candidates = np.flatnonzero(milp.row_sums(matrix.indices < size) == 1)
    candidates = candidates[is_binary[matrix.indices[matrix.indptr[candidates]]]]
    is_taken, rows, columns, entries = np.zeros(width, bool), [], [np.arange(0)], [np.empty(0)]
    for row in candidates[np.argsort(-np.diff(matrix.indptr)[candidates], kind="stable")]:
        span = slice(matrix.indptr[row] + 1, matrix.indptr[row + 1])
        if not is_taken[own := matrix.indices[span]].any():
            is_taken[own] = True
            rows.append(row)
            columns.append(np.append(own, width + row))
            entries.append(np.append(matrix.data[span], -1.0))
    firsts, held = matrix.indptr[rows], np.concatenate(columns).astype(np.intp)
    return Switched(
        np.array(rows, np.intp),
        matrix.indices[firsts].astype(np.intp),
        matrix.data[firsts],
        np.cumsum(list(map(len, columns))),
        held,
        np.concatenate(entries),
        np.append(milp.lower, milp.row_lower)[held],
        np.append(milp.upper, milp.row_upper)[held],
    )


@kernel
def gains(switched: Switched, reduced: Vector) -> Vector:
    """For each row, with its binary at 0 and at 1. `reduced` has the variables' reduced costs, and then the duals."""
    found, (steps, drops) = np.zeros((len(switched.rows), 2)), np.empty((2, len(switched.columns)))
    for row in range(len(switched.rows)):
        for way in (1.0, -1.0):  # in which the dual moves
            slope, size, count = 0.0, abs(switched.weights[row]), 0
            for at in range(switched.starts[row], switched.starts[row + 1]):
                cost, entry = reduced[switched.columns[at]], way * switched.entries[at]
                term = entry * (switched.lower[at] if cost > 0 or (cost == 0 and entry < 0) else switched.upper[at])
                slope, size = slope - term, size + abs(term)
                if cost * entry > 0:  # after this step it goes to its other limit
                    steps[count], drops[count] = cost / entry, abs(entry) * (switched.upper[at] - switched.lower[at])
                    count += 1
            order = np.argsort(steps[:count])
            for value in range(2):
                left, gone = slope - way * value * switched.weights[row] - NOISE * size, 0.0
                for at in order:
                    if not left > 0:
                        break
                    found[row, value] += (1 - SLACK) * left * (steps[at] - gone)
                    left, gone = left - drops[at], steps[at]
    return found
