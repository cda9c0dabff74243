"""Checks a solution in the original program. HiGHS solves the follower anew, with no code of the search."""

import math
from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import NDArray

import distbb

from .._models import check as single_level
from .instance import Instance, Row

_TOLERANCE = single_level.TOLERANCE
_STATUS = highspy.HighsModelStatus


def check(instance: Instance, values: dict[str, float]) -> float:
    value = single_level.check(instance, values)
    point = [values.get(variable.name, 0.0) for variable in instance.variables]
    point = [round(value) if each.integer else value for each, value in zip(instance.variables, point, strict=True)]
    if all(variable.follower_cost is None for variable in instance.variables):
        return value
    way = 1.0 if instance.follower_sense == "min" else -1.0
    costs, follower = [way * (each.follower_cost or 0.0) for each in instance.variables], _Follower(instance, point)
    if (best := follower.cheapest(costs, point)) is None:
        raise distbb.Infeasible("the follower's problem has no finite optimum")
    blur = follower.noise(costs, point, best) + _TOLERANCE * math.fsum(
        abs(cost * level) / (5 if variable.integer else 1)
        for cost, level, variable in zip(costs, point, instance.variables, strict=True)
    )
    if (own := _total(costs, point)) > (least := _total(costs, best)) + blur:
        raise distbb.Infeasible(f"the follower gets {way * own:.10g}, but has a reply with {way * least:.10g}")
    if instance.mode == "pessimistic":
        follower.require(costs, least)
        _check_ties(instance, point, best, follower)
    return value


def _check_ties(instance: Instance, point: list[float], best: list[float], follower: "_Follower") -> None:
    way = 1.0 if instance.sense == "min" else -1.0
    costs = [variable.cost for variable in instance.variables]
    objective = Row(variables=[*range(len(costs))], coefficients=costs)
    stated = {"upper" if way > 0 else "lower": _total(costs, point)}
    for row in (objective.model_copy(update=stated), *(row for row in instance.rows if not row.follower)):
        name = "the leader's objective" if row.variables is objective.variables else f"row '{row.name}'"
        weights = np.bincount(np.array(row.variables, np.intp), row.coefficients, len(costs))
        for sign, side in ((1.0, row.lower), (-1.0, row.upper)):
            if side is not None and abs(side) < 1e20 and weights[follower.variables].any():
                if (extreme := follower.cheapest((sign * weights).tolist(), best)) is None:
                    raise distbb.Infeasible(f"among the follower's optimal replies, {name} has no limit")
                noise = follower.noise(weights.tolist(), point, extreme)
                level, place = _total(weights.tolist(), extreme), f"with another optimal reply, {name}"
                single_level.require(place, level, row.lower, row.upper, noise)


def _total(weights: Sequence[float], point: Sequence[float]) -> float:
    return math.fsum(weight * value for weight, value in zip(weights, point, strict=True))


class _Follower:
    """Its problem, once the leader has chosen."""

    def __init__(self, instance: Instance, point: list[float]) -> None:
        own = {at: each for at, each in enumerate(instance.variables) if each.follower_cost is not None}
        self.variables, self._continuous = list(own), [at for at, each in own.items() if not each.integer]
        self._whole = np.array([each.integer for each in own.values()])
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._highs = highs = highspy.Highs()
        options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
        for name, setting in (
            options | {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
        ).items():
            highs.setOptionValue(name, setting)
        for column, each in enumerate(own.values()):
            lower, upper = _sides(each.lower, each.upper)
            if each.integer:
                highs.addVar(np.ceil(lower - _TOLERANCE), np.floor(upper + _TOLERANCE))
                highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
            else:
                highs.addVar(lower, upper)
        columns = {at: column for column, at in enumerate(own)}
        for row in (row for row in instance.rows if row.follower):
            entries: dict[int, float] = {}
            terms = list(zip(row.variables, row.coefficients, strict=True))
            for at, weight in terms:
                if at in own:
                    entries[columns[at]] = entries.get(columns[at], 0.0) + weight
            taken = math.fsum(weight * point[at] for at, weight in terms if at not in own)
            lower, upper = _sides(row.lower, row.upper)
            # Large entries earn whole variables no more tolerance than the row's side gives them.
            is_whole = all(instance.variables[at].integer for at, weight in terms if weight)
            greatest_unit = 8 * max(1.0, min(abs(lower), abs(upper))) if is_whole else math.inf
            self._add(entries, lower - taken, upper - taken, greatest_unit)

    def noise(self, weights: list[float], point: list[float], other: list[float]) -> float:
        """What the tolerance on its continuous variables explains of two points' difference in this sum."""
        return math.fsum(abs(weights[at]) * min(abs(point[at] - other[at]), _TOLERANCE) for at in self._continuous)

    def require(self, costs: list[float], most: float) -> None:
        self._add({column: costs[at] for column, at in enumerate(self.variables)}, -math.inf, most)

    def cheapest(self, costs: list[float], known: list[float]) -> list[float] | None:
        """`known` with the cheapest reply that holds in the rows; None if there is no cheapest."""
        highs, own = self._highs, np.array(costs)[self.variables]
        if not own.any():
            return known
        scaled = own / _unit(own[own != 0])
        highs.changeColsCost(len(own), np.arange(len(own), dtype=np.int32), scaled)
        best = known
        for presolve in ("on", "off"):  # each has been seen to go wrong where the other does not
            highs.setOptionValue("presolve", presolve)
            highs.clearSolver()
            highs.run()
            if (status := highs.getModelStatus()) == _STATUS.kUnbounded:
                return None
            if status == _STATUS.kOptimal:
                reply = np.array(highs.getSolution().col_value)
                reply = np.where(self._whole, np.rint(reply), reply)
                found = np.array(known, float)
                found[self.variables] = reply
                if all(_holds(reply, *row) for row in self._rows):
                    return min(best, found.tolist(), key=lambda each: _total(costs, each))
        if status == _STATUS.kUnboundedOrInfeasible:
            return None
        if status in (_STATUS.kOptimal, _STATUS.kInfeasible):  # the known reply holds only within the tolerance
            return best
        raise distbb.Infeasible(f"HiGHS could not solve the follower's problem: {highs.modelStatusToString(status)}")

    def _add(self, entries: dict[int, float], lower: float, upper: float, greatest_unit: float = math.inf) -> None:
        if entries := {column: weight for column, weight in entries.items() if weight}:
            unit = _unit(np.array([*entries.values()]), greatest_unit)
            entries = {column: weight / unit for column, weight in entries.items()}
            self._rows.append((entries, lower / unit, upper / unit))
            columns, weights = np.array([*entries], np.int32), np.array([*entries.values()])
            self._highs.addRow(lower / unit, upper / unit, len(entries), columns, weights)


def _sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (
        -math.inf if lower is None or lower <= -1e20 else lower,
        math.inf if upper is None or upper >= 1e20 else upper,
    )


def _unit(entries: NDArray[np.float64], greatest: float = math.inf) -> float:
    """HiGHS's tolerances are absolute, so the smallest entry should be near 1 if the largest allows."""
    return float(2.0 ** np.floor(np.log2(max(min(np.abs(entries).min(), greatest), np.abs(entries).max() / 1e12))))


def _holds(reply: NDArray[np.float64], entries: dict[int, float], lower: float, upper: float) -> bool:
    terms = [weight * reply[column] for column, weight in entries.items()]
    allowed = _TOLERANCE / 10 + single_level.TERM_NOISE * math.fsum(map(abs, terms))
    return lower - allowed <= math.fsum(terms) <= upper + allowed
