"""When a bound is good enough to discard a node."""

import math
from dataclasses import dataclass

from ..result import relative_gap

DEFAULT_GAP = 1e-6


@dataclass(frozen=True)
class Pruning:
    """The requested gap and the objective's granularity."""

    gap: float = DEFAULT_GAP
    granularity: float = 0.0

    def threshold(self, incumbent: float) -> float:
        """The search discards a node whose bound reaches this, and remembers that bound."""
        if math.isinf(incumbent):
            return incumbent
        # Past a gap of 1 the threshold would rise as the incumbent falls.
        target = incumbent - min(self.gap, 1.0) * max(1.0, abs(incumbent))
        while relative_gap(incumbent, target) > self.gap:
            target = math.nextafter(target, math.inf)
        least = self._least_reaching(target)
        # Rounding can land a last digit short of the target, and so just outside the gap.
        return least if relative_gap(incumbent, self.proven(least, incumbent)) <= self.gap else target

    def cutoff(self, incumbent: float) -> float:
        """What `expand` may prune against.

        What it drops is only known to reach the cutoff, which therefore caps the final bound. The default
        gap saves too little work to be worth a bound that never quite meets the objective.
        """
        if self.gap > DEFAULT_GAP or math.isinf(incumbent):
            return self.threshold(incumbent)
        return self._least_reaching(incumbent)

    def proven(self, bound: float, incumbent: float) -> float:
        """The bound on the optimum that follows from `bound` on everything but the incumbent."""
        if self.granularity and math.isfinite(bound):
            noise = self._noise(bound)
            rounded = math.ceil((bound - noise) / self.granularity) * self.granularity
            if rounded >= incumbent - min(noise, self.granularity / 2):
                return incumbent
            bound = max(bound, rounded)
        return min(bound, incumbent)

    def is_attainable(self, value: float) -> bool:
        """Whether `value` is a whole multiple of the granularity."""
        if not self.granularity or math.isinf(value):
            return True
        return abs(math.remainder(value, self.granularity)) <= self._noise(value)

    def _least_reaching(self, target: float) -> float:
        """A bound this high rounds up to `target` or more."""
        if not self.granularity:
            return target
        noise = min(self._noise(target), self.granularity / 2)
        below = (math.ceil((target - noise) / self.granularity) - 1) * self.granularity
        return min(target, below + 2 * self._noise(below))

    def _noise(self, value: float) -> float:
        """Floating-point error that a bound may carry without being rounded up a whole step."""
        return max(1e-6 * self.granularity, 1e-9 * abs(value))
