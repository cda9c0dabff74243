"""Random programs of four families, which need different methods."""

from typing import TYPE_CHECKING, Any, Literal, Self, SupportsFloat

from pydantic import Field, model_validator

import distbb

from .instance import MAX_SCENARIOS, Instance

if TYPE_CHECKING:
    from numpy.random import Generator

_MOST_CELLS, _MOST_VALUES = 100_000, 10_000_000


class Settings(distbb.Fields):
    type: Literal["servers", "capacity", "facilities", "production"] = Field(
        "servers", description="servers, capacity, facilities or production"
    )
    sites: int = Field(5, ge=1, description="number of servers, resources, facilities or machines")
    clients: int | None = Field(None, ge=1, description="number of clients, tasks or products. Default: by the type")
    scenarios: int = Field(50, ge=1, le=MAX_SCENARIOS, description="number of scenarios")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        cells = self.sites * (self.clients or 25)
        if cells > _MOST_CELLS or cells * self.scenarios > _MOST_VALUES:
            raise ValueError(f"sites times clients may be {_MOST_CELLS:,}, and times scenarios {_MOST_VALUES:,}")
        return self


class _Builder:
    def __init__(self) -> None:
        self.fields: dict[str, list[Any]] = {"variables": [], "rows": [], "entries": []}

    def variable(
        self, name: str, stage: int, cost: SupportsFloat, upper: float | None = None, integer: bool = False
    ) -> int:
        record = {"name": name, "stage": stage, "cost": float(cost), "upper": upper, "integer": integer}
        self.fields["variables"].append(record)
        return len(self.fields["variables"]) - 1

    def row(self, name: str, terms: dict[int, float], lower: float | None = None, upper: float | None = None) -> int:
        stage = max(self.fields["variables"][variable]["stage"] for variable in terms)
        entries = {"variables": list(terms), "coefficients": list(map(float, terms.values()))}
        self.fields["rows"].append({"name": name, "stage": stage, **entries, "lower": lower, "upper": upper})
        return len(self.fields["rows"]) - 1

    def random(self, **entry: Any) -> None:
        self.fields["entries"].append(entry)

    def instance(self, values: Any) -> Instance:
        """`values` has a row for each scenario, and a column for each random entry."""
        entries = list(range(len(self.fields["entries"])))
        scenarios = [
            {"name": f"S{number}", "probability": 1 / len(values), "entries": entries, "values": row}
            for number, row in enumerate(values.astype(float).tolist(), 1)
        ]
        return Instance.model_validate({**self.fields, "scenarios": scenarios})


def generate(settings: Settings, rng: "Generator") -> Instance:
    family, clients = _FAMILIES[settings.type]
    return family(settings.sites, settings.clients or clients, settings.scenarios, rng)


def _servers(sites: int, clients: int, scenarios: int, rng: "Generator") -> Instance:
    """Server location (Ntaimo and Sen, 2005). Clients turn up at random, and overload is penalised."""
    model, load = _Builder(), rng.integers(0, 26, (sites, clients))
    capacity = round(1.5 * load.max(axis=0).sum() / sites)
    opened = [model.variable(f"open_{i}", 1, rng.integers(40, 81), 1, True) for i in range(sites)]
    given = [[model.variable(f"give_{j}_{i}", 2, -load[i, j], 1, True) for j in range(clients)] for i in range(sites)]
    for i in range(sites):
        terms = {opened[i]: -capacity, model.variable(f"overload_{i}", 2, 1000): -1}
        model.row(f"capacity_{i}", terms | dict(zip(given[i], load[i], strict=True)), upper=0)
    for j in range(clients):
        row = model.row(f"client_{j}", {each[j]: 1 for each in given}, 1, 1)
        model.random(row=row, side="lower")
        model.random(row=row, side="upper")
    return model.instance(rng.integers(0, 2, (scenarios, clients)).repeat(2, axis=1))


