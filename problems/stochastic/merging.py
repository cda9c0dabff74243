"""One model for each scenario, merged into a core and each scenario's changes to it.

First-stage variables are matched by name. The others are matched by their order, among the integer or the continuous
ones, and so are rows. A scenario that has fewer than another has the rest fixed at 0, or without sides.
"""

import math
from collections.abc import Sequence
from typing import Any

import distbb

from .instance import NO_LIMIT

Record = dict[str, Any]
_Place = tuple[int | None, int | None, str | None]
"""As the instance's `Entry`."""


class Merger:
    def __init__(self, first_stage: Sequence[str]) -> None:
        self._first = {name: place for place, name in enumerate(first_stage)}
        self._variables: list[Record] = [
            {"name": name, "stage": 1, "cost": 0.0, "lower": None, "upper": None, "integer": False}
            for name in first_stage
        ]
        self._names = set(first_stage)
        self._second: dict[bool, list[int]] = {False: [], True: []}
        self._rows: list[Record] = []
        self._first_rows: dict[tuple[Any, ...], Record] = {}
        self._core: dict[_Place, float] = {}
        self._entries: dict[_Place, int] = {}
        self._scenarios: list[Record] = []
        self._sense = ""
        self._first_costs: list[list[float]] = []
        self.places: list[dict[str, int]] = []
        """For each scenario, its variables' numbers in the instance, by their names."""

    def add(self, name: str, probability: float, model: Record) -> None:
        """`model` has the fields of a MILP."""
        if self._scenarios and model["sense"] != self._sense:
            raise distbb.InputError(f"solve_model: scenario '{name}' has another sense than the first")
        self._sense = model["sense"]
        numbers: dict[_Place, float] = {}
        places = self._add_variables(model["variables"], numbers)
        self._add_rows(model["rows"], places, numbers)
        self.places.append({each["name"]: place for each, place in zip(model["variables"], places, strict=True)})
        if not self._scenarios:
            self._core = numbers
        every = {**{place: _absent(place) for place in self._core}, **numbers}
        changes = {place: value for place, value in every.items() if value != self._core.get(place, _absent(place))}
        entries = [self._entries.setdefault(place, len(self._entries)) for place in changes]
        scenario = {"name": name, "probability": probability, "offset": model["offset"]}
        self._scenarios.append({**scenario, "entries": entries, "values": list(changes.values())})

    def fields(self) -> Record:
        """A first-stage variable has its expected cost."""
        weights = [scenario["probability"] for scenario in self._scenarios]
        for variable, costs in zip(self._variables, zip(*self._first_costs, strict=True), strict=False):
            mean = math.fsum(weight * cost for weight, cost in zip(weights, costs, strict=True))
            variable["cost"] = costs[0] if len(set(costs)) == 1 else mean
        for (row, column, side), value in self._core.items():
            if row is not None and column is not None:
                self._rows[row]["variables"].append(column)
                self._rows[row]["coefficients"].append(value)
            else:
                record = self._variables[column or 0] if row is None else self._rows[row]
                record[side or "cost"] = value if abs(value) < NO_LIMIT else None
        return {
            "sense": self._sense,
            "variables": self._variables,
            "rows": [*self._rows, *self._first_rows.values()],
            "entries": [dict(zip(("row", "variable", "side"), place, strict=True)) for place in self._entries],
            "scenarios": self._scenarios,
        }

    def _add_variables(self, variables: list[Record], numbers: dict[_Place, float]) -> list[int]:
        places, counts, costs = [], {False: 0, True: 0}, [0.0] * len(self._first)
        for variable in variables:
            if (place := self._first.get(variable["name"])) is not None:
                costs[place], own = variable["cost"], self._variables[place]
                own["integer"] |= variable["integer"]
                for side, tighter in ("lower", max), ("upper", min):
                    own[side] = tighter(
                        (each[side] for each in (own, variable) if each[side] is not None), default=None
                    )
            else:
                place = self._second_place(variable, counts[variable["integer"]])
                counts[variable["integer"]] += 1
                numbers[None, place, None] = variable["cost"]
                numbers |= {(None, place, side): value for side, value in _limits(variable)}
            places.append(place)
        self._first_costs.append(costs)
        return places

    def _second_place(self, variable: Record, number: int) -> int:
        if number == len(alike := self._second[variable["integer"]]):
            name = variable["name"]
            while name in self._names:
                name = f"{name}#{len(self._variables)}"
            self._names.add(name)
            alike.append(len(self._variables))
            self._variables.append({"name": name, "stage": 2, "lower": 0, "upper": 0, "integer": variable["integer"]})
        return alike[number]

    def _add_rows(self, rows: list[Record], places: list[int], numbers: dict[_Place, float]) -> None:
        """A row of first-stage variables alone holds for the plan, whichever scenario has it."""
        count = 0
        for row in rows:
            columns = [places[index] for index in row["variables"]]
            if max(columns, default=0) < len(self._first):
                key = *columns, *row["coefficients"], row["lower"], row["upper"]
                self._first_rows.setdefault(key, {**row, "variables": columns, "stage": 1})
                continue
            if count == len(self._rows):
                self._rows.append({"name": row["name"], "stage": 2, "variables": [], "coefficients": []})
            numbers |= {(count, None, side): value for side, value in _limits(row)}
            for column, weight in zip(columns, row["coefficients"], strict=True):
                numbers[count, column, None] = numbers.get((count, column, None), 0.0) + weight
            count += 1


def _limits(record: Record) -> list[tuple[str, float]]:
    pairs = ("lower", -NO_LIMIT), ("upper", NO_LIMIT)
    return [(side, missing if record[side] is None else record[side]) for side, missing in pairs]


def _absent(place: _Place) -> float:
    """The number of a scenario that does not have this row or variable."""
    row, _, side = place
    return 0.0 if row is None or side is None else -NO_LIMIT if side == "lower" else NO_LIMIT
