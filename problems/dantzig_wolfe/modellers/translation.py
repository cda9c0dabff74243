"""A modelling library's objects as an instance's fields."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import distbb

_INFINITE = 1e20


class Translation(ABC):
    def __init__(self) -> None:
        self.fields: dict[str, Any] = {"variables": [], "rows": []}
        self.variables: dict[str, Any] = {}
        """The library's objects, by their names in a solution."""
        self._positions: dict[Hashable, int] = {}
        self._rows: dict[Hashable, dict[str, Any]] = {}

    @abstractmethod
    def key_of(self, constraint: Any) -> Hashable | None:
        """What identifies a constraint of this library; None for any other object."""

    def parts_of(self, item: Any) -> Iterable[Any] | None:
        """What a container of constraints holds."""
        if isinstance(item, Mapping):
            return item.values()
        return item if isinstance(item, Iterable) and not isinstance(item, str | bytes) else None

    def assign(self, result: distbb.Result) -> None:  # noqa: B027 - optional
        """Give the library's variables their values."""

    def mark_blocks(self, blocks: Any) -> None:
        if self.key_of(blocks) is not None or (parts := self.parts_of(blocks)) is None:
            raise distbb.InputError(f"blocks: should be a list with each block's constraints, but is {blocks!r:.80}")
        for number, block in enumerate(parts):
            self._mark(block, number)

    def _mark(self, item: Any, block: int) -> None:
        if (key := self.key_of(item)) is None and (parts := self.parts_of(item)) is not None:
            for part in parts:
                self._mark(part, block)
        elif (row := self._rows.get(key)) is None:
            raise distbb.InputError(f"blocks[{block}]: {item!r:.80} is not a constraint object of this model")
        elif row.setdefault("block", block) != block:
            raise distbb.InputError(f"blocks[{block}]: constraint '{row['name']}' is also in blocks[{row['block']}]")

    def _add_variable(self, key: Hashable, variable: Any, name: str, lower: Any, upper: Any, integer: bool) -> int:
        while name in self.variables:  # some libraries allow a name twice
            name = f"{name}#{len(self.variables)}"
        self.variables[name], self._positions[key] = variable, len(self.variables)
        limits = _limits(f"variable '{name}'", lower, upper)
        self.fields["variables"].append({"name": name, "cost": 0.0, **limits, "integer": bool(integer)})
        return self._positions[key]

    def _add_row(self, key: Hashable, name: str, terms: list[tuple[int, Any]], lower: Any, upper: Any) -> None:
        place = f"constraint '{name}'"
        entries = {"variables": [at for at, _ in terms], "coefficients": [_number(place, value) for _, value in terms]}
        self._rows[key] = {"name": name, **entries, **_limits(place, lower, upper)}
        self.fields["rows"].append(self._rows[key])

    def _set_objective(self, terms: list[tuple[int, Any]], constant: Any, maximises: bool) -> None:
        for position, cost in terms:
            self.fields["variables"][position]["cost"] += _number("the objective", cost)
        self.fields |= {"offset": _number("the objective", constant), "sense": "max" if maximises else "min"}


def not_linear(what: str) -> distbb.InputError:
    return distbb.InputError(f"solve_model: {what} is not linear; distbb solves mixed-integer linear models")


def _number(place: str, value: Any) -> float:
    if not abs(number := float(value)) < 1e15:
        raise distbb.InputError(f"solve_model: {place} holds the number {number}; it should be below 1e15 in size")
    return number


def _limits(place: str, lower: Any, upper: Any) -> dict[str, float | None]:
    lower, upper = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if not (lower < _INFINITE and upper > -_INFINITE):
        raise distbb.InputError(f"solve_model: {place} lies between {lower} and {upper}, which no number does")
    return {"lower": lower if lower > -_INFINITE else None, "upper": upper if upper < _INFINITE else None}