def _capacity(sites: int, tasks: int, scenarios: int, rng: "Generator") -> Instance:
    """Capacity acquisition and assignment over two periods (Ahmed and Garcia, 2003). Tasks have random sizes."""
    model = _Builder()
    bought: list[dict[int, float]] = [{} for _ in range(sites)]
    for t in range(2):
        for i in range(sites):
            amount = model.variable(f"buy_{i}_{t}", 1, rng.uniform(5, 10))
            order = model.variable(f"order_{i}_{t}", 1, rng.uniform(10, 50), 1, True)
            model.row(f"order_{i}_{t}", {amount: 1, order: -1}, upper=0)
            bought[i][amount] = -1
        given = [
            [model.variable(f"give_{j}_{i}_{t}", 2, rng.uniform(5, 10), 1, True) for j in range(tasks)]
            for i in range(sites)
        ]
        for i in range(sites):
            row = model.row(f"capacity_{i}_{t}", bought[i] | dict.fromkeys(given[i], 1), upper=0)
            for variable in given[i]:
                model.random(row=row, variable=variable)
        for j in range(tasks):
            dropped = model.variable(f"drop_{j}_{t}", 2, rng.uniform(500, 1000), 1, True)
            model.row(f"task_{j}_{t}", {dropped: 1} | {each[j]: 1 for each in given}, 1, 1)
    sizes = rng.uniform(0.5, 1.5, (scenarios, 2, 1, tasks)).round(6)
    return model.instance(sizes.repeat(sites, axis=2).reshape(scenarios, -1))


def _facilities(sites: int, clients: int, scenarios: int, rng: "Generator") -> Instance:
    """Capacitated facility location. Every random demand must be met, so too few facilities have no recourse."""
    model, places = _Builder(), rng.random((sites, 1, 2)) - rng.random((clients, 2))
    demands = (rng.uniform(5, 35, clients) * rng.uniform(0.5, 1.5, (scenarios, clients))).round(1)
    capacities = rng.uniform(10, 160, sites)
    capacities = (capacities * 3 * demands.sum(axis=1).max() / capacities.sum()).round()
    distances = (10 * (places**2).sum(axis=2) ** 0.5).round(2)
    sent = [[model.variable(f"send_{i}_{j}", 2, distances[i, j]) for j in range(clients)] for i in range(sites)]
    for i, capacity in enumerate(capacities):
        opened = model.variable(f"open_{i}", 1, round(rng.uniform(0, 90) + 30 * capacity**0.5), 1, True)
        model.row(f"capacity_{i}", {opened: -capacity} | dict.fromkeys(sent[i], 1), upper=0)
    for j in range(clients):
        model.random(row=model.row(f"demand_{j}", {each[j]: 1 for each in sent}, lower=0), side="lower")
    return model.instance(demands)


def _production(sites: int, products: int, scenarios: int, rng: "Generator") -> Instance:
    """Hours are booked on machines. Then demands are known, and each product has a set-up on each machine used."""
    model = _Builder()
    made = [[model.variable(f"make_{j}_{i}", 2, rng.integers(1, 6)) for j in range(products)] for i in range(sites)]
    for i in range(sites):
        hours = {model.variable(f"hours_{i}", 1, rng.integers(3, 8), 60 * products): -1.0}
        for j in range(products):
            setup = model.variable(f"setup_{j}_{i}", 2, rng.integers(30, 120), 1, True)
            model.row(f"setup_{j}_{i}", {made[i][j]: 1, setup: -50}, upper=0)
            hours |= {made[i][j]: round(rng.uniform(0.6, 1.4), 1), setup: float(rng.integers(2, 10))}
        model.row(f"hours_{i}", hours, upper=0)
    for j in range(products):
        terms = {model.variable(f"short_{j}", 2, 25): 1.0} | {each[j]: 1 for each in made}
        model.random(row=model.row(f"demand_{j}", terms, lower=0), side="lower")
    return model.instance(rng.integers(0, 51, (scenarios, products)))


_FAMILIES = {
    "servers": (_servers, 25),
    "capacity": (_capacity, 3),
    "facilities": (_facilities, 25),
    "production": (_production, 5),
}
