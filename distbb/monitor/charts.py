"""The report's figures. Each function draws one, from a run's history."""

import io
import re
from collections.abc import Callable

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter
from numpy.typing import NDArray

from .. import formats
from ..files.writing import encodable
from .history import History

_BLUE, _ORANGE, _RED, _GREY = "#1f5f9e", "#d9791a", "#c0182c", "#b8bec6"
_TIMELINE_BINS = 300
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # users' names stay text
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
}


def svg(draw: Callable[[Axes], object], width: float, height: float) -> str:
    """A figure of this size in inches, as an element for an HTML page."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.add_subplot())
        _make_encodable(figure)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    element = text.getvalue()[text.getvalue().index("<svg") :]
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2)  # HTML needs no namespaces


def _make_encodable(figure: Figure) -> None:
    """Matplotlib cannot measure a name that is not UTF-8. Tick labels are made anew at each drawing."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        names = [label.get_text() for label in axis.get_majorticklabels()]
        if names != (plain := list(map(encodable, names))):
            axis.set_ticks(axis.get_majorticklocs(), plain)
    for label in figure.findobj(Text):
        label.set_text(encodable(label.get_text()))


def convergence(axes: Axes, history: History) -> None:
    seconds, bound = _column(history, "seconds"), _column(history, "bound")
    found = sorted(
        [(row["seconds"], row["value"]) for row in history.events_named("incumbent")]
        + [(row["seconds"], row["objective"]) for row in history.search if row["objective"] is not None]
    )
    objective = _column(history, "objective")
    axes.fill_between(seconds, bound, objective, step="post", color=_BLUE, alpha=0.08, linewidth=0)
    axes.step([t for t, _ in found], [v for _, v in found], where="post", color=_ORANGE, label="Incumbent")
    axes.step(seconds, bound, where="post", color=_BLUE, label="Proven bound")
    axes.plot(seconds[-1:], objective[-1:], "o", color=_ORANGE, markersize=5, clip_on=False)
    axes.plot(seconds[-1:], bound[-1:], "o", color=_BLUE, markersize=3, clip_on=False)
    # The first few solutions are often so poor that they would flatten all the rest.
    later = np.concatenate([bound[seconds >= history.seconds / 50], objective[seconds >= history.seconds / 50]])
    if np.isfinite(later).any() and (spread := np.nanmax(later) - np.nanmin(later)) > 0:
        axes.set_ylim(np.nanmin(later) - 0.1 * spread, np.nanmax(later) + 0.2 * spread)
    axes.set_ylabel("Objective")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    _time_axis(axes, history)


def racer_bounds(axes: Axes, history: History) -> None:
    _by_racer(axes, history, "bound")
    axes.set_ylabel("Bound")


