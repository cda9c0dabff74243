"""A plan from a rolling window: find the best few next arcs by the tails, keep the first, and go on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .horizon import Horizon
from .search import NODES, OPEN, Workspace, advance, begin, push
from .window import END, Tails

_NODES_PER_CALL, _NODES_PER_ARC = 20, 200
_TRIALS, _DEAD_ENDS = 7, 30

Path = list[int]


@dataclass
class Rolling:
    horizon: Horizon
    tails: Tails
    workspace: Workspace
    step: float
    goes_on: Callable[[], bool]

    def run(self, ahead: int, offer: Callable[[], None]) -> None:
        """`offer` is called while the workspace holds a whole plan. The window grows where it has led to a dead end."""
        horizon = self.horizon
        bounds = self.tails.by_arc[: horizon.first_arc[1], 0]
        trail: list[tuple[Path, float]] = [([], float(bounds.min()))]
        extra, deepest, dead_ends, is_cold = 0, 0, 0, True
        while self.goes_on() and dead_ends <= _DEAD_ENDS:
            path, bound = trail[-1]
            if path:
                best = self._best_below([path], len(trail) - 1 + ahead + extra, bound, is_cold, offer)
            else:
                firsts = [[arc] for arc in np.argsort(bounds)[:4].tolist()]
                best = self._best_below(firsts, 1 + ahead + extra, bound, True, offer)
            if best is None:
                extra, dead_ends, deepest = extra + 1, dead_ends + 1, max(deepest, len(trail))
                del trail[max(1, len(trail) - extra) :]
                is_cold = True
                continue
            steps, bound = best
            arcs = [at for at, step in enumerate(steps) if step >= 0]
            if horizon.arc_end[steps[arcs[-1]]] > horizon.periods and len(arcs) <= len(trail) + 1:
                return
            trail.append((steps[: arcs[len(trail) - 1] + 1], bound))
            extra, is_cold = extra * (len(trail) <= deepest), not path

    def _best_below(
        self, paths: list[Path], arcs: int, bound: float, is_cold: bool, offer: Callable[[], None]
    ) -> tuple[Path, float] | None:
        """Trial cutoffs start just above the bound, and rise. Under a poor cutoff the search tries long arcs."""
        horizon, stack, best = self.horizon, self.workspace.stack, None
        for attempt in range(_TRIALS):
            trial = bound + self.step / 8 * 2**attempt
            for path in paths:
                stack.path[: len(path)] = path
                if is_cold or len(paths) > 1:
                    begin(stack, len(path), -math.inf)
                else:  # the basis before the last arc is still this path's
                    stack.counts[OPEN] = 0
                    push(stack, path[-1], len(path) - 1, -math.inf)
                until = stack.counts[NODES] + _NODES_PER_ARC * (arcs - sum(step >= 0 for step in path))
                while stack.counts[OPEN] and stack.counts[NODES] < until and self.goes_on():
                    pause = stack.counts[NODES] + _NODES_PER_CALL
                    leaf, _ = advance(horizon, self.tails, self.workspace, 0, 0.0, arcs, trial, pause)
                    if leaf < math.inf:
                        best = stack.path[: stack.depths[stack.counts[OPEN]] + 1].tolist(), leaf
                        trial = leaf - 1e-4 * self.step
                        if self.workspace.window.extent[END] > horizon.periods:
                            offer()
            if best is not None:
                break
        return best
