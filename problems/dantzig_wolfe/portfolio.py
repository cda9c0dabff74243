"""The methods that work on the whole model beside branch-and-price, and their turns on one worker."""

import math
import time
from collections.abc import Callable, Sequence

import distbb
from distbb.milp import FEASIBLE, CompactSearch, Indices, Milp, Vector

from .neighbourhoods import NeighbourhoodSearch, near_relaxation
from .rota import Rota, ScipStatus
from .shares import Shares
from .solutions import Solutions

_SHORTEST, _TURN, _LONGEST = 0.1, 0.25, 3.0
_FIRST_SECONDS = 3.0
_HEAD_START = 2.0
_NEARLY_ALL = 0.95
_LARGE, _ROUNDING = 20_000, 1.0
"""With that many variables SCIP needs seconds to start, and rounding the LP gets that long first."""
_URGENT, _FIRST_SOLUTION = 0.75, 15.0
"""SCIP's least share while there is no solution, for up to that many seconds of its own."""
_WAIT_PER_ENTRY, _CLOSE = 1e-4, 0.01
"""With many blocks SCIP needs gigabytes, for little. It waits that many seconds, and while the gap is small."""


class Portfolio:
    """Minimises. One worker runs SCIP with the share of all workers; any may search neighbourhoods."""

    def __init__(
        self,
        milp: Milp,
        blocks: Sequence[Indices],
        share: float,
        offset: float,
        solutions: Solutions,
        has_many_blocks: bool,
    ) -> None:
        self._solutions, self._rota, self._shares = solutions, Rota(offset), Shares(share)
        self._compact, self._neighbourhoods = CompactSearch(milp), NeighbourhoodSearch(milp, blocks)
        self._born = self._since = time.monotonic()
        self._scip_due = self._neighbourhoods_due = 0.0
        self._last_node = -math.inf
        self._head_start: float | None = None
        self._incumbent: tuple[float, Vector | None] = math.inf, None
        self._hinted = math.inf
        self._unrounded = milp if len(milp.costs) >= _LARGE and not has_many_blocks else None
        self._scip_from = self._born + _WAIT_PER_ENTRY * milp.matrix.nnz if has_many_blocks else None
        self._offset, self._node_bound = offset, -math.inf

    @property
    def bound(self) -> float:
        return self._rota.bound

    @property
    def can_prove_more(self) -> bool:
        return self._compact.can_prove_more and all(status.can_prove_more for status in self._rota.others)

    def before_node(self, bound: float, context: distbb.Context) -> None:
        """Take the turns that the nodes since the last call have earned. `bound` is this node's."""
        self._last_node, self._node_bound = time.monotonic(), bound
        seconds = min(self._last_node - self._since, _LONGEST)
        self._shares.observe_node(seconds, bound - self.bound > FEASIBLE * max(1.0, abs(bound)))
        self._exchange(context)
        if self._unrounded is not None and self._rota.is_mine and self._solutions.cutoff(context) == math.inf:
            points, self._unrounded = near_relaxation(self._unrounded, min(_ROUNDING, context.time_left / 2)), None
            self._solutions.offer(points, context)
        share = self._own_share(context)
        self._scip_due = min(self._scip_due + seconds * share / (1 - share), _LONGEST) if share else 0.0
        if self._scip_due >= _SHORTEST:
            self._scip_due -= self._run_scip(self._scip_due, context, lambda: context.time_left > 0, bound)
        if self._last_node - self._born > _FIRST_SECONDS and share < _NEARLY_ALL:
            share = self._shares.of_neighbourhoods
            rest = max(1 - self._shares.of_scip, 0.25)
            self._neighbourhoods_due = min(self._neighbourhoods_due + seconds * share / (1 - share) / rest, _LONGEST)
            if self._neighbourhoods_due >= _TURN:
                self._neighbourhoods_due -= self._search_neighbourhoods(self._neighbourhoods_due, context)
        self._since = time.monotonic()

    def instead_of_node(self, context: distbb.Context) -> None:
        """For a model without blocks."""
        self._exchange(context)
        if not self._rota.is_mine:
            time.sleep(0.0 if self._search_neighbourhoods(_TURN, context) else min(_TURN, context.time_left))
            self._exchange(context)
            return
        seconds = self._run_scip(2 * _TURN, context, lambda: context.time_left > 0, -math.inf)
        if not self._rota.others and time.monotonic() - self._born > _FIRST_SECONDS and self._compact.can_prove_more:
            self._search_neighbourhoods(seconds * self._shares.of_neighbourhoods, context)

    def while_idle(self, context: distbb.Context) -> None:
        if self._head_start is None:  # SCIP is best placed where it holds up no node
            self._head_start = _HEAD_START
        self._exchange(context)
        if (share := self._own_share(context)) >= _NEARLY_ALL / 2:
            # The driver passes this worker over while it stays in its turn.
            self._run_scip(_LONGEST * share, context, lambda: True, -math.inf)
        elif share and self._shares.of_neighbourhoods < share:
            self._scip_due -= self._run_scip(_LONGEST, context, lambda: context.time_left > 0, -math.inf)
        elif not self._search_neighbourhoods(_LONGEST, context) and share:
            self._run_scip(_LONGEST, context, lambda: context.time_left > 0, -math.inf)
        self._since = time.monotonic()

    def _exchange(self, context: distbb.Context) -> None:
        compact, has_node = self._compact, time.monotonic() - self._last_node < 2 * _LONGEST
        seconds, share = compact.seconds + (self._head_start or 0.0), self._shares.of_scip if has_node else None
        self._rota.exchange(context, ScipStatus(seconds, compact.bound, compact.can_prove_more, share))

    def _own_share(self, context: distbb.Context) -> float:
        """Of this worker's time, for SCIP."""
        if not (self._rota.is_mine and self._compact.has_work(self._solutions.cutoff(context))):
            return 0.0
        if self._scip_from is not None and (time.monotonic() < self._scip_from or self._is_close(context)):
            return 0.0
        others = self._rota.others
        proposals = [status.share for status in others if status.share is not None]
        if not proposals or time.monotonic() - self._last_node < 2 * _LONGEST:
            proposals.append(self._shares.of_scip)
        if self._solutions.cutoff(context) == math.inf and self._compact.seconds < _FIRST_SOLUTION:
            proposals = [max(*proposals, _URGENT * (time.monotonic() - self._born > _FIRST_SECONDS / 2))]
        return min(sum(proposals) / len(proposals) * (1 + len(others)), _NEARLY_ALL)

    def _is_close(self, context: distbb.Context) -> bool:
        """A worker that has had no node cannot tell, and leaves SCIP to one that has."""
        bound = self._node_bound
        return bound == -math.inf or self._solutions.cutoff(context) - bound <= _CLOSE * abs(bound + self._offset)

    def _run_scip(
        self, seconds: float, context: distbb.Context, goes_on: Callable[[], bool], node_bound: float
    ) -> float:
        """Returns how long SCIP has run. While it halves the gap in a turn, it gets another."""
        compact, solutions = self._compact, self._solutions
        used, nodes, end = compact.seconds, compact.nodes, time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and goes_on() and self._rota.is_mine:
            if not compact.has_work(cutoff := solutions.cutoff(context)) or self.bound >= cutoff:
                break
            gap = cutoff - max(self.bound, node_bound)
            hint = self._best_point(context) if cutoff < self._hinted else None
            points = compact.advance(cutoff, hint, min(left, _TURN), goes_on, int(context.rng.integers(1 << 20)))
            is_own = solutions.offer(points, context) and solutions.cutoff(context) < cutoff
            self._hinted = solutions.cutoff(context) if is_own else cutoff
            self._exchange(context)
            if 2 * (solutions.cutoff(context) - compact.bound) < gap < math.inf:
                end = max(end, time.monotonic() + _TURN)
        context.count(compact.nodes - nodes)
        return compact.seconds - used

    def _search_neighbourhoods(self, seconds: float, context: distbb.Context) -> float:
        """Returns how long that took, or 0 if there is nothing to search."""
        started, solutions = time.monotonic(), self._solutions
        if not self._neighbourhoods.is_of_use or self._best_point(context) is None:
            self._neighbourhoods_due = 0.0
            return 0.0
        while (left := started + seconds - (began := time.monotonic())) > 0 and context.time_left > 0:
            point, cutoff = self._best_point(context), solutions.cutoff(context)
            if point is None or self.bound >= cutoff:
                break
            found = self._neighbourhoods.advance(point, left, lambda: context.time_left > 0, context.rng)
            gain = cutoff - solutions.cutoff(context) if solutions.offer(found, context) else 0.0
            gap = min(cutoff - self.bound, max(1.0, abs(cutoff)))
            self._shares.observe_neighbourhoods(time.monotonic() - began, gain / gap)
            self._exchange(context)
        return time.monotonic() - started

    def _best_point(self, context: distbb.Context) -> Vector | None:
        if (cutoff := self._solutions.cutoff(context)) < self._incumbent[0] or self._incumbent[1] is None:
            self._incumbent = cutoff, self._solutions.incumbent(context)
        return self._incumbent[1]
