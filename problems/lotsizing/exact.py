"""One plan of the follower's, in exact fractions: for a leaf that floating point cannot close.

Periods count from 0 here. The columns are the requests, then the leader's stocks, then a slack for each row.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

from .follower import best_response
from .instance import Instance, Rates

_MOST_WORK = 20_000_000  # updates of the tableau's entries
_VALUE = -1  # the key of a row's right-hand side

SparseRow = dict[int, Any]


class OutOfWork(Exception):
    """The linear programme was given up, which shows nothing."""


def in_fractions(rates: Rates) -> Rates:
    exact: list[list[Any]] = [[Fraction(rate) for rate in by_period] for by_period in rates]
    return Rates(*exact)


def best_requests(
    instance: Instance, source: Sequence[int], is_closed: Sequence[bool], goes_on: Callable[[], bool]
) -> tuple[Fraction, list[Any]] | None:
    """The leader's least cost without its set-ups, and requests that attain it; None if there are none.

    It must be optimal for the follower to make each request in its `source` period, and nothing may be delivered in
    a period that `is_closed`. Raises `OutOfWork` on a programme that is too large, or unless it `goes_on`.
    """
    periods, due = len(source), list(accumulate(map(Fraction, instance.demand)))
    ours, theirs = (in_fractions(player.by_period(periods)) for player in (instance.leader, instance.follower))
    arrival = {period: max(period, made) for period, made in enumerate(source) if not is_closed[max(period, made)]}
    if not arrival:
        return None
    # A period's backlog is its stock + what is due - what has arrived, so only the stock needs a column.
    costs: SparseRow = {
        period: ours.unit[at] - sum(theirs.backlog[period:at]) - sum(ours.backlog[at:-1])
        for period, at in arrival.items()
    }
    cheapest = min(costs, key=costs.__getitem__)
    costs |= {periods + period: Fraction(ours.holding[period] + ours.backlog[period]) for period in range(periods - 1)}
    costs[_VALUE] = -sum(rate * amount for rate, amount in zip(ours.backlog[:-1], due, strict=False))
    tableau = _Tableau(costs, 2 * periods, goes_on)
    tableau.make_basic(cheapest, {**dict.fromkeys(arrival, Fraction(1)), _VALUE: due[-1]})
    for period in range(periods - 1):
        arrived = {request: Fraction(1) for request, at in arrival.items() if at <= period}
        tableau.add({**arrived, periods + period: Fraction(-1), _VALUE: due[period]})
    while tableau.optimise():
        requests = [tableau.rows.get(period, {}).get(_VALUE, Fraction(0)) for period in range(periods)]
        if not (violated := list(_deviations(theirs, source, requests))):
            return -Fraction(tableau.costs.get(_VALUE, 0)), requests
        for row in violated:
            tableau.add({column: weight for column, weight in row.items() if column in arrival or column == _VALUE})
    return None


def _deviations(rates: Rates, source: Sequence[int], requests: list[Any]) -> Iterator[SparseRow]:
    """The violated constraints that a best response gives: one for each stretch between set-ups that both share."""
    held, delayed = ([0, *accumulate(rate)] for rate in (rates.holding, rates.backlog))

    def unit_cost(period: int, made: int) -> Any:
        return rates.unit[made] + max(held[period] - held[made], delayed[made] - delayed[period])

    planned = set(source)
    rival = {made for made, amount in zip(best_response(rates, requests)[1], requests, strict=True) if amount}
    for left, right in pairwise([-1, *sorted(planned & rival), len(source)]):
        inside, makers = range(left + 1, right), [made for made in rival if left <= made <= right]
        row = {t: unit_cost(t, source[t]) - min(unit_cost(t, made) for made in makers) for t in inside}
        limit = sum(rates.setup[t] * ((t in rival) - (t in planned)) for t in inside)
        if sum(weight * requests[period] for period, weight in row.items()) > limit:
            yield {**row, _VALUE: limit}


class _Tableau:
    """The dual simplex method on sparse rows, each kept under its basic column. No reduced cost is negative."""

    def __init__(self, costs: SparseRow, columns: int, goes_on: Callable[[], bool]) -> None:
        self.costs = costs
        self.rows: dict[int, SparseRow] = {}
        self._columns, self._goes_on, self._work = columns, goes_on, 0

    def add(self, row: SparseRow) -> None:
        """Require the row's sum to be at most its value."""
        row = {column: weight for column, weight in row.items() if weight}
        for column, basic in self.rows.items():
            self._eliminate(row, column, basic)
        self.rows[self._columns] = {**row, self._columns: Fraction(1)}
        self._columns += 1

    def make_basic(self, column: int, row: SparseRow) -> None:
        row = {other: weight / row[column] for other, weight in row.items()}
        for target in (self.costs, *self.rows.values()):
            self._eliminate(target, column, row)
        self.rows[column] = row

    def optimise(self) -> bool:
        """Whether there is a solution. Ties go to the lowest column, by Bland's rule, so it cannot cycle."""
        while short := [column for column, row in self.rows.items() if row.get(_VALUE, 0) < 0]:
            if self._work > _MOST_WORK or not self._goes_on():
                raise OutOfWork
            row = self.rows.pop(min(short))
            ratios = [(self.costs.get(c, 0) / -weight, c) for c, weight in row.items() if weight < 0 and c != _VALUE]
            if not ratios:
                return False
            self.make_basic(min(ratios)[1], row)
        return True

    def _eliminate(self, target: SparseRow, column: int, row: SparseRow) -> None:
        if factor := target.get(column):
            self._work += len(row)
            for other, weight in row.items():
                if rest := target.get(other, 0) - factor * weight:
                    target[other] = rest
                else:
                    target.pop(other, None)
