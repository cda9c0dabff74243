"""The matrix in block order."""

from typing import TYPE_CHECKING

import numpy as np

from .._models.original import Original
from .instance import Instance
from .reformulation import as_given

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 160, 400
_COLOURS = "#ffffff", "#1f5f9e", "#5b9bd5", "#d9791a"


def draw(instance: Instance, axes: "Axes") -> str:
    from matplotlib.colors import ListedColormap

    milp = Original(instance).milp
    structure, (rows, variables) = as_given(instance, milp), milp.matrix.shape
    count = len(structure.rows)
    row_blocks, blocks, holders = np.full(rows, -1), np.full(variables, count), np.zeros(variables)
    for block, (held_rows, members) in enumerate(zip(structure.rows, structure.members, strict=True)):
        row_blocks[held_rows], blocks[members] = block, block
        holders[members] += 1
    blocks[(holders > 1) | structure.shared] = count
    # A large matrix is drawn on a grid, so that the page stays small.
    shape = max(1, min(rows, _CELLS[0])), min(variables, _CELLS[1])
    row_places, places = (np.argsort(np.argsort(order, kind="stable")) for order in (row_blocks, blocks))
    at_rows, at_columns = milp.entry_rows, milp.matrix.indices
    is_border = (row_blocks[at_rows] < 0) | (blocks[at_columns] == count)
    grid = np.zeros(shape, np.uint8)
    cells = row_places[at_rows] * shape[0] // max(rows, 1), places[at_columns] * shape[1] // variables
    np.maximum.at(grid, cells, np.where(is_border, 3, 1 + row_blocks[at_rows] % 2).astype(np.uint8))
    extent = 0, variables, max(rows, 1), 0
    axes.imshow(grid, ListedColormap(_COLOURS), vmin=0, vmax=3, aspect="auto", interpolation="none", extent=extent)
    axes.set(xlabel="Variables", ylabel="Rows")
    if not count:
        return "The model's matrix, which has no blocks."
    return f"The matrix in block order: {count:,} blocks in blue, and the master's rows and variables in orange."
