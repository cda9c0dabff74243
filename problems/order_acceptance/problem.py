"""One table if it fits, and else a search over sets of labels: partial choices that nothing dominates.

A state is the next job's place, and each label's time, worth and accepted places as bits.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import distbb

from .._pacing import TimeSlice
from .check import check
from .instance import Instance, Options, Solution
from .programmes import Integers, coarse_bounds, jobs_of, solve_by_table

_BOUND_CELLS = 10_000_000
_MOST_LABELS = 200_000
_LABEL_BYTES = 1 << 25
_BEAM = 200
_SLICE = 0.5

State = tuple[int, Integers, Integers, Any]


class OrderAcceptance(distbb.Problem):
    sense = "max"
    granularity = 1

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance, self._cells, self._jobs = instance, options.table_cells, jobs_of(instance)
        self._coarse: tuple[Integers, int] | None = None

    def objective(self, solution: Any) -> float:
        return check(self._instance, Solution.model_validate(solution))

    def root(self) -> State:
        nothing = np.zeros(1, np.int64)
        return 0, nothing, nothing, np.zeros((1, len(self._jobs.times) // 8 + 1), np.uint8)

    def expand(self, state: State, context: distbb.Context) -> Iterator[distbb.Child]:
        jobs = len(self._jobs.times)
        if state[0] == 0:
            if (places := solve_by_table(self._jobs, self._cells)) is not None:
                context.offer({"sequence": self._jobs.numbers[places].tolist()})
                return
            self._search_a_beam(state, context)
        turn, most = TimeSlice(context, _SLICE), min(_MOST_LABELS, _LABEL_BYTES // state[3].shape[1])
        while True:
            state = self._advance(state, context.cutoff)
            if not 0 < len(state[1]) <= most or state[0] == jobs or not turn.goes_on():
                break
        if len(state[1]):
            self._offer(state, context)
        if len(state[1]) and state[0] < jobs:
            for half in np.array_split(np.arange(len(state[1])), 1 + (len(state[1]) > most)):
                yield distbb.Child(float(self._bounds(part := _only(state, half)).max()), part)

    def _advance(self, state: State, cutoff: float) -> State:
        """Decide one more job. The labels stay in order of time, and each is worth more than the one before."""
        (place, times, worth, accepted), jobs = state, self._jobs
        fitting = int(np.searchsorted(times, jobs.due[place] - jobs.times[place], "right"))
        all_times = np.concatenate([times, times[:fitting] + jobs.times[place]])
        all_worth = np.concatenate([worth, worth[:fitting] + jobs.worth[place]])
        order = np.argsort(all_times, kind="stable")
        kept = order[np.diff(np.maximum.accumulate(all_worth[order]), prepend=-1) > 0]
        kept = kept[self._bounds((place + 1, all_times[kept], all_worth[kept], None)) > cutoff]
        accepted = accepted[kept % len(times)]
        accepted[kept >= len(times), place >> 3] |= 128 >> (place & 7)
        return place + 1, all_times[kept], all_worth[kept], accepted

    def _bounds(self, state: State) -> Integers:
        if self._coarse is None:
            self._coarse = coarse_bounds(self._jobs, _BOUND_CELLS)
        table, unit = self._coarse
        return np.asarray(state[2] + table[state[0], state[1] // unit])

    def _search_a_beam(self, state: State, context: distbb.Context) -> None:
        while state[0] < len(self._jobs.times) and context.time_left > 0:
            state = self._advance(state, -np.inf)
            state = _only(state, np.sort(np.argsort(-self._bounds(state), kind="stable")[:_BEAM]))
        self._offer(state, context)

    def _offer(self, state: State, context: distbb.Context) -> None:
        context.offer({"sequence": self._jobs.numbers[np.flatnonzero(np.unpackbits(state[3][-1]))].tolist()})


def _only(state: State, labels: Any) -> State:
    return state[0], state[1][labels], state[2][labels], state[3][labels]