def racer_shares(axes: Axes, history: History) -> None:
    _by_racer(axes, history, "share")
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _by_racer(axes: Axes, history: History, column: str) -> None:
    names = list(dict.fromkeys(row["name"] for row in history.racers))
    for name in names:
        points = np.array([(row["seconds"], row[column]) for row in history.racers if row["name"] == name], np.float64)
        axes.step(*np.where(np.isfinite(points), points, np.nan).T, where="post")
    axes.legend(axes.lines, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    _time_axis(axes, history)


def throughput(axes: Axes, history: History) -> None:
    _area(axes, history, "nodes_per_second", "Nodes per second")
    if (inner := _column(history, "inner_nodes_per_second")).any():
        twin = axes.twinx()
        twin.plot(_column(history, "seconds"), inner, color=_ORANGE, linewidth=1.2)
        twin.set_ylim(0, 1.05 * inner.max())
        twin.set_ylabel("Inner nodes per second", color=_ORANGE)
        twin.yaxis.set_major_formatter(EngFormatter(sep=""))
        twin.spines["right"].set_visible(True)


def pool_size(axes: Axes, history: History) -> None:
    _area(axes, history, "open_nodes", "Open nodes")


def gap(axes: Axes, history: History) -> None:
    seconds, gaps = _column(history, "seconds"), _column(history, "gap")
    axes.step(seconds, gaps, where="post", color=_BLUE)
    if (gaps > 0).any() and np.nanmax(gaps) > 100 * (least := max(gaps[gaps > 0].min(), 1e-6)):
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.set_ylabel("Gap")
    _time_axis(axes, history)


def cpus(axes: Axes, history: History) -> None:
    seconds = _column(history, "seconds")
    axes.fill_between(seconds, _column(history, "used_cpus"), step="post", color=_GREY, linewidth=0, label="In use")
    axes.fill_between(seconds, _column(history, "workers"), step="post", color=_BLUE, linewidth=0, label="This search")
    axes.step(seconds, _column(history, "cpus"), where="post", color=_ORANGE, label="There")
    axes.set_ylim(bottom=0)
    axes.set_ylabel("CPUs")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    _time_axis(axes, history)


def timeline(axes: Axes, history: History) -> None:
    workers = sorted({span["worker"] for span in history.spans} | {r["worker"] for r in history.events_named("joined")})
    row_of = {worker: row for row, worker in enumerate(workers)}
    busy = np.full((max(1, len(workers)), _TIMELINE_BINS), np.nan)
    scale = _TIMELINE_BINS / max(history.seconds, 1e-9)
    for span in history.spans:
        if (length := span["end"] - span["start"]) > 0:
            first = round(span["start"] * scale)
            busy[row_of[span["worker"]], first : round(span["end"] * scale)] = min(1.0, span["busy"] / length)
    shades = matplotlib.colors.LinearSegmentedColormap.from_list("busy", ["#e3e6ea", _BLUE])
    extent = (0, max(history.seconds, 1e-9), len(busy) - 0.5, -0.5)
    image = axes.imshow(busy, shades, vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="none")
    axes.figure.colorbar(image, ax=axes, label="Busy", format=PercentFormatter(1), pad=0.015, aspect=12)
    if len(workers) <= 32:
        axes.hlines(np.arange(len(workers) + 1) - 0.5, *extent[:2], color="white", linewidth=2)
    if faults := history.events_named("lost"):
        times, rows = [row["seconds"] for row in faults], [row_of.get(row["worker"], 0) for row in faults]
        axes.plot(times, rows, "X", color=_RED, markeredgecolor="white", markersize=10, label="Worker lost")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    shown = workers[:: len(workers) // 17 + 1]
    axes.set_yticks([row_of[worker] for worker in shown], [str(worker or "driver") for worker in shown])
    axes.set_ylabel("Worker")
    _time_axis(axes, history)
    axes.grid(False)


def time_spent(axes: Axes, history: History) -> None:
    parts = history.worker_seconds()
    total = max(sum(parts.values()), 1e-9)
    bars = axes.barh(
        list(parts), list(parts.values()), color=[_BLUE, _BLUE, _ORANGE, _ORANGE, _GREY, _GREY], height=0.6
    )
    axes.bar_label(bars, [f"{formats.duration(part)}, {part / total:.0%}" for part in parts.values()], padding=4)
    axes.set_xlim(0, 1.2 * total)
    axes.invert_yaxis()
    axes.xaxis.set_visible(False)
    axes.spines["bottom"].set_visible(False)


def _column(history: History, name: str) -> NDArray[np.float64]:
    """NaN, which is not drawn, stands for what is missing or infinite."""
    values = np.array([row[name] for row in history.search], dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _area(axes: Axes, history: History, name: str, label: str) -> None:
    seconds, values = _column(history, "seconds"), _column(history, name)
    axes.fill_between(seconds, values, color=_BLUE, alpha=0.12, linewidth=0)
    axes.plot(seconds, values, color=_BLUE, linewidth=1.2)
    axes.set_ylim(0, max(1.0, 1.05 * values.max(initial=0)))
    axes.set_ylabel(label)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    _time_axis(axes, history)


def _time_axis(axes: Axes, history: History) -> None:
    for row in history.events_named("resumed"):
        axes.axvline(row["seconds"], color="#555555", linestyle=":", linewidth=1)
    axes.set_xlim(0, max(history.seconds, 1e-9))
    axes.set_xlabel("Seconds")
    axes.set_axisbelow(True)
    axes.grid(axis="y")
