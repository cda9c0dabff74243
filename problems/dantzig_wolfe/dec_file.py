"""Reads a decomposition in GCG's and SCIP's `.dec` format, and marks the model's rows and variables with it."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NoReturn

import distbb
from distbb.milp.files import names

log = logging.getLogger("distbb")

_SPELLINGS = {
    "PRESOLVED": "PRESOLVED",
    "INCOMPLETE": "INCOMPLETE CONSDEFAULTMASTER",  # either way, the rows that are not listed go to the master
    "NBLOCKS": "NBLOCKS",
    "BLOCK": "BLOCK BLOCKCONS BLOCKCONSS",
    "MASTERCONSS": "MASTERCONSS MASTERCONS",
    "BLOCKVARS": "BLOCKVARS BLOCKVAR",
    "MASTERVARS": "MASTERVARS MASTERVAR STATICVARS STATICVAR LINKINGVARS LINKINGVAR",
}
_KEYWORDS = {spelling: keyword for keyword, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_HOW_TO_WRITE = """Write one that lists each block's rows by name; all other rows go to the master:

    NBLOCKS 2
    BLOCK 1
    capacity_1
    BLOCK 2
    capacity_2

Or name another file with --set decomposition=FILE."""


def find(model: Path) -> Path:
    """STEM.dec beside the model, gzipped or not, with its extension in any case."""
    stem = re.sub(r"(?i)(\.mps|\.lp)?(\.gz)?$", "", model.name, count=1)
    for path in sorted(model.parent.iterdir()):
        if path.name.startswith(stem) and path.name[len(stem) :].lower() in (".dec", ".dec.gz"):
            return path
    raise distbb.InputError(f"{model}: there is no decomposition {model.with_name(stem + '.dec')}. {_HOW_TO_WRITE}")


def apply(path: Path, fields: dict[str, Any]) -> None:
    _Reader(path, fields).read()


def _listed(written: tuple[str, ...]) -> str:
    return " and ".join(f"'{name:.100}'" for name in written)


class _Reader:
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self._path = path
        self._line = 1
        self._tokens = self._split(distbb.read_text(path))
        self._rows: dict[str, list[dict[str, Any]]] = {}
        for row in fields["rows"]:
            self._rows.setdefault(row["name"], []).append(row)
        self._variables = {variable["name"]: variable for variable in fields["variables"]}
        self._blocks: dict[int, int] = {}  # by label, since GCG counts from 1 and SCIP from 0
        self._placed: dict[str, tuple[int | None, int]] = {}
        self._presolved = False
        self._matched: dict[str, tuple[str, ...]] = {}
        self._hash_starts_names = any(name.startswith("#") for name in (*self._rows, *self._variables))

    def read(self) -> None:
        keyword, block, declared = None, None, None
        for token in self._tokens:
            is_name = token != token.upper() and (token in self._rows or token in self._variables)
            if token.upper() in _KEYWORDS and not (is_name and keyword):
                keyword, block = _KEYWORDS[token.upper()], None
                if keyword == "NBLOCKS":
                    declared = self._number(token), self._line
                elif keyword in ("BLOCK", "BLOCKVARS"):
                    block = self._blocks.setdefault(self._number(token), len(self._blocks))
                elif keyword in ("PRESOLVED", "INCOMPLETE"):
                    if (flag := self._number(token)) > 1:
                        self._fail(f"{token} should be followed by 0 or 1, not {flag}")
                    self._presolved |= keyword == "PRESOLVED" and flag == 1
            elif keyword in ("BLOCK", "MASTERCONSS"):
                for name in self._find("row", token, self._rows, names.written_rows):
                    self._place_row(name, block)
            elif keyword in ("BLOCKVARS", "MASTERVARS"):
                for name in self._find("variable", token, self._variables, names.written_variables):
                    self._place_variable(name, block)
            elif keyword is not None:
                self._fail(f"expected a keyword, such as BLOCK, but found '{token:.100}'")
        if keyword is None:
            self._fail(f"there is no keyword, so this is no decomposition. {_HOW_TO_WRITE}")
        if declared is not None and declared[0] != len(self._blocks):
            self._line = declared[1]
            self._fail(f"NBLOCKS is {declared[0]}, but the file has {len(self._blocks)} blocks")
        if self._matched:
            typed, written = next(iter(self._matched.items()))
            more = f", and {len(self._matched) - 1:,} more likewise" * (len(self._matched) > 1)
            log.info("Note: %s: '%.100s' is taken for the model's %s%s.", self._path, typed, _listed(written), more)

    def _split(self, text: str) -> Iterator[str]:
        for self._line, line in enumerate(text.split("\n"), 1):
            for token in line.partition("\\")[0].split():
                if self._starts_comment(token):
                    break
                yield token

    def _starts_comment(self, token: str) -> bool:
        """Where the model's names start with #, a slip in one must not pass for a comment."""
        if not token.startswith("#") or token in self._rows or token in self._variables:
            return False
        return not (self._hash_starts_names and token.strip("#"))

    def _number(self, keyword: str) -> int:
        token = next(self._tokens, None)
        if token is None or not re.fullmatch(r"[0-9]{1,9}(\.0*)?", token):
            self._fail(
                f"{keyword} should be followed by a whole number, not {repr(token[:100]) if token else 'the end'}"
            )
        return int(float(token))

    def _place_row(self, name: str, block: int | None) -> None:
        if len(self._rows[name]) > 1:
            self._fail(f"the model has {len(self._rows[name])} rows called '{name}'")
        earlier, line = self._placed.setdefault(name, (block, self._line))
        if earlier != block:
            places = "a block and the master" if None in (earlier, block) else "two blocks"
            self._fail(f"row '{name}' is in {places}; it is also on line {line}")
        self._rows[name][0]["block"] = block

    def _place_variable(self, name: str, block: int | None) -> None:
        variable = self._variables[name]
        if block is None or variable.setdefault("block", block) != block:
            variable["shared"] = True

    def _find(
        self,
        what: str,
        typed: str,
        known: Collection[str],
        written: Callable[[str, Collection[str]], list[tuple[str, ...]]],
    ) -> tuple[str, ...]:
        if typed in known:
            return (typed,)
        if len(ways := written(typed, known)) == 1:
            return self._matched.setdefault(typed, ways[0])
        if ways:
            hint = f"; did you mean {', or '.join(map(_listed, ways))}?"
        elif self._presolved:
            hint = "; this decomposition is of the presolved model (PRESOLVED 1), and distbb needs one of the original"
        else:
            hint = names.hint(typed, known)
        self._fail(f"the model has no {what} '{typed:.100}'{hint}")

    def _fail(self, cause: str) -> NoReturn:
        raise distbb.InputError(f"{self._path}: line {self._line}: {cause}")
