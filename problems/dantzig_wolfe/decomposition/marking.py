"""What the readers of decomposition files have in common: words, names, and marks on the model's fields."""

import logging
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NoReturn

import distbb
from distbb.milp.files import names

log = logging.getLogger("distbb")


class Marker:
    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self.line = 1
        self.is_presolved = False
        self.rows: list[dict[str, Any]] = fields["rows"]
        self.row_numbers: dict[str, list[int]] = {}
        for number, row in enumerate(self.rows):
            self.row_numbers.setdefault(row["name"], []).append(number)
        self.variables = {variable["name"]: variable for variable in fields["variables"]}
        self.placed: dict[int, tuple[int | None, int]] = {}
        """The block of each row that was listed, and the line."""
        self._path = path
        self._blocks: dict[int, int] = {}
        self._matched: dict[str, tuple[str, ...]] = {}
        self._hash_starts_names = any(name.startswith("#") for name in (*self.row_numbers, *self.variables))

    @property
    def block_count(self) -> int:
        return len(self._blocks)

    def block(self, label: int) -> int:
        """Blocks are numbered as they appear, since GCG counts from 1 and SCIP from 0."""
        return self._blocks.setdefault(label, len(self._blocks))

    def is_name(self, word: str) -> bool:
        return word in self.row_numbers or word in self.variables

    def words(self, text: str) -> Iterator[str]:
        """Without comments. `line` follows them."""
        for self.line, line in enumerate(text.split("\n"), 1):
            for word in line.partition("\\")[0].split():
                # Where the model's names start with #, a slip in one must not pass for a comment.
                if word[0] == "#" and not self.is_name(word) and not (self._hash_starts_names and word.strip("#")):
                    break
                yield word

    def place_named_row(self, typed: str, block: int | None) -> None:
        for name in self._find("row", typed, self.row_numbers, names.written_rows):
            if len(numbers := self.row_numbers[name]) > 1:
                self.fail(f"the model has {len(numbers)} rows called '{name}'")
            self.place_row(numbers[0], block)

    def place_row(self, number: int, block: int | None) -> None:
        earlier, line = self.placed.setdefault(number, (block, self.line))
        if earlier != block:
            places = "a block and the master" if None in (earlier, block) else "two blocks"
            self.fail(f"row '{self.rows[number]['name']}' is in {places}; it is also on line {line}")
        self.rows[number]["block"] = block

    def place_variable(self, typed: str, block: int | None) -> tuple[str, ...]:
        """Returns the model's names for it."""
        found = self._find("variable", typed, self.variables, names.written_variables)
        for name in found:
            variable = self.variables[name]
            if block is None or variable.setdefault("block", block) != block:
                variable["shared"] = True
        return found

    def note_matches(self) -> None:
        if self._matched:
            typed, written = next(iter(self._matched.items()))
            more = f", and {len(self._matched) - 1:,} more likewise" * (len(self._matched) > 1)
            log.info("Note: %s: '%.100s' is taken for the model's %s%s.", self._path, typed, _listed(written), more)

    def fail(self, cause: str) -> NoReturn:
        raise distbb.InputError(f"{self._path}: line {self.line}: {cause}")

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
        elif self.is_presolved:
            hint = "; this decomposition is of the presolved model (PRESOLVED 1), and distbb needs one of the original"
        else:
            hint = names.hint(typed, known)
        self.fail(f"the model has no {what} '{typed:.100}'{hint}")


def _listed(written: tuple[str, ...]) -> str:
    return " and ".join(f"'{name:.100}'" for name in written)
