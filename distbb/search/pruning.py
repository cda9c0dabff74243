"""When a bound is good enough to discard a node."""

import math
from dataclasses import dataclass

from ..result import relative_gap

DEFAULT_GAP = 1e-6

# Rounding error follows the size of a sum's terms, which its total does not show. So these are shares of a step.
_BOUND_NOISE = 5e-4
_OBJECTIVE_NOISE = 4e-3
_MOST_NOISE = 0.2
_NOISE_PER_SAMPLE = 1024  # an incumbent's distance from its multiple is one sample of the error, and may be a low one
_SUMMING_ULPS = 64

_SOLVER_TOLERANCE = 1e-5  # a solution that is feasible only within a tolerance can beat a true bound by this much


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
        least = self._least_reaching(target, incumbent)
        # Rounding can land a last digit short of the target, and so just outside the gap.
        return least if relative_gap(incumbent, self.proven(least, incumbent)) <= self.gap else target

    def cutoff(self, incumbent: float) -> float:
        """What `expand` may prune against.

        What it drops is only known to reach the cutoff, which therefore caps the final bound. The default
        gap saves too little work to be worth a bound that never quite meets the objective.
        """
        if self.gap > DEFAULT_GAP or math.isinf(incumbent):
            return self.threshold(incumbent)
        return self._least_reaching(incumbent, incumbent)

    def proven(self, bound: float, incumbent: float) -> float:
        """The bound on the optimum that follows from `bound` on everything but the incumbent."""
        if self.granularity and math.isfinite(bound):
            noise = self._noise(bound, incumbent)
            rounded = math.ceil((bound - noise) / self.granularity) * self.granularity
            if rounded >= incumbent - min(noise, self.granularity / 2):
                return incumbent
            bound = max(bound, rounded)
        return min(bound, incumbent)

    def is_attainable(self, value: float) -> bool:
        """Whether `value` is a whole multiple of the granularity."""
        if not self.granularity or math.isinf(value):
            return True
        error = abs(math.remainder(value, self.granularity))
        # What is left when large terms cancel is a whole multiple of their last digit.
        last_digit = 1 / value.as_integer_ratio()[1]
        cancelling = min(_SUMMING_ULPS * last_digit, _MOST_NOISE * self.granularity)
        return error <= max(_OBJECTIVE_NOISE * self.granularity, 1e-9 * abs(value), cancelling)

    def improves(self, value: float, incumbent: float) -> bool:
        """Two values of the same multiple of the granularity differ by noise alone."""
        return value < incumbent and incumbent - value > self.granularity / 2

    def contradicts(self, value: float, bound: float) -> bool:
        """Whether a solution's value lies below `bound` by more than rounding explains."""
        if not -math.inf < value < bound:
            return False
        allowed = _SOLVER_TOLERANCE * max(1.0, abs(value))
        if step := self.granularity:
            allowed = max(min(allowed, _MOST_NOISE * step), _OBJECTIVE_NOISE * step, self._noise(value, value))
        return bound - value > allowed

    def round_old_bound(self, bound: float) -> float:
        """A checkpoint's unrounded bound was made with less room for noise, and must close the same gap."""
        if not self.granularity or math.isinf(bound):
            return bound
        noise = max(1e-6 * self.granularity, 1e-9 * abs(bound))
        return max(bound, math.ceil((bound - noise) / self.granularity) * self.granularity)

    def _least_reaching(self, target: float, incumbent: float) -> float:
        """A bound this high rounds up to `target` or more."""
        if not self.granularity:
            return target
        noise = min(self._noise(target, incumbent), self.granularity / 2)
        below = (math.ceil((target - noise) / self.granularity) - 1) * self.granularity
        return min(target, below + 2 * self._noise(below, incumbent))

    def _noise(self, value: float, incumbent: float) -> float:
        """Floating-point error that a bound may carry without being rounded up a whole step."""
        step = self.granularity
        seen = abs(math.remainder(incumbent, step)) if math.isfinite(incumbent) else 0.0
        return max(_BOUND_NOISE * step, 1e-9 * abs(value), min(_NOISE_PER_SAMPLE * seen, _MOST_NOISE * step))
