"""Between points of the prepared model, which the search works on, and solutions of the original."""

import math
from collections.abc import Iterable

import distbb
from distbb.milp import SLACK, Milp, Prepared, Vector, broken_rows, cleaned, completed

from .._models.original import Original, Values

_MENDING_SECONDS = 10.0


class Solutions:
    _incumbent: tuple[float, Vector | None] = math.inf, None

    def __init__(self, original: Original, prepared: Prepared) -> None:
        self._original, self._prepared = original, prepared
        self.offset = original.cost(prepared.origin)
        """What the prepared model's costs leave out."""

    @property
    def prepared(self) -> Prepared:
        return self._prepared

    @property
    def milp(self) -> Milp:
        return self._prepared.milp

    def cutoff(self, context: distbb.Context) -> float:
        return self._original.sign * context.cutoff - self.offset

    def original_cutoff(self, context: distbb.Context) -> float:
        """On the original's costs, without its constant."""
        return self._original.sign * context.cutoff - self._original.constant

    def incumbent(self, context: distbb.Context) -> Vector | None:
        """As a point of the prepared model. It is worked out anew only when the cutoff has changed."""
        if (cutoff := self.cutoff(context)) != self._incumbent[0] or self._incumbent[1] is None:
            solution = context.incumbent
            point = solution and cleaned(self.milp, self._prepared.translated(self._original.point(solution)))
            self._incumbent = cutoff, point
        return self._incumbent[1]

    def offer(self, points: Iterable[Vector], context: distbb.Context) -> bool:
        """Whether one of them is a solution."""
        for point in points:
            try:
                context.offer(self.of(point))
            except distbb.Infeasible:
                continue
            return True
        return False

    def of(self, point: Vector) -> Values:
        """A point must hold in both models: tiny units hide faults in the original, and huge ones magnify them."""
        milp, original, restored = self._prepared.milp, self._original, self._prepared.restored
        point = cleaned(milp, point)
        # One that leans on a row's tolerance can cost clearly less than the optimum, so it is polished too.
        if broken_rows(milp, point, SLACK).any() or original.breaks(restored(point), noise=0.0):
            mended = completed(milp, point, _MENDING_SECONDS)
            if mended is not None and not original.breaks(restored(mended)):
                point = mended
            elif broken_rows(milp, point).any() or original.breaks(restored(point)):
                raise distbb.Infeasible("a row is violated")
        return original.named(restored(point))
