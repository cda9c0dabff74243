"""The lines of a time or stoch file."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NoReturn

import distbb


class Lines:
    """Yields each line's words and whether it is a heading, which has no indent, up to ENDATA."""

    def __init__(self, path: Path, headings: Collection[str]) -> None:
        self.path, self.number, self._headings = path, 0, headings

    def __iter__(self) -> Iterator[tuple[list[str], bool]]:
        has_ended, lines = False, distbb.read_text(self.path).rstrip().split("\n")
        for self.number, line in enumerate(lines, 1):
            if not (words := line.split()) or line[0] == "*":
                continue
            if has_ended:
                self.fail("the file goes on after ENDATA")
            if not (has_ended := [word.upper() for word in words] == ["ENDATA"]):
                yield words, not line[0].isspace() and words[0].upper() in self._headings
        if not has_ended:
            self.fail("the file ends without ENDATA; it may be truncated")

    def fail(self, cause: str, number: int | None = None) -> NoReturn:
        raise distbb.InputError(f"{self.path}: line {number or self.number}: {cause}")

    def expected(self, what: str, words: list[str]) -> NoReturn:
        self.fail(f"syntax error: expected {what}, but found '{' '.join(words):.100}'")
