"""The source's two MILPs. Each makes the follower's plan cost no more than a dual solution of its shortest path."""

import tempfile
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

from pyscipopt import Model, quicksum

import distbb

from .instance import Instance, Options, Rates

_MAX_PERIODS = {"mip1": 300, "mip2": 60}


def export(instance: Instance, options: Options, suffix: str) -> str:
    if len(instance.demand) > (limit := _MAX_PERIODS[options.formulation]):
        raise distbb.InputError(f"formulation: {options.formulation} is written for up to {limit} periods")
    builder = _Builder(instance)
    builder.add_leader()
    if options.formulation == "mip1":
        builder.add_flows(options)
    else:
        builder.add_blocks()
    if options.bounds:
        builder.bound_backlogs()
    with tempfile.TemporaryDirectory() as folder:
        builder.model.writeProblem(str(path := Path(folder, f"model{suffix}")), verbose=False)
        return path.read_text()


class _Builder:
    def __init__(self, instance: Instance) -> None:
        self.model = Model("bilevel_lotsizing")
        self.model.hideOutput()
        self._demand, self._periods, self._total = instance.demand, len(instance.demand), sum(instance.demand)
        self._leader = instance.leader.by_period(self._periods)
        self._follower = instance.follower.by_period(self._periods)
        self._requests = self._series("request")
        self._late = self._series("follower_backlog", ends_at_zero=True)
        self._is_late = self._series("is_late", binary=True, ends_at_zero=True)

    def add_leader(self) -> None:
        deliveries, _, _, cost = self._player("leader", self._leader, self._demand, None)
        for period, (late, is_late) in enumerate(zip(self._late, self._is_late, strict=True)):
            before = self._late[period - 1] if period else 0
            self.model.addCons(late == before + self._requests[period] - deliveries[period])
            self.model.addCons(deliveries[period] <= self._total * (1 - is_late))
            self.model.addCons(late <= self._total * is_late)
        payments = quicksum(rate * late for rate, late in zip(self._follower.backlog, self._late, strict=True))
        self.model.setObjective(cost - payments)

    def add_flows(self, options: Options) -> None:
        """MIP-1: the follower's own variables."""
        rates, periods = self._follower, range(self._periods)
        _, setups, stocks, cost = self._player("follower", rates, self._requests, self._late)
        start = [*self._series("cost_from"), 0]
        before, after = self._series("cost_before_setup", lower=None), self._series("cost_after_setup", lower=None)
        for made in periods:
            self.model.addCons(before[made] - after[made] <= self._own_cost(made))
            for first in range(made + 1):
                self.model.addCons(start[first] - before[made] <= self._serving(made, range(first, made)))
            for last in periods[made:]:
                self.model.addCons(after[made] - start[last + 1] <= self._serving(made, range(made + 1, last + 1)))
        self.model.addCons(cost == start[0])
        for period in periods[1:]:
            saving = min(self._unit_cost(period, made) for made in range(period)) - rates.unit[period]
            if options.bounds and saving > 0:
                self.model.addCons(saving * stocks[period - 1] <= rates.setup[period])
            if options.cuts:
                self.model.addCons(stocks[period - 1] <= self._total * (1 - setups[period] - self._is_late[period]))

    def add_blocks(self) -> None:
        """MIP-2: a binary for each block of requests, from `first` to `last`, that is `made` in one period."""
        rates, periods = self._follower, range(self._periods)
        reach = [0, *self._series("cost_until")]
        dearest = max(self._unit_cost(period, made) for period in periods for made in periods)
        most = 2 * (max(rates.setup) + dearest * self._total)
        chosen = {}
        for first, made, last in combinations_with_replacement(periods, 3):
            chosen[first, made, last] = block = self.model.addVar(f"block_{first}_{made}_{last}", "B")
            through = reach[first] + rates.setup[made] + self._serving(made, range(first, last + 1))
            self.model.addCons(through >= reach[last + 1])
            self.model.addCons(through <= reach[last + 1] + most * (1 - block))
        for period in periods:
            holding = {key: block for key, block in chosen.items() if key[0] <= period <= key[2]}
            self.model.addCons(quicksum(holding.values()) == 1)
            self.model.addCons(self._is_late[period] == quicksum(b for key, b in holding.items() if period < key[1]))

    def bound_backlogs(self) -> None:
        rates = self._follower
        for period in range(self._periods - 1):
            saving = (
                min(self._unit_cost(period, made) for made in range(period + 1, self._periods)) - rates.unit[period]
            )
            if saving > 0:
                self.model.addCons(saving * self._late[period] <= rates.setup[period])

    def _player(self, name: str, rates: Rates, outflow: list[Any], backlogs: list[Any] | None) -> tuple[Any, ...]:
        """A player's lot-sizing rows. Returns its inflow, set-ups, stocks and cost."""
        inflow, setups = self._series(f"{name}_inflow"), self._series(f"{name}_setup", binary=True)
        stocks = self._series(f"{name}_stock", ends_at_zero=True)
        backlogs = backlogs or self._series(f"{name}_backlog", ends_at_zero=True)
        for period in range(self._periods):
            before = stocks[period - 1] - backlogs[period - 1] if period else 0
            self.model.addCons(before + inflow[period] - outflow[period] == stocks[period] - backlogs[period])
            self.model.addCons(inflow[period] <= self._total * setups[period])
        pairs = zip(rates, (setups, inflow, stocks, backlogs), strict=True)
        cost = quicksum(rate * amount for pair in pairs for rate, amount in zip(*pair, strict=True))
        return inflow, setups, stocks, cost

    def _series(self, name: str, binary: bool = False, ends_at_zero: bool = False, lower: int | None = 0) -> list[Any]:
        series = [self.model.addVar(f"{name}_{t}", "B" if binary else "C", lb=lower) for t in range(self._periods)]
        if ends_at_zero:
            self.model.chgVarUb(series[-1], 0)
        return series

    def _own_cost(self, made: int) -> Any:
        return self._follower.setup[made] + self._follower.unit[made] * self._requests[made]

    def _serving(self, made: int, periods: range) -> Any:
        return quicksum(self._unit_cost(period, made) * self._requests[period] for period in periods)

    def _unit_cost(self, period: int, made: int) -> float:
        rates = self._follower
        return rates.unit[made] + sum(rates.holding[made:period]) + sum(rates.backlog[period:made])
