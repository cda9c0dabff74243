"""The HTML report: one page, with no script and no outside resource."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from matplotlib.axes import Axes

from .. import formats
from ..result import contradiction_warning
from . import charts
from .history import History

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{name}: distbb report</title>
<style>
body {{ font: 15px/1.45 Georgia, "Liberation Serif", serif; color: #1b1f24; background: white;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; }}
h1 {{ font-size: 1.6rem; margin: 0; overflow-wrap: anywhere; }}
h1 + p {{ margin: .2rem 0 1rem; color: #57606a; }}
table {{ width: 100%; border-collapse: collapse; border-block: 1.5px solid #1b1f24; }}
th, td {{ padding: .25rem .5rem; text-align: center; font-variant-numeric: lining-nums tabular-nums; }}
th {{ font-weight: normal; border-bottom: .5px solid #1b1f24; }}
main {{ display: grid; grid-template-columns: 1fr 1fr; gap: 1.2rem 1.5rem; margin-top: 1.2rem; }}
figure {{ margin: 0; break-inside: avoid; }}
.wide {{ grid-column: 1 / -1; }}
svg {{ width: 100%; height: auto; display: block; }}
figcaption {{ font-size: .88rem; }}
pre {{ font-size: .8rem; margin: 0; overflow-x: auto; }}
</style>
<h1>{name}</h1>
<p>{setting}</p>{warning}
<table><tr>{heads}</tr><tr>{cells}</tr></table>
<main>
{figures}
</main>
</html>
"""
_WIDE, _HALF = 8.6, 4.2


def render(path: Path) -> str:
    history = History.read(path)
    manifest, facts = history.manifest, _facts(history)
    aim = "Minimisation" if manifest.sense == "min" else "Maximisation"
    setting = (
        f"{aim}{f' of kind {manifest.kind}' if manifest.kind else ''}, {manifest.selection} selection, "
        f"seed {manifest.seed}. Begun {manifest.created[:16].replace('T', ' ')} UTC with distbb {manifest.distbb}."
    )
    figures = [
        f'<figure class="{"wide" * wide}">{image}'
        f"<figcaption><b>Figure {number}.</b> {escape(caption)}</figcaption></figure>"
        for number, (image, wide, caption) in enumerate(_figures(history), 1)
    ]
    if history.result is not None and history.result.description:
        figures.append(f'<pre class="wide">{escape(history.result.description)}</pre>')
    contradicted = history.result.contradicted_bounds if history.result else len(history.events_named("contradicted"))
    return _PAGE.format(
        warning=f"<p><b>{contradiction_warning(contradicted)}</b></p>" if contradicted else "",
        name=escape(manifest.name),
        setting=escape(setting),
        heads="".join(f"<th>{name}</th>" for name in facts),
        cells="".join(f"<td>{escape(text)}</td>" for text in facts.values()),
        figures="\n".join(figures),
    )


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
        "Faults": str(len(history.events_named("lost"))),
    }


def _figures(history: History) -> list[tuple[str, bool, str]]:
    """Each figure's image, whether it takes the page's width, and its caption."""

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
    return [
        (
            draw(charts.convergence, _WIDE, 2.6),
            True,
            f"The incumbent and the bound: the optimum lies between.{resumes}",
        ),
        (draw(charts.throughput, _HALF, 2.1), False, "Throughput, averaged over three seconds."),
        (draw(charts.pool_size, _HALF, 2.1), False, "The pool, with the nodes that are lent out."),
        (draw(charts.timeline, _WIDE, min(1.2 + 0.2 * rows, 4.5)), True, "Each worker's busy share, and its faults."),
        (draw(charts.time_spent, _WIDE, 1.6), True, overheads),
        *_solution_figure(history),
    ]


def _solution_figure(history: History) -> list[tuple[str, bool, str]]:
    if (case := history.case) is None or (result := history.result) is None:
        return []
    captions: list[str | None] = []
    image = charts.svg(lambda axes: captions.append(case.draw(result.solution, axes)), _WIDE, 3.8)
    return [(image, True, caption) for caption in captions if caption is not None]
