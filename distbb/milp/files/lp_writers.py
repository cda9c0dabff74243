"""The program that wrote an LP file. It keeps to its own layout, but may write names that the format forbids."""

import re

from .draft import Draft, is_text
from .lp_words import is_name, split

_SIGNATURES = {
    "\\* Source Pyomo": "Pyomo",
    "\\*": "PuLP",
    "\\ File written by HiGHS": "HiGHS",
    "\\ SCIP STATISTICS": "SCIP",
}
_DOUBTFUL = re.compile(r"[\d.]|[^+-]+[+-]")


def writer_of(lines: list[str]) -> str | None:
    return next((writer for opening, writer in _SIGNATURES.items() if lines[0].startswith(opening)), None)


def require_whole_names(draft: Draft, lines: list[str]) -> None:
    """These programs space their terms, so their `2b` or `a-b` is one name, which the format would take apart."""
    chunks = set(" ".join(line.partition("\\")[0] for line in lines).split())
    parts = {chunk: split(chunk) for chunk in chunks if _DOUBTFUL.match(chunk) and is_text(chunk) and ":" not in chunk}
    glued = {chunk: words for chunk, words in parts.items() if len(words) > 1 and any(map(is_name, words))}
    if not glued:
        return
    for count, line in enumerate(lines, 1):
        for chunk in filter(glued.__contains__, line.partition("\\")[0].split()):
            if not chunks.issuperset(word for word in glued[chunk] if is_name(word)):
                advice = "if it is a name, rename it or save the model as MPS, and if not, add spaces"
                draft.fail(count, f"'{chunk:.100}' cannot be a name in an LP file; {advice}")
            draft.doubt("glued", count, f"'{chunk:.100}' is read as '{' '.join(glued[chunk]):.100}', not as one name")
