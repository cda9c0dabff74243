"""The words of an LP file, with their lines, and the headings among them."""

import re
from bisect import bisect
from itertools import chain

COMPARISONS = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
SIGNS = {"+": 1.0, "-": -1.0}
END_OF_FILE = "\n"

REFUSED = {
    "semi": "semi-continuous variables",
    "sos": "special ordered sets",
    "gencons": "general constraints",
    "pwlobj": "piecewise-linear costs",
}
_SPELLINGS = {
    "min": "min, minimum, minimize, minimise",
    "max": "max, maximum, maximize, maximise",
    "rows": "subject to, such that, st, st., s.t., lazy constraints, user cuts, delayed rows, model cuts",
    "bounds": "bounds, bound",
    "general": "generals, general, gen, integers, integer, int",
    "binary": "binaries, binary, bin",
    "semi": "semi - continuous, semis, semi",
    "sos": "sos",
    "gencons": "general constraints, gencons",
    "pwlobj": "pwlobj",
    "end": "end",
}
_HEADINGS = {tuple(words.split()): section for section, some in _SPELLINGS.items() for words in some.split(",")}
_OPENERS = {words[0] for words in _HEADINGS}

_LETTER = r"[^\s\-+:<>=\[\]*^]"
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*+\])*+\]"
# What clings to a number, as in 1,5 or 1/2, stays with it and spoils it, or it would pass for a variable.
_NUMBER = rf"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?+(?:[.,/]{_LETTER}*+)?+"
_WORD = re.compile(rf"\+|->?|{_NUMBER}|{_LETTER}++(?:{_INDEX}{_LETTER}*+)*+|[<>=]=|=[<>]|\S")
_LABEL = re.compile(r"\s*+([^\s:]++)\s*+:")
_NO_NAME = frozenset("0123456789+-:<>=[]*^−–≤≥" + END_OF_FILE)


def is_number(word: str) -> bool:
    return word[0] in "0123456789" or (word[0] == "." and word[1:2].isdigit())


def is_name(word: str) -> bool:
    return word[0] not in _NO_NAME and not is_number(word) and word.lower() not in ("inf", "infinity", "nan")


class Chunks(dict[str, tuple[str, ...]]):
    """The words of each stretch of text without a space. Most come many times, and are taken apart once."""

    def __missing__(self, chunk: str) -> tuple[str, ...]:
        words = self[chunk] = tuple(_WORD.findall(chunk))
        return words


class Words:
    def __init__(self, lines: list[str]) -> None:
        self._lines = lines
        self._starts: list[int] = []
        self.all: list[str] = []
        self.chunks = Chunks()
        split = self.chunks.__getitem__
        for line in lines:
            self._starts.append(len(self.all))
            if "\\" in line:
                line = line.partition("\\")[0]
            if ":" in line and (label := _LABEL.match(line)):  # PuLP leaves operators and leading digits in labels
                self.all += label[1], ":"
                line = line[label.end() :]
            self.all += chain.from_iterable(map(split, line.split()))
        self.all += [END_OF_FILE] * 3  # room to look ahead

    def line(self, at: int) -> int:
        return bisect(self._starts, at)

    def starts_line(self, at: int) -> bool:
        return self._starts[self.line(at) - 1] == at

    def indent(self, at: int) -> int:
        line = self._lines[self.line(at) - 1]
        return len(line) - len(line.lstrip())

    def heading(self, at: int) -> tuple[str, int] | None:
        """The section that the words from `at` on can name, and where its content starts."""
        if self.all[at].lower() in _OPENERS:
            for end in (at + 3, at + 2, at + 1):
                section = _HEADINGS.get(tuple(word.lower() for word in self.all[at:end]))
                if section and self.all[end] != ":":
                    return section, end + (self.all[at].lower() == "lazy" and self._is_level(end))
        return None

    def _is_level(self, at: int) -> bool:
        """Gurobi ends the line of a heading of lazy constraints with how eagerly to add them."""
        return self.all[at] in ("1", "2", "3") and not self.starts_line(at) and self.starts_line(at + 1)
