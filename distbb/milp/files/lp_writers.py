"""What programs put in an LP file beyond the format: illegal names, a constant in a comment, another format."""

import re

from .draft import Draft, is_text
from .lp_words import Chunks, is_name

_DOUBTFUL = re.compile(r"[\d.]|[^+-]+[+-]")
_CONSTANT = re.compile(r"\s*\\\* constant term = (\S+) \*\\\s*")
_LP_SOLVE = re.compile(r"(?i)\s*(?:(?:max|min)\w*\s*:|/\*|//)")


def commented_constants(lines: list[str]) -> list[tuple[int, str]]:
    """GLPK writes the objective's constant as a comment. Each comes with its line."""
    commented = ((count, line) for count, line in enumerate(lines, 1) if "\\*" in line)
    return [(count, found[1]) for count, line in commented if (found := _CONSTANT.fullmatch(line))]


def refuse_lp_solve(draft: Draft, lines: list[str]) -> None:
    """For a file that does not parse. lp_solve's format has the same extension."""
    opening = next((count for count, line in enumerate(lines, 1) if _LP_SOLVE.match(line)), None)
    if opening is not None and any(line.rstrip().endswith(";") for line in lines):
        cause = "this is lp_solve's LP format, and distbb reads CPLEX's"
        draft.fail(opening, f"{cause}; convert it with: lp_solve MODEL.lp -wfmps MODEL.mps")


def require_whole_names(draft: Draft, lines: list[str], chunks: Chunks) -> None:
    """Some programs space their terms, so their `2b` or `a-b` is one name, which the format would take apart."""
    glued = {
        chunk: words
        for chunk, words in chunks.items()
        if len(words) > 1 and ":" not in words and _DOUBTFUL.match(chunk) and is_text(chunk)
        if any(map(is_name, words))
    }
    if not glued:
        return
    for count, line in enumerate(lines, 1):
        for chunk in filter(glued.__contains__, line.partition("\\")[0].split()):
            if not all(word in chunks for word in glued[chunk] if is_name(word)):
                advice = "if it is a name, rename it or save the model as MPS, and if not, add spaces"
                draft.fail(count, f"'{chunk:.100}' cannot be a name in an LP file; {advice}")
            draft.doubt("glued", count, f"'{chunk:.100}' is read as '{' '.join(glued[chunk]):.100}', not as one name")
