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
from ..kinds.registry import all_kinds, find_kind
from ..kinds.script import split_script
from ..milp.files.neighbours import DECOMPOSITIONS, MODELS, Folder, is_aux
from ..store.directory import BATCH, MANIFEST

log = logging.getLogger("distbb")

_COMPANIONS = *DECOMPOSITIONS, ".aux"
_PARTNERS = {".mps": (".txt",), ".lp": (".txt",), ".aux": MODELS}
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


def find_inputs(
    targets: Sequence[str], kind: str | None, output: Path | None, settings: Collection[str] = ()
) -> list[Input]:
    """Each file that is named, and those in each folder that look like instances. `settings` are `--set`'s keys."""
    names: dict[str, None] = {}
    folders = cache(Folder)
    for target in targets:
        if Path(target).is_dir():
            names |= dict.fromkeys(_instances_in(Path(target), kind, output, folders))
        else:
            names[target] = None
    if not any(Input(name).paths[0].exists() for name in names):
        raise InputError(f"{targets[0]}: no such file")
    for path in map(Path, names):
        folder = folders(path.parent)
        is_one_level = kind == "dantzig-wolfe" or (kind is None and not folder.is_bilevel(path, settings))
        if suffix(path) in MODELS and is_one_level and (warning := folder.one_level_warning(path)):
            log.warning("%s", warning)
    return [Input(name, _companions(Path(name), kind, folders(Path(name).parent))) for name in names]


def stem(name: str) -> str:
    return unpacked(Path(name)).stem


def natural_order(text: str) -> str:
    """A key under which 9 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)


def _companions(path: Path, kind: str | None, folder: Folder) -> tuple[str, ...]:
    """Those with its stem come first and in order, as the keys of stored batches rest on that."""
    wanted = *_COMPANIONS, *_PARTNERS.get(suffix(path), ())
    found: list[Path | None] = [
        other for other in folder.by_stem.get(stem(path.name), ()) if suffix(other) in wanted and other.is_file()
    ]
    if kind in (None, "bilevel") and is_aux(path):
        found.append(folder.model_of(path))
    elif suffix(path) in MODELS or kind in ("bilevel", "dantzig-wolfe"):
        found += [folder.beside(path, *DECOMPOSITIONS), *folder.aux_files(path)]
    return tuple(dict.fromkeys(str(other) for other in found if other not in (None, path)))


def _instances_in(folder: Path, kind: str | None, output: Path | None, folders: Callable[[Path], Folder]) -> list[str]:
    known = {".json", *(known for kind in all_kinds() for known in kind.suffixes)}
    unfit = {*_NEVER, *(tables.SUFFIXES if kind and not find_kind(kind, "--kind").columns else ())}
    found, skipped = [], []
    for path in _walk(folder):
        if (stands := _stands_for_program(path, kind, folders(path.parent))) is not None:
            found += [str(path)] * stands
            continue
        if output and path.name == output.name and path.resolve() == output.resolve() and _is_batch_table(path):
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


def _is_batch_table(path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        names = pq.read_schema(path).names
    except (OSError, ValueError):
        names = peek(path).partition("\n")[0].split(",")
    return {"file", "status", "objective", "bound"} <= set(names)


def _stands_for_program(path: Path, kind: str | None, folder: Folder) -> bool | None:
    """Each bilevel program counts once: by its model, or by its aux file if the model would not lead to that.

    None for a file that the usual rules decide on.
    """
    if kind not in (None, "bilevel", "dantzig-wolfe"):
        return None
    if suffix(path) in MODELS:
        has_several = kind != "dantzig-wolfe" and len(folder.aux_files(path)) > 1
        return False if has_several and (kind == "bilevel" or folder.is_bilevel(path, ())) else None
    if suffix(path) not in (".aux", ".txt"):
        return None
    if folder.beside(path, *MODELS):
        return False
    if not is_aux(path) or (model := folder.model_of(path)) is None:
        return None
    return kind != "dantzig-wolfe" and (model.parent != path.parent or folder.aux_files(model) != [path])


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
