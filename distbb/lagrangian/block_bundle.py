"""The proximal bundle method with one cutting-plane model for each block."""

import clarabel
import numpy as np
from scipy import sparse

from ..errors import SearchError
from .cuts import REST, Cuts, joined
from .method import TINY, Box, Cut, first_gain, has_run_away
from .records import Vector

_SERIOUS = 0.1
_GROWTH, _HELD = 10.0, 0.05
"""The models soon hold the moves by themselves. So the step grows fast, while that share of a gain is owed to it."""
_IDLE_LIMIT, _INHERITED_IDLE = 20, 3
"""A cut is dropped, or not passed on, after so many master problems in a row without weight."""
_STRETCHES = 3
_NOISE, _LEAST_WEIGHT = 1e-9, 1e-6


class BlockBundle:
    """Where each block has a share of the multipliers to itself, every move keeps the shares' sum."""

    def __init__(self, first: Cut, box: Box, step: float | None, inherited: Cuts | None) -> None:
        self.step = step
        self._box, self._slope = box, first.subgradient
        self._centre, self._value = first.point, first.value
        self._predicted, self._stretches = 0.0, 0
        cuts, self._values, self._copies = _split(first)
        fits = inherited is not None and inherited.blocks.max(initial=0) <= cuts.blocks.max()
        self._cuts = inherited if fits and inherited is not None else cuts.where(np.arange(0))
        self._idle = self._weights = np.zeros(len(self._cuts.blocks))
        self._add(cuts, self._values, first.point)

    @property
    def cuts(self) -> Cuts:
        return self._cuts.where(self._idle <= _INHERITED_IDLE)

    def propose(self, cutoff: float, tolerance: float) -> Vector | None:
        if not self._predicted:
            slope = self._box.tangent(self._centre, self._slope)
            if (length := float(slope @ slope)) < TINY:
                return None
            if self.step is None or has_run_away(self.step * length, self._value, cutoff):
                self.step = first_gain(self._value, cutoff) / length
            self.step = max(self.step, 10.0 * tolerance / length)
        assert self.step is not None
        while True:  # a short step predicts little even far from the optimum
            point = self._maximise(self.step * 10.0**self._stretches)
            if self._predicted > tolerance:
                return point
            if self._stretches == _STRETCHES:
                return None
            self._stretches += 1

    def update(self, cut: Cut) -> None:
        assert self.step is not None
        cuts, values, _ = _split(cut)
        if len(values) != len(self._values):
            raise SearchError("the number of the oracle's parts has changed")
        self._add(cuts, values, cut.point)
        if (ratio := (cut.value - self._value) / self._predicted) >= _SERIOUS:
            step, move = self.step * 10.0**self._stretches, cut.point - self._centre
            self._centre, self._value, self._values, self._stretches = cut.point, cut.value, values, 0
            if move @ move > _HELD * step * self._predicted:
                self.step = _GROWTH * step
        elif ratio < -1:
            self.step /= 2

    def convexified(self) -> tuple[Vector, Vector]:
        cuts, weights = self._cuts, self._weights
        primal = np.zeros((len(self._values), cuts.primals.shape[1]))
        np.add.at(primal, cuts.blocks, weights[:, None] * cuts.primals)
        residual = weights @ cuts.subgradients
        if self._copies:
            return primal.ravel(), (residual - np.tile(residual.reshape(self._copies, -1).mean(axis=0), self._copies))
        return primal[:REST].ravel(), residual

    def _add(self, new: Cuts, values: Vector, point: Vector) -> None:
        """A cut that lies below its block's value is of a solution that the block has lost."""
        old, noise = self._cuts, _NOISE * np.maximum(np.abs(values), np.abs(values).mean())
        above = old.constants + old.subgradients @ point - values[old.blocks]
        kept = (above >= -noise[old.blocks]) & (self._idle < _IDLE_LIMIT)
        is_new = np.ones(len(values), bool)
        is_new[old.blocks[kept & (above <= noise[old.blocks])]] = False
        self._cuts = joined(old.where(kept), new.where(is_new))
        self._idle = np.append(self._idle[kept], np.zeros(is_new.sum()))
        self._weights = self._normalised(np.append(self._weights[kept], np.zeros(is_new.sum())))

    def _normalised(self, weights: Vector) -> Vector:
        """Each block's add up to 1."""
        places = self._cuts.blocks % len(self._values)
        weights = np.where(weights > _LEAST_WEIGHT, weights, 0.0)
        weights += np.bincount(places, weights)[places] == 0
        return np.asarray(weights / np.bincount(places, weights)[places])

    def _maximise(self, step: float) -> Vector:
        """The master problem: the sum of the models, less |move|² / (2 step). It is posed in units of a usual move."""
        cuts, box, centre, blocks = self._cuts, self._box, self._centre, len(self._values)
        count, size = cuts.subgradients.shape
        errors = np.maximum(cuts.constants + cuts.subgradients @ centre - self._values[cuts.blocks], 0.0)
        unit = float(np.abs(cuts.subgradients.data).mean()) if cuts.subgradients.nnz else 1.0
        owners = sparse.csr_array((np.ones(count), (np.arange(count), cuts.blocks % blocks)), (count, blocks))
        identity, room = sparse.eye_array(size, format="csr"), np.append(box.upper - centre, centre - box.lower)
        limits = sparse.vstack([identity, -identity], format="csr")[np.isfinite(room)]
        width = size // self._copies if self._copies else 0
        sums = sparse.kron(np.ones((1, self._copies)), sparse.eye_array(width)) if width else identity[:0]
        rows = sparse.block_array([[sums, None], [-cuts.subgradients / unit, owners], [limits, None]], format="csc")
        sides = np.concatenate([np.zeros(width), errors / unit, room[np.isfinite(room)]]) / (step * unit)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        solution = clarabel.DefaultSolver(
            sparse.diags_array(np.append(np.ones(size), np.zeros(blocks)), format="csc"),
            np.append(np.zeros(size), -np.ones(blocks)),
            rows,
            sides,
            [clarabel.ZeroConeT(width), clarabel.NonnegativeConeT(len(sides) - width)],
            settings,
        ).solve()
        point = box.clip(centre + step * unit * np.nan_to_num(solution.x[:size], posinf=0.0, neginf=0.0))
        self._weights = self._normalised(np.nan_to_num(solution.z[width : width + count], posinf=0.0))
        self._idle = (self._idle + 1) * (self._weights == 0)
        gains = np.full(blocks, np.inf)
        np.minimum.at(gains, cuts.blocks, errors + cuts.subgradients @ (point - centre))
        self._predicted = float(gains.sum()) or -TINY
        return point


def _split(cut: Cut) -> tuple[Cuts, Vector, int]:
    """A cut and a value for each block; and the number of blocks if each has its own multipliers, or else 0."""
    if cut.parts is None:
        raise SearchError("the oracle should give `parts` at every call, or at none")
    values, subgradients = cut.parts
    count, size = len(values), len(cut.point)
    primals, blocks = cut.primal.reshape(count, -1), np.arange(count)
    if copies := count * (subgradients.shape[1] != size):
        columns = subgradients.indices + subgradients.shape[1] * np.repeat(blocks, np.diff(subgradients.indptr))
        subgradients = sparse.csr_array((subgradients.data, columns, subgradients.indptr), (count, size))
    else:
        rest = sparse.csr_array((cut.subgradient - subgradients.sum(axis=0))[None])
        values, blocks = np.append(values, cut.value - values.sum()), np.append(blocks, REST)
        subgradients, primals = sparse.csr_array(sparse.vstack([subgradients, rest])), np.pad(primals, ((0, 1), (0, 0)))
    return Cuts(blocks, values - subgradients @ cut.point, subgradients, primals), values, copies
