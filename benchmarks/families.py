"""A folder of instances from distbb's own generators, for a clone that has no other. No value of theirs is known."""

import csv
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from .instances import distbb

_MODES = "optimistic", "pessimistic"


def _instances() -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """Each with its subfolder, its name, its kind and its settings."""
    for devices, radius, alpha in product((10, 25, 50), (250, 500, 1000), (0.9, 0.99)):
        settings = {"devices": devices, "radius": radius, "alpha": alpha}
        yield "ccumrp", f"n{devices}-r{radius}-a{alpha}", "ccumrp", settings
    for nodes in 6, 10, 14, 20, 30:
        yield "aggregation", f"n{nodes}", "aggregation", {"nodes": nodes}
    for periods in 10, 20, 30, 40, 50:
        yield "lotsizing", f"n{periods}", "lotsizing", {"periods": periods}
    for mode in _MODES:
        yield "scheduling", f"completion-n40-{mode}", "completion-time", {"jobs": 40, "mode": mode}
        yield "scheduling", f"acceptance-n1000-{mode}", "order-acceptance", {"jobs": 1000, "mode": mode}
    for planes, periods in (6, 10), (12, 15), (24, 30), (50, 50):
        yield "fleet", f"mixed-{planes}x{periods}", "fleet", {"planes": planes, "periods": periods, "form": "mixed"}
    for users, copy in product((8, 10), range(5)):
        yield "sparc", f"i72-j{users}-{copy}", "sparc", {"users": users, "ratio": 0.99}


def write_families(folder: Path) -> None:
    for seed, (family, name, kind, settings) in enumerate(_instances()):
        (home := folder / family).mkdir(exist_ok=True)
        chosen = (f"--set={key}={value}" for key, value in settings.items())
        distbb(str(home), "generate", kind, f"--seed={seed}", *chosen, "-o", f"{name}.json")
        with (home / "values.csv").open("a", newline="") as file:
            header = [] if file.tell() else [["file", "args", "sense", "best", "bound"]]
            sense = "max" if kind in ("sparc", "order-acceptance") else "min"
            csv.writer(file).writerows([*header, [f"{name}.json", "--gap 0.001" * (kind == "sparc"), sense, "", ""]])
