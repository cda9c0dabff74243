"""A report's frame: one HTML page, with no script and no outside resource. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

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
.rows {{ overflow-x: auto; font-size: .85rem; }}
.rows td:first-child {{ text-align: left; }}
pre {{ font-size: .8rem; margin: 0; overflow-x: auto; }}
</style>
<h1>{name}</h1>
<p>{setting}</p>{warning}
{facts}
<main>
{figures}
</main>
</html>
"""
WIDE, HALF = 8.6, 4.2


class Picture(NamedTuple):
    svg: str
    caption: str
    is_wide: bool = True


def page(
    name: str, setting: str, facts: dict[str, str], pictures: Iterable[Picture], rest: Iterable[str], warning: str = ""
) -> str:
    """`rest` comes from `listing` and `verbatim`."""
    figures = [
        f'<figure class="{"wide" * is_wide}">{svg}'
        f"<figcaption><b>Figure {number}.</b> {escape(caption)}</figcaption></figure>"
        for number, (svg, caption, is_wide) in enumerate(pictures, 1)
    ]
    return _PAGE.format(
        warning=warning and f"<p><b>{escape(warning)}</b></p>",
        name=escape(name),
        setting=escape(setting),
        facts=_table(list(facts), [list(facts.values())]),
        figures="\n".join([*figures, *rest]),
    )


def listing(heads: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> str:
    return f'<div class="wide rows">{_table(heads, rows)}{note and f"<p>{escape(note)}</p>"}</div>'


def verbatim(text: str) -> str:
    return f'<pre class="wide">{escape(text)}</pre>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line("th", heads) + "".join(line("td", row) for row in rows) + "</table>"
