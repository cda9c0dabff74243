"""How a race's workers are divided between its racers.

The workers stand in a row, and each racer has a stretch of it as long as its share. So a racer keeps its workers while
the shares change little. A worker in which two stretches meet divides its time between those racers.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

_LEAST = 0.1
_MEMORY, _MEMORY_PER_SECOND = 2.0, 0.1
_REVIEW_EVERY, _REVIEW_PER_SECOND = 0.1, 0.005
_MOST_CREDIT = 5.0
_SAME = 1e-9


class _Course:
    """A racer's bound, by the workers' time that it has had."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._times, self._bounds = [0.0], [-math.inf]

    def note(self, bound: float) -> None:
        if bound > self._bounds[-1]:
            self._times.append(self.seconds)
            self._bounds.append(bound)

    def outlook(self, more: float, goal: float) -> tuple[float, float]:
        """The bound after that much more time, up to `goal`, and how much of the time would be left.

        With each doubling of its time, a bound is taken to gain as with the last: more if that gained more than the
        one before, up to twice as much.
        """
        bound, half, quarter = (self._bounds[bisect_right(self._times, self.seconds / part) - 1] for part in (1, 2, 4))
        gain, seconds = bound - half, self.seconds
        growth = min(max(gain / (half - quarter), 1.0), 2.0) if half > quarter else 1.0
        while 0 < gain < math.inf and bound < goal and more > 0:
            gain *= growth
            part = min(1.0, more / seconds, (goal - bound) / gain)
            bound, more, seconds = bound + part * gain, more - part * seconds, 2 * seconds
            if part < 1:
                break
        return min(bound, goal), more if _is_same(bound, goal) else 0.0


class Shares:
    """Time passes only by `advance`."""

    def __init__(self, starts: Sequence[tuple[float, float]]) -> None:
        """Each racer's first share and its delay."""
        self._first, self._delays = [share for share, _ in starts], [delay for _, delay in starts]
        self._weights = self._first
        self._is_open = [True] * len(starts)
        self._courses = [_Course() for _ in starts]
        self._credits: dict[int, dict[int, float]] = {}  # the seconds that a divided place owes each of its racers
        self._seconds = self._reviewed_at = 0.0
        self.shares = self._in_force()

    @property
    def is_due(self) -> bool:
        return self._seconds >= self._reviewed_at + max(_REVIEW_EVERY, _REVIEW_PER_SECOND * self._seconds)

    def racers_at(self, place: int, workers: int) -> list[int]:
        """Those that the worker in this place belongs to. The first has the next turn."""
        credits = self._credits.get(place, {})
        return sorted(self._parts(place, workers), key=lambda racer: -credits.get(racer, 0.0))

    def advance(self, seconds: float, running: Sequence[int | None]) -> None:
        """For that long, each place has run that racer. An idle place counts for the one whose turn it was."""
        self._seconds += seconds
        for racer in running:
            if racer is not None:
                self._courses[racer].seconds += seconds
        workers, credits = len(running), {}
        for place in {int(end * workers) for end in accumulate(self.shares[:-1])} - {workers}:
            parts, before = self._parts(place, workers), self._credits.get(place, {})
            served = running[place] if running[place] in parts else next(iter(self.racers_at(place, workers)), None)
            owed = {racer: before.get(racer, 0.0) + seconds * (parts[racer] - (racer == served)) for racer in parts}
            credits[place] = {racer: min(max(each, -_MOST_CREDIT), _MOST_CREDIT) for racer, each in owed.items()}
        self._credits = credits

    def review(self, bounds: Sequence[float], goal: float) -> None:
        """Move the shares towards the racer with the best outlook. `goal` is the bound that would end the search."""
        for course, bound in zip(self._courses, bounds, strict=True):
            course.note(bound)
        more = sum(course.seconds for course in self._courses)
        running = [racer for racer, share in enumerate(self.shares) if share]
        outlooks = {racer: self._courses[racer].outlook(more, goal) for racer in running}
        best = max(outlooks.values(), default=(0.0, 0.0))
        leaders = [racer for racer in running if all(map(_is_same, outlooks[racer], best))]
        trailing = min(_LEAST, 0.5 / len(bounds))
        aims = [0.0 if racer in leaders else min(first, trailing) for racer, first in enumerate(self._first)]
        for racer in running:
            # A favourite keeps its lead in shares while it lags by less than the best outlook lacks.
            if aims[racer] and best[0] < goal and best[0] - outlooks[racer][0] <= goal - best[0]:
                aims[racer] = max(aims[racer], self._first[racer] - sum(self._first[each] for each in leaders))
        rest = (1 - sum(aims)) / (sum(self._first[racer] for racer in leaders) or 1.0)
        aims = [aim or rest * first for aim, first in zip(aims, self._first, strict=True)]
        # A root may lag for a while before it leaps ahead, so the shares move slowly.
        step = -math.expm1((self._reviewed_at - self._seconds) / (_MEMORY + _MEMORY_PER_SECOND * self._seconds))
        if len(running) > 1:
            self._weights = [weight + step * (aim - weight) for weight, aim in zip(self._weights, aims, strict=True)]
        self._reviewed_at, self.shares = self._seconds, self._in_force()

    def keep_only(self, is_open: list[bool]) -> None:
        """A racer with no open node needs no share."""
        if is_open != self._is_open:
            self._is_open = is_open
            self.shares = self._in_force()

    def _in_force(self) -> list[float]:
        waits = [delay if is_open else math.inf for delay, is_open in zip(self._delays, self._is_open, strict=True)]
        now = max(self._seconds, min(waits))
        weights = [weight * (wait <= now) for weight, wait in zip(self._weights, waits, strict=True)]
        return [weight / sum(weights) for weight in weights]

    def _parts(self, place: int, workers: int) -> dict[int, float]:
        """How much of this place lies in each racer's stretch."""
        ends = pairwise(end * workers for end in accumulate(self.shares, initial=0.0))
        parts = (min(end, place + 1) - max(start, place) for start, end in ends)
        return {racer: part for racer, part in enumerate(parts) if part > _SAME}


def _is_same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME, abs_tol=_SAME)
