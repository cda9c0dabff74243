"""Which files a batch solves, and which others each one needs."""

import hashlib
import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..files import tables
from ..files.text import suffix
from ..kinds.registry import all_kinds, find_kind
from ..kinds.script import split_script
from ..store.directory import BATCH, MANIFEST

log = logging.getLogger("distbb")

_COMPANIONS = ".dec", ".blk", ".block", ".aux"
_PARTNERS = {".mps": (".txt",), ".lp": (".txt",), ".aux": (".mps", ".lp")}
"""A bilevel program is two files, and either may stand for it."""
_NEVER = *_COMPANIONS, ".sol", ".md", ".html", ".pdf", ".png", ".py", ".pyc", ".log"


@dataclass(frozen=True, slots=True)
class Input:
    name: str
    """The path as the user gave it, or a script with its function."""
    companions: tuple[str, ...] = ()

    @property
    def paths(self) -> list[Path]:
        script = split_script(self.name)
        return [script[0] if script else Path(self.name), *map(Path, self.companions)]

    def digest(self) -> str:
        """Changes with any of its files. One that cannot be read gets its error when it is solved."""
        digest = hashlib.sha256(self.name.encode(errors="surrogateescape"))
        for path in self.paths:
            try:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError:
                continue
        return digest.hexdigest()


def find_inputs(targets: Sequence[str], kind: str | None, output: Path | None) -> list[Input]:
    """Each file that is named, and those in each folder that look like instances."""
    names: dict[str, None] = {}
    for target in targets:
        if Path(target).is_dir():
            names |= dict.fromkeys(_instances_in(Path(target), kind, output))
        else:
            names[target] = None
    if not any(Input(name).paths[0].exists() for name in names):
        raise InputError(f"{targets[0]}: no such file")
    beside: dict[Path, dict[str, list[Path]]] = {}
    inputs = []
    for name in names:
        if (folder := Path(name).parent) not in beside:
            beside[folder] = _by_stem(folder)
        wanted = *_COMPANIONS, *_PARTNERS.get(suffix(Path(name)), ())
        others = (path for path in beside[folder].get(stem(name), ()) if suffix(path) in wanted and path != Path(name))
        inputs.append(Input(name, tuple(map(str, others))))
    return inputs


def stem(name: str) -> str:
    return Path(re.sub(r"(?i)\.gz$", "", name)).stem


def natural_order(text: str) -> str:
    """A key under which 9 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)


def _instances_in(folder: Path, kind: str | None, output: Path | None) -> list[str]:
    known = {".json", *(known for kind in all_kinds() for known in kind.suffixes)}
    unfit = {*_NEVER, *(tables.SUFFIXES if kind and not find_kind(kind, "--kind").columns else ())}
    found, skipped = [], []
    paths = list(_walk(folder))
    models = {path.parent / stem(path.name) for path in paths if ".txt" in _PARTNERS.get(suffix(path), ())}
    for path in paths:
        if suffix(path) == ".txt" and path.parent / stem(path.name) in models and kind in (None, "bilevel"):
            continue
        if output is not None and path.name == output.name and path.resolve() == output.resolve():
            continue
        if suffix(path) not in unfit if kind else suffix(path) in known:
            found.append(str(path))
        elif suffix(path) not in _COMPANIONS:
            skipped.append(path)
    hint = "" if kind else " With --kind, files of any name count."
    if not found:
        raise InputError(f"{folder}: holds no instance file.{hint}")
    if skipped:
        log.warning(
            "Left out %s%s: no instance.%s", skipped[0], f" and {len(skipped) - 1} more" * bool(skipped[1:]), hint
        )
    return found


def _walk(folder: Path) -> Iterator[Path]:
    """Leaves out hidden files and run directories."""
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "__"))]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    for path in sorted(entries, key=lambda path: natural_order(path.name)):
        if not path.is_dir():
            yield path
        elif not path.is_symlink() and not (path / MANIFEST).exists() and not (path / BATCH).exists():
            yield from _walk(path)


def _by_stem(folder: Path) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = defaultdict(list)
    for path in sorted(folder.glob("*")):
        found[stem(path.name)] += [path] if path.is_file() else []
    return found
