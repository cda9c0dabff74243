"""The report of a batch: its table, a performance profile, and the speed-up."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from .. import formats
from ..monitor.charts import svg
from ..monitor.page import WIDE, Picture, listing, page
from ..runtime.options import Limits
from ..store.directory import RESULT, STATUS, RunDirectory
from .files import natural_order
from .journal import Row, latest_rows, read_manifest
from .table import as_text

_PROVED = "optimal", "infeasible", "unbounded"
_SHOWN_ROWS, _SHOWN_CURVES = 1000, 10
_TICK = 0.01  # seconds: shorter times are noise, and would give huge ratios

Times = dict[str, dict[str, float]]
"""By setting and by instance; infinite where there was no proof."""


def render_batch(directory: RunDirectory) -> str:
    manifest = read_manifest(directory)
    keys = manifest["vary"]
    rows = sorted(latest_rows(directory.path), key=lambda row: natural_order(f"{row['file']} {_label(row, keys)}"))
    # Where other keys vary too, each seed makes another instance.
    compared = [key for key in keys if key != "seed"] or keys
    pictures = [_profile(_times(rows, compared)), _speed_up(rows, compared) if "workers" in keys else None]
    limits = [
        f"{name.replace('_', ' ')} {manifest[name]:g}"
        for name in (*asdict(Limits()), "gap")
        if manifest.get(name) is not None
    ]
    given = [f"{key}={as_text(value)}" for key, value in manifest["settings"].items()]
    setting = (
        f"A batch with {', '.join(limits + given)}. "
        f"Begun {manifest['created'][:16].replace('T', ' ')} UTC with distbb {manifest['distbb']}."
    )
    status = directory.read_optional(RESULT) or directory.read_optional(STATUS)
    planned = status["batch"]["runs"] if status else len(rows)
    facts = {"Runs": f"{len(rows):,}" + f" of {planned:,}" * (planned > len(rows))}
    facts |= {name.capitalize(): f"{count:,}" for name, count in Counter(row["status"] for row in rows).most_common()}
    tables = [_summary(rows, compared), _rows(rows, keys)]
    if machines := sorted({row["machine"] for row in rows if row.get("machine")}):
        tables.append(listing(("Host", "Machine"), (machine.partition(": ")[::2] for machine in machines)))
    return page(directory.name, setting, facts, filter(None, pictures), tables)


def _label(row: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key}={as_text(row['varied'][key])}" for key in keys)


def _times(rows: list[Row], compared: list[str]) -> Times:
    times: Times = defaultdict(dict)
    for row in rows:
        instance = f"{row['file']} {_label(row, sorted(row['varied'].keys() - compared))}"
        times[_label(row, compared)][instance] = max(row["seconds"], _TICK) if row["status"] in _PROVED else math.inf
    return times


def _profile(times: Times) -> Picture | None:
    """Dolan and Moré's performance profile. A lone setting has nothing to be compared with but the clock."""
    instances = {instance for some in times.values() for instance in some}
    best = {instance: min(some.get(instance, math.inf) for some in times.values()) for instance in instances}
    if all(map(math.isinf, best.values())):
        return None
    is_alone = len(times) == 1
    ratios = {
        label: sorted(seconds / (1 if is_alone else best[name]) for name, seconds in some.items() if seconds < math.inf)
        for label, some in times.items()
    }
    caption = (
        "Performance profile: the share of the instances that were proved within a time."
        if is_alone
        else "Performance profile: the share of instances that each setting proved within a factor of the best time."
    )
    shown = dict(sorted(ratios.items(), key=lambda item: -len(item[1]))[:_SHOWN_CURVES])
    caption += f" These are the {len(shown)} settings that proved most." * (len(shown) < len(ratios))
    return Picture(svg(partial(_draw_profile, shown, len(instances), is_alone), WIDE, 3.2), caption)


def _draw_profile(ratios: dict[str, list[float]], instances: int, is_alone: bool, axes: Axes) -> None:
    values = [value for some in ratios.values() for value in some]
    left, right = min(values) / 1.1 if is_alone else 1.0, 1.1 * max(values)
    for label, some in ratios.items():
        shares = np.append(np.arange(len(some) + 1), len(some)) / instances
        axes.step([left, *some, right], shares, where="post", label=f" {label}")
    axes.set_xscale("log", base=2)
    axes.set(
        xlim=(left, right), ylim=(0, 1.02), ylabel="Proved", xlabel="Seconds" if is_alone else "Factor of the best time"
    )
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    if not is_alone:
        axes.legend(loc="lower right")


def _speed_up(rows: list[Row], compared: list[str]) -> Picture | None:
    others = [key for key in compared if key != "workers"]
    counts = sorted({row["varied"]["workers"] for row in rows})
    curves = {}
    for label in list(dict.fromkeys(_label(row, others) for row in rows))[:_SHOWN_CURVES]:
        times = _times([row for row in rows if _label(row, others) == label], ["workers"])
        by_count = [times[f"workers={count}"] for count in counts]
        if proved := [name for name in by_count[0] if all(some.get(name, math.inf) < math.inf for some in by_count)]:
            means = np.exp([np.mean(np.log([some[name] for name in proved])) for some in by_count])
            curves[f"{label}{label and ', '}{len(proved)} proved by all"] = means[0] / means

    def draw(axes: Axes) -> None:
        cpus = np.maximum(counts, 1)
        axes.plot(cpus, cpus / cpus[0], ":", color="grey", label="linear")
        for label, gains in curves.items():
            axes.plot(cpus, gains, "o-", label=f" {label}")
        axes.set(xlabel="Workers", ylabel="Speed-up", xticks=np.unique(cpus), ylim=(0, None))
        axes.grid(axis="y")
        axes.legend()

    caption = (
        f"Speed-up over workers={counts[:1] and counts[0]}, as a geometric mean. Times start with a run's first worker."
    )
    return Picture(svg(draw, WIDE, 3.2), caption) if curves and len(counts) > 1 else None


def _summary(rows: list[Row], compared: list[str]) -> str:
    groups = defaultdict(list)
    for row in rows:
        groups[_label(row, compared) or "all"].append(row)
    lines = []
    for label, group in groups.items():
        seconds = [row["seconds"] for row in group if row["status"] != "error"]
        mean = f"{np.expm1(np.log1p(seconds).mean()):.2f}" if seconds else "-"
        proved = sum(row["status"] in _PROVED for row in group)
        lines.append([label, f"{len(group):,}", f"{proved:,}", f"{len(group) - len(seconds):,}", mean])
    note = "The mean is geometric, with a shift of 1 s, over the runs without an error."
    return listing(("Setting", "Runs", "Proved", "Errors", "Mean seconds"), lines, note)


def _rows(rows: list[Row], keys: list[str]) -> str:
    lines = (
        [
            row["file"],
            *(as_text(row["varied"][key]) for key in keys),
            row["status"],
            formats.value(row.get("objective")),
            formats.value(row.get("bound")),
            formats.percent(row.get("gap")),
            f"{row['nodes']:,}" if "nodes" in row else "-",
            f"{row['seconds']:.2f}" if "seconds" in row else "-",
            row.get("error") or "",
        ]
        for row in rows[:_SHOWN_ROWS]
    )
    note = f"The first {_SHOWN_ROWS:,} rows. The batch's table has all." * (len(rows) > _SHOWN_ROWS)
    return listing(["File", *keys, "Status", "Objective", "Bound", "Gap", "Nodes", "Seconds", "Error"], lines, note)
