"""Which files a batch solves, and which others each one needs."""

import hashlib
import logging
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..errors import InputError
from ..files import tables
from ..files.text import peek, suffix, unpacked
from ..kinds.kind import Kind
from ..kinds.registry import all_kinds, find_kind
from ..kinds.script import split_script
from ..milp.files.model_kinds import COMPANIONS, InstanceFolder
from ..store.directory import BATCH, MANIFEST

log = logging.getLogger("distbb")

_NEVER = *COMPANIONS, ".sol", ".md", ".html", ".pdf", ".png", ".py", ".pyc", ".log"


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


def find_inputs(
    targets: Sequence[str], kind_name: str | None, output: Path | None, settings: Collection[str] = ()
) -> list[Input]:
    """Each file that is named, and those in each folder that look like instances. `settings` are `--set`'s keys."""
    names: dict[str, None] = {}
    kind = find_kind(kind_name, "--kind") if kind_name else None
    folders = cache(lambda path: InstanceFolder(path, kind))
    for target in targets:
        if Path(target).is_dir():
            names |= dict.fromkeys(_instances_in(Path(target), kind, output, folders))
        else:
            names[target] = None
    if not any(Input(name).paths[0].exists() for name in names):
        raise InputError(f"{targets[0]}: no such file")
    for path in map(Path, names):
        if warning := folders(path.parent).warning(path, settings):
            log.warning("%s", warning)
    return [Input(name, folders(Path(name).parent).companions(Path(name))) for name in names]


def stem(name: str) -> str:
    return unpacked(Path(name)).stem


def natural_order(text: str) -> str:
    """A key under which 9 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)


def _instances_in(
    folder: Path, kind: Kind | None, output: Path | None, folders: Callable[[Path], InstanceFolder]
) -> list[str]:
    known = {".json", *(known for kind in all_kinds() for known in kind.suffixes)}
    unfit = {*_NEVER, *(tables.SUFFIXES if kind and not kind.columns else ())}
    found, skipped = [], []
    for path in _walk(folder):
        if (is_instance := folders(path.parent).is_instance(path)) is not None:
            found += [str(path)] * is_instance
            continue
        if output and path.name == output.name and path.resolve() == output.resolve() and _is_batch_table(path):
            continue
        if suffix(path) not in unfit if kind else suffix(path) in known:
            found.append(str(path))
        elif suffix(path) not in COMPANIONS:
            skipped.append(path)
    hint = "" if kind else " With --kind, files of any name count."
    if not found:
        raise InputError(f"{folder}: holds no instance file.{hint}")
    if skipped:
        log.warning(
            "Left out %s%s: no instance.%s", skipped[0], f" and {len(skipped) - 1} more" * bool(skipped[1:]), hint
        )
    return found


def _is_batch_table(path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        names = pq.read_schema(path).names
    except (OSError, ValueError):
        names = peek(path).partition("\n")[0].split(",")
    return {"file", "status", "objective", "bound"} <= set(names)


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
