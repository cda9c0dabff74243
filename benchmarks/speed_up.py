"""How much sooner more workers prove real instances, and the chart of it."""

import json
import math
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from distbb import machine
from distbb.store.telemetry import read_table

from .cores import timed
from .instances import distbb
from .medians import capacitated_medians
from .tables import geometric_mean, table

_ROOT = Path(__file__).parent.parent
_CHARTED = 2, 4, 8, 16
_EXAMPLE = "The example's root"


class Case(NamedTuple):
    kind: str
    name: str
    arguments: list[str]
    gap: float = 1e-6


class Run(NamedTuple):
    seconds: float
    start_up: float
    """Until the first actor is ready. One worker searches meanwhile."""
    cpu: float
    result: dict[str, Any]


def run(instances: Path) -> str:
    rows, curves = [], {}
    gains: dict[int, dict[str, list[float]]] = {2: defaultdict(list), 16: defaultdict(list)}
    with tempfile.TemporaryDirectory() as folder:
        distbb(folder, "compile")
        for case in _cases(instances.absolute(), folder):
            is_charted = case.kind not in curves and case.kind != _EXAMPLE
            alone = measure(case, 0, folder)
            runs = {workers: measure(case, workers, folder) for workers in (_CHARTED if is_charted else gains)}
            if not all(_agree(alone.result, run.result, case.gap) for run in runs.values()):
                raise RuntimeError(f"{case.name}: the results differ between numbers of workers")
            ratios = {n: (alone.seconds - run.start_up) / (run.seconds - run.start_up) for n, run in runs.items()}
            if is_charted:
                curves[case.kind] = ratios
            for workers, by_kind in gains.items():
                by_kind[case.kind].append(ratios[workers])
            cells = [f"{runs[n].seconds:.1f} s, CPU {runs[n].cpu:.0f} s | **{ratios[n]:.1f}×**" for n in gains]
            rows.append([case.kind, case.name, f"{alone.seconds:.0f} s", *cells, f"{runs[16].start_up:.1f} s"])
    _chart(curves).savefig(_ROOT / "docs" / "speed-up.png", dpi=110)
    means = [geometric_mean([r for kind in curves for r in by_kind[kind]]) for by_kind in gains.values()]
    rows.insert(-1, ["**Geometric mean**", "", "", *(f" | **{mean:.1f}×**" for mean in means), ""])
    return table(["Kind", "Instance", "In-process", "2 actors", "Gain", "16 actors", "Gain", "Their start-up"], rows)


def _cases(instances: Path, folder: str) -> Iterator[Case]:
    def generated(kind: str, name: str, seed: int, gap: float = 0.0, **settings: object) -> Case:
        file, sets = f"{kind}-{seed}", (f"--set={key}={value}" for key, value in settings.items())
        Path(folder, file).unlink(missing_ok=True)
        distbb(folder, "generate", kind, f"--seed={seed}", *sets, "-o", file)
        case = Case(kind, f"{name}, seed {seed}", [file, f"--kind={kind}"])
        return case._replace(name=f"{case.name}, to {gap:.2%}", gap=gap) if gap else case

    def medians(points: int, sites: int, seed: int) -> Case:
        Path(folder, "medians.json").write_text(json.dumps(capacitated_medians(points, sites, seed)))
        return Case("dantzig-wolfe", f"{sites} medians of {points} points, seed {seed}", ["medians.json"])

    yield generated("ccumrp", "50 devices", 3, devices=50)
    yield generated("ccumrp", "52 devices", 1, devices=52)
    if (published := instances / "gap-large/d10200").exists():
        yield Case("gap", published.name, [str(published), "--kind=gap"])
    yield generated("gap", "type D, 15 × 120", 1, type="d", agents=15, jobs=120)
    yield generated("lotsizing", "200 periods", 3, 1e-3, periods=200)
    yield generated("lotsizing", "200 periods", 12, 6e-4, periods=200)
    yield generated("aggregation", "30 nodes", 0, 1e-2, nodes=30)
    yield generated("aggregation", "26 nodes", 2, nodes=26)
    yield generated("bilevel", "interdiction of 115 items", 1, type="interdiction", variables=115)
    yield generated("bilevel", "packing, 40 variables a level", 23, variables=40, rows=20)
    yield medians(70, 17, 2)
    yield medians(70, 17, 5)
    example = f"{_ROOT / 'examples' / 'server_location.py'}:build"
    yield Case(_EXAMPLE, "600 scenarios", [example, "--set=scenarios=600", "--node-limit=1"])


def measure(case: Case, workers: int, folder: str) -> Run:
    """By the clock where each actor has a core, and else by estimate."""
    with tempfile.TemporaryDirectory() as scratch:
        options = f"--workers={workers}", f"--gap={case.gap}", f"--run-dir={scratch}/run", "--json"
        timing = timed([sys.executable, "-m", "distbb", "solve", *case.arguments, *options], folder)
        events = read_table(Path(scratch, "run"), "events")
    ready = min((row["seconds"] for row in events if row["event"] == "joined" and row["worker"]), default=0.0)
    clock = timing.walls if workers <= machine.cores() else timing.estimates
    measured = Run(clock[-1], float(np.interp(ready, timing.walls, clock)), timing.cpu, json.loads(timing.output))
    print(case.kind, case.name, workers, *np.round(measured[:3], 1), measured.result["nodes"], file=sys.stderr)
    return measured


def _agree(one: dict[str, Any], other: dict[str, Any], gap: float) -> bool:
    key = "objective" if one["status"] == "optimal" else "bound"
    return bool(one["status"] == other["status"]) and math.isclose(
        one[key], other[key], rel_tol=1e-3 if key == "bound" else 2 * gap
    )


def _chart(curves: dict[str, dict[int, float]]) -> Figure:
    figure, counts = Figure(figsize=(6.4, 4.2), layout="constrained"), [1, *_CHARTED]
    axes = figure.subplots()
    axes.plot(counts, counts, ":", color="grey", label="linear")
    for kind, ratios in curves.items():
        axes.plot(counts, [1, *ratios.values()], "o-", label=kind)
    axes.set(xscale="log", yscale="log", xlabel="Workers", ylabel="Speed-up, without start-up")
    axes.set_xticks(counts, map(str, counts))
    axes.set_yticks(counts, [f"{count}×" for count in counts])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return figure
