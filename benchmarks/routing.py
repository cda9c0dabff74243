"""The routing example, on generated instances."""

from importlib import import_module

import distbb

from .tables import table

_LIMIT, _CUSTOMERS = 60, 30


def run() -> str:
    build = import_module("examples.routing").build
    results = [distbb.solve(build(_CUSTOMERS, seed=seed), time_limit=_LIMIT) for seed in range(6)]
    cells = [f"{each.seconds:.1f} s" if each.status == "optimal" else f"gap {each.gap:.1%}" for each in results]
    return table(["Seed", *map(str, range(len(cells)))], [[f"{_CUSTOMERS} customers", *cells]])
