"""Reads progress and the result off the coordinator, in the problem's own sense."""

import math
import time
from collections import deque
from dataclasses import replace

from ..kinds.case import Case
from ..problem import Sense
from ..result import Progress, RacerProgress, Result, Status, StopReason, relative_gap
from ..search.codec import decode
from ..search.coordinator import Coordinator, SearchState
from ..search.pruning import Pruning
from ..search.tree import ClosedNodes

_RATE_WINDOW = 3.0


class ResultBuilder:
    def __init__(self, coordinator: Coordinator, sense: Sense, case: Case | None, gap: float, started: float) -> None:
        self._coordinator = coordinator
        self._sense = sense
        self._case = case
        self._sign = 1.0 if sense == "min" else -1.0
        self._gap = gap
        self._started = started
        self._recent = deque([(0.0, coordinator.state.nodes, coordinator.state.counts.inner_nodes)])

    @property
    def objective(self) -> float | None:
        value = self._coordinator.state.incumbent.value
        return None if value == math.inf else self._own_sense(value)

    def paused(self, seconds: float) -> None:
        self._started += seconds

    @property
    def contradiction(self) -> tuple[float, float]:
        """The latest solution's value to beat the bound, and that bound."""
        assert self._coordinator.contradiction is not None
        value, bound = self._coordinator.contradiction
        return self._own_sense(value), self._own_sense(bound)

    def progress(self, actors: int, racer_names: list[str]) -> Progress:
        seconds, nodes = time.monotonic() - self._started, self._coordinator.state.nodes
        while len(self._recent) > 1 and self._recent[1][0] < seconds - _RATE_WINDOW:
            self._recent.popleft()
        (then, nodes_then, inner_then), inner = self._recent[0], self._coordinator.state.counts.inner_nodes
        self._recent.append((seconds, nodes, inner))
        bounds, race = self._coordinator.bounds, self._coordinator.race
        bound = self._own_sense(max(bounds))
        return Progress(
            seconds=seconds,
            nodes=nodes,
            nodes_per_second=(nodes - nodes_then) / max(seconds - then, 1e-9),
            open_nodes=self._coordinator.open_nodes,
            objective=self.objective,
            bound=bound,
            gap=relative_gap(self.objective, bound),
            inner_nodes=inner,
            inner_nodes_per_second=(inner - inner_then) / max(seconds - then, 1e-9),
            racers=tuple(map(RacerProgress, racer_names, map(self._own_sense, bounds), race.shares)) if race else (),
            workers=actors,
            sense=self._sense,
        )

    def result(self, stop_reason: StopReason) -> Result:
        state = self._coordinator.state
        bound = self._own_sense(self._coordinator.bound)
        gap = relative_gap(self.objective, bound)
        solution = state.incumbent.solution and decode(state.incumbent.solution)
        return Result(
            status=self._status(gap),
            stop_reason=stop_reason,
            objective=self.objective,
            bound=bound,
            gap=gap,
            solution=solution,
            nodes=state.nodes,
            inner_nodes=state.counts.inner_nodes,
            seconds=time.monotonic() - self._started,
            sense=self._sense,
            rejected=state.counts.rejected,
            first_rejection=state.counts.first_rejection,
            obstacle=state.counts.obstacle,
            unresolved_nodes=self._coordinator.unresolved_nodes,
            contradicted_bounds=state.contradicted,
            description=self._case.describe(solution) if self._case and solution is not None else None,
        )

    def _status(self, gap: float) -> Status:
        value = self._coordinator.state.incumbent.value
        if value == -math.inf:
            return "unbounded"
        if value == math.inf:
            return "infeasible" if self._coordinator.bound == math.inf else "unknown"
        return "optimal" if gap <= self._gap and not self._coordinator.state.contradicted else "feasible"

    def _own_sense(self, value: float) -> float:
        return self._sign * value + 0.0  # adding 0 turns -0.0 into 0.0


def without_tree(sense: Sense, case: Case | None, state: SearchState, started: float, reason: StopReason) -> Result:
    """The outcome of a search that stopped before it had a tree, and so has no bound."""
    coordinator = Coordinator(replace(state, closed=[ClosedNodes(-math.inf)]), [], Pruning())
    return ResultBuilder(coordinator, sense, case, 0.0, started).result(reason)
