"""Ways of sorting a model's rows, and its variables, into a few classes. A modeller's families are among them."""

import re
from collections.abc import Sequence

import numpy as np

from distbb.milp import Indices, Mask, Milp

_MOST = 12
_DIGITS = re.compile(r"[0-9]+")


def row_classes(milp: Milp, names: Sequence[str]) -> list[Indices]:
    """Each row's class: by its type, by its name without digits, by its length, and by both type and length."""
    types, lengths = _types(milp), _by_size(np.diff(milp.matrix.indptr), _MOST)
    return [_few(types), _few(_by_name(names)), lengths, _few(types * _MOST + lengths)]


def linking_candidates(milp: Milp, names: Sequence[str]) -> list[Mask]:
    """Small sets of variables that may be all that holds blocks together."""
    degrees = np.bincount(milp.matrix.indices, minlength=len(milp.costs))
    sizes, named = _by_size(degrees, 4), _few(_by_name(names))
    masks = [*(sizes >= size for size in (3, 2, 1)), milp.integer, *(named == each for each in range(_MOST))]
    small = (mask for mask in masks if 0 < 4 * mask.sum() <= len(mask) and degrees[mask].mean() > degrees.mean())
    return list({mask.tobytes(): mask for mask in small}.values())


def is_unit(milp: Milp) -> Mask:
    """The rows whose coefficients differ in sign alone."""
    least, greatest = milp.row_extremes(np.abs(milp.matrix.data))
    return np.asarray(least >= greatest)


def is_one_signed(milp: Milp) -> Mask:
    rising = milp.row_sums(milp.matrix.data > 0)
    return np.asarray((rising == 0) | (rising == np.diff(milp.matrix.indptr)))


def _types(milp: Milp) -> Indices:
    """Partitioning, packing, covering, cardinality, knapsack, variable bound and the like, as combinations of marks."""
    lengths, whole = np.diff(milp.matrix.indptr), milp.row_sums(milp.integer[milp.matrix.indices])
    unit, one_signed = is_unit(milp), is_one_signed(milp)
    side = np.abs(np.where(np.isfinite(milp.row_upper), milp.row_upper, milp.row_lower))
    covers = np.where(milp.row_sums(milp.matrix.data) > 0, np.isinf(milp.row_upper), np.isinf(milp.row_lower))
    marks = [
        milp.row_lower == milp.row_upper,
        lengths == 2,
        whole == lengths,
        whole == 0,
        unit,
        one_signed,
        one_signed & covers,
        unit & one_signed & (side == milp.row_extremes(np.abs(milp.matrix.data))[1]),
    ]
    return np.asarray(np.packbits(marks, axis=0)[0], np.intp)


def _by_name(names: Sequence[str]) -> Indices:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(_DIGITS.sub("", name), len(seen)) for name in names], np.intp)


def _by_size(sizes: Indices, count: int) -> Indices:
    """Classes in rising order, parted where the sizes leap most."""
    distinct = np.unique(np.maximum(sizes, 1))
    leaps = np.argsort(-distinct[1:] / distinct[:-1], kind="stable")[: count - 1]
    return np.searchsorted(np.sort(distinct[1:][leaps]), sizes, side="right")


def _few(labels: Indices) -> Indices:
    """The largest classes, and one for all the rest."""
    _, inverse, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return np.minimum(np.argsort(np.argsort(-counts, kind="stable")), _MOST - 1)[inverse]
