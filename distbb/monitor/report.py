"""The report of a search."""

from collections import Counter
from collections.abc import Callable, Iterator

from matplotlib.axes import Axes

from .. import formats
from ..result import contradiction_warning
from ..store.directory import RunDirectory
from . import charts
from .history import History
from .page import HALF, WIDE, Picture, listing, page, verbatim


def render(directory: RunDirectory) -> str:
    history = History.read(directory)
    manifest, facts = history.manifest, _facts(history)
    aim = "Minimisation" if manifest.sense == "min" else "Maximisation"
    setting = (
        f"{aim}{f' of kind {manifest.kind}' if manifest.kind else ''}, {manifest.selection} selection, "
        f"seed {manifest.seed}. Begun {manifest.created[:16].replace('T', ' ')} UTC with distbb {manifest.distbb}."
    )
    result = history.result
    rest = [verbatim(result.description)] if result and result.description else []
    contradicted = result.contradicted_bounds if result else len(history.events_named("contradicted"))
    warning = contradiction_warning(contradicted) if contradicted else ""
    return page(manifest.name, setting, facts, _pictures(history), rest + _machines(history), warning)


def _machines(history: History) -> list[str]:
    started = Counter(row["detail"] for row in history.events_named("joined") if row["detail"])
    found = dict.fromkeys(row["detail"] for row in history.events_named("machine"))
    rows = [(host, str(started[host] or "-"), details) for host, _, details in (text.partition(": ") for text in found)]
    return [listing(("Host", "Actors started", "Machine"), rows)] if rows else []


def _facts(history: History) -> dict[str, str]:
    last = history.search[-1] if history.search else {}
    if history.result is None:
        status = "running" if history.running else "unfinished"
    else:
        reason = history.result.stop_reason
        status = history.result.status + (f" ({reason.replace('_', ' ')})" if reason != "finished" else "")
    return {
        "Status": status,
        "Objective": formats.value(last.get("objective")),
        "Bound": formats.value(last.get("bound")),
        "Gap": formats.percent(last.get("gap")),
        "Nodes": f"{last.get('nodes', 0):,}",
        **({"Inner nodes": f"{last['inner_nodes']:,}"} if last.get("inner_nodes") else {}),
        "Time": formats.duration(history.seconds),
        "Actors": str(history.peak("workers")),
        **({"CPUs": str(history.peak("cpus")), "Hosts": str(history.peak("hosts"))} if history.peak("hosts") else {}),
        "Faults": str(len(history.events_named("lost"))),
    }


def _pictures(history: History) -> Iterator[Picture]:
    def draw(chart: Callable[[Axes, History], None], width: float, height: float) -> str:
        return charts.svg(lambda axes: chart(axes, history), width, height)

    resumes = " A dotted line marks a resume." * bool(history.events_named("resumed"))
    rows = len({span["worker"] for span in history.spans})
    checkpoints = [row["value"] for row in history.events_named("checkpoint")]
    overheads = (
        f"Where the workers' time went, summed over them. The first began after "
        f"{formats.duration(history.startup_seconds())}, and the driver spent {sum(checkpoints):.2f} s on "
        f"{len(checkpoints)} checkpoints."
    )
    bounds = f"The incumbent and the bound, between which the optimum lies, and their gap.{resumes}"
    yield Picture(draw(charts.convergence, WIDE, 2.6) + draw(charts.gap, WIDE, 1.5), bounds)
    if history.racers:
        yield Picture(draw(charts.racer_bounds, HALF, 2.1), "The bound that each racer has proved.", is_wide=False)
        yield Picture(draw(charts.racer_shares, HALF, 2.1), "Each racer's share of the time.", is_wide=False)
    yield Picture(draw(charts.throughput, HALF, 2.1), "Throughput, averaged over three seconds.", is_wide=False)
    yield Picture(draw(charts.pool_size, HALF, 2.1), "The pool, with the nodes that are lent out.", is_wide=False)
    yield Picture(draw(charts.timeline, WIDE, min(1.2 + 0.2 * rows, 4.5)), "Each worker's busy share, and its faults.")
    yield Picture(draw(charts.time_spent, WIDE, 1.6), overheads)
    if (case := history.case) is not None and (result := history.result) is not None:
        captions: list[str | None] = []
        image = charts.svg(lambda axes: captions.append(case.draw(result.solution, axes)), WIDE, 3.8)
        yield from (Picture(image, caption) for caption in captions if caption is not None)
    if history.peak("cpus"):
        yield Picture(draw(charts.cpus, WIDE, 1.8), "The cluster's CPUs, and their use.")
