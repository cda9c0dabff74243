"""The report of a search."""

from collections import Counter
from collections.abc import Callable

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
    pictures = (Picture(*figure) for figure in _figures(history))
    return page(manifest.name, setting, facts, pictures, rest + _machines(history), warning)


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
        "Actors": str(max((row["workers"] for row in history.search), default=0)),
        **_cluster_facts(history),
        "Faults": str(len(history.events_named("lost"))),
    }


def _cluster_facts(history: History) -> dict[str, str]:
    hosts, cpus = (max((row[name] or 0 for row in history.search), default=0) for name in ("hosts", "cpus"))
    return {"CPUs": str(cpus), "Hosts": str(hosts)} if hosts else {}


def _figures(history: History) -> list[tuple[str, bool, str]]:
    """Each figure's image, whether it takes the page's width, and its caption."""

    def draw(chart: Callable[[Axes, History], None], width: float, height: float) -> str:
        return charts.svg(lambda axes: chart(axes, history), width, height)

    resumes = " A dotted line marks a resume." * bool(history.events_named("resumed"))
    cpus = any(row["cpus"] for row in history.search)
    rows = len({span["worker"] for span in history.spans})
    checkpoints = [row["value"] for row in history.events_named("checkpoint")]
    overheads = (
        f"Where the workers' time went, summed over them. The first began after "
        f"{formats.duration(history.startup_seconds())}, and the driver spent {sum(checkpoints):.2f} s on "
        f"{len(checkpoints)} checkpoints."
    )
    return [
        (
            draw(charts.convergence, WIDE, 2.6) + draw(charts.gap, WIDE, 1.5),
            True,
            f"The incumbent and the bound, between which the optimum lies, and their gap.{resumes}",
        ),
        (draw(charts.throughput, HALF, 2.1), False, "Throughput, averaged over three seconds."),
        (draw(charts.pool_size, HALF, 2.1), False, "The pool, with the nodes that are lent out."),
        (draw(charts.timeline, WIDE, min(1.2 + 0.2 * rows, 4.5)), True, "Each worker's busy share, and its faults."),
        (draw(charts.time_spent, WIDE, 1.6), True, overheads),
        *_solution_figure(history),
        *([(draw(charts.cpus, WIDE, 1.8), True, "The cluster's CPUs, and their use.")] if cpus else []),
    ]


def _solution_figure(history: History) -> list[tuple[str, bool, str]]:
    if (case := history.case) is None or (result := history.result) is None:
        return []
    captions: list[str | None] = []
    image = charts.svg(lambda axes: captions.append(case.draw(result.solution, axes)), WIDE, 3.8)
    return [(image, True, caption) for caption in captions if caption is not None]
