"""A modelling library's objects as an instance's fields."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import distbb

_INFINITE = 1e20


class Translation(ABC):
    def __init__(self) -> None:
        self.fields: dict[str, Any] = {"sense": "min", "variables": [], "rows": []}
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

    def solve(
        self,
        kind: distbb.Kind,
        make_instance: Callable[[], Any],
        settings: Any,
        options: dict[str, Any],
        started: float,
    ) -> distbb.Result:
        self.assign(result := solve_fields(kind, make_instance, settings, self.fields["sense"], options, started))
        return result

    def rows_of(self, item: Any, place: str) -> Iterator[dict[str, Any]]:
        """The fields of a constraint, or of all in a container. `place` is where the user gave it."""
        if (key := self.key_of(item)) is None and (parts := self.parts_of(item)) is not None:
            for part in parts:
                yield from self.rows_of(part, place)
        elif key not in self._rows:
            raise distbb.InputError(f"{place}: {item!r:.80} is not a constraint object of this model")
        else:
            yield self._rows[key]

    def fields_of(self, variable: Any, place: str) -> dict[str, Any]:
        if (position := self._position_of(variable)) is None:
            raise distbb.InputError(f"{place}: {variable!r:.80} is not a variable of this model")
        found: dict[str, Any] = self.fields["variables"][position]
        return found

    @abstractmethod
    def _position_of(self, variable: Any) -> int | None:
        """None for any other object."""

    def _add_variable(self, key: Hashable, variable: Any, name: str, lower: Any, upper: Any, integer: bool) -> int:
        while name in self.variables:  # some libraries allow a name twice
            name = f"{name}#{len(self.variables)}"
        self.variables[name], self._positions[key] = variable, len(self.variables)
        limits = _limits(f"variable '{name}'", lower, upper)
        self.fields["variables"].append({"name": name, "cost": 0.0, **limits, "integer": bool(integer)})
        return self._positions[key]

    def _add_row(self, key: Hashable, name: str, terms: list[tuple[int, Any]], lower: Any, upper: Any) -> None:
        if key in self._rows:  # one object under two names
            return
        place = f"constraint '{name}'"
        entries = {"variables": [at for at, _ in terms], "coefficients": [_number(place, value) for _, value in terms]}
        self._rows[key] = {"name": name, **entries, **_limits(place, lower, upper)}
        self.fields["rows"].append(self._rows[key])

    def _set_objective(self, terms: list[tuple[int, Any]], constant: Any, maximises: bool) -> None:
        for position, cost in terms:
            self.fields["variables"][position]["cost"] += _number("the objective", cost)
        self.fields |= {"offset": _number("the objective", constant), "sense": "max" if maximises else "min"}


def solve_fields(
    kind: distbb.Kind,
    make_instance: Callable[[], Any],
    settings: Any,
    sense: Any,
    options: dict[str, Any],
    started: float,
) -> distbb.Result:
    """A time limit counts from `started`, by `time.monotonic`, and may end `make_instance` and the building."""
    if isinstance(limit := options.get("time_limit"), Real) and float(limit) > 0:
        options = {**options, "time_limit": max(0.0, started + float(limit) - time.monotonic())}
    instance = cache(make_instance)
    result = distbb.solve(lambda: kind.build(instance(), settings), **options)
    if result.sense != sense:  # it stopped before there was a problem to ask
        result = replace(result, sense=sense, bound=-result.bound)
    if result.solution is None:
        return result
    return replace(result, description=kind.describe(instance(), kind.solution_type(**result.solution), settings))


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
