"""The files that belong to a model: its decomposition, the aux file that gives it a follower, and its scenarios."""

import os
import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ...files.inputs import declare
from ...files.text import peek, suffix, unpacked

__all__ = ["DECOMPOSITIONS", "MODELS", "Folder", "declare_no_aux", "is_aux", "listed_in", "model_named_in", "suffix"]

MODELS = ".mps", ".lp"
DECOMPOSITIONS = ".dec", ".blk", ".block"
CORES, TIMES, STOCHS, LISTING = (".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch"), ".smps"
SMPS = *CORES[:-1], *TIMES, *STOCHS, LISTING
"""The extensions that only a stochastic program's files have."""

_AUX_ENDINGS = ".aux", ".txt"
_AUX_BYTES = 1 << 26
_AUX_START = re.compile(
    r"(?i)(?:\s++|#.*+)*+"
    r"(?:(?:N|M|OS|L[CRO]|I[CB])\s+[+-]?[0-9]+(?!\S)|@(?:NUM|OBJ|VARS|CONST)\w+\s|@(?:NAME|MPS|LP)\s)"
)
_MODEL_NAME = re.compile(r"(?i)(?<!\S)@(?:MPS|LP)\s++(?:#.*+\s++)*+([^@\s].*?)(?:[ \t]+[#@].*)?[ \t]*(?:\n|\Z)")


def is_aux(path: Path) -> bool:
    """By its extension, or else by its first words."""
    return suffix(path) == ".aux" or (suffix(path) not in MODELS and _starts_as_aux(path))


def declare_no_aux(model: Path) -> None:
    """A result of this model is outdated once an aux file with its stem is added."""
    if not os.path.lexists(aux := model.parent / f"{_stem(model)}.aux"):
        declare(aux)


def model_named_in(aux: Path) -> str | None:
    found = _MODEL_NAME.search(re.sub(r"(?m)^[ \t]*#.*", "", peek(aux, _AUX_BYTES)))
    return found[1] if found else None


def listed_in(listing: Path, text: str) -> list[tuple[int, Path]]:
    """The files that the text of a `.smps` file names, each with its line."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    return [(number, listing.parent / line) for number, line in lines if line and line[0] not in "*#"]


class Folder:
    """One listing of a folder. Looking at a file here does not make it an input."""

    def __init__(self, path: Path) -> None:
        self.by_stem: dict[str, list[Path]] = defaultdict(list)
        with suppress(OSError), os.scandir(path) as entries:
            for file in sorted(path / entry.name for entry in entries if not entry.is_dir()):
                self.by_stem[unpacked(file).stem].append(file)

    def beside(self, path: Path, *suffixes: str) -> Path | None:
        """The first with this one's stem and one of these extensions, in any case, and packed or not."""
        others = [other for other in self.by_stem.get(_stem(path), ()) if other != path]
        return next((other for ending in suffixes for other in others if suffix(other) == ending), None)

    def model_of(self, aux: Path) -> Path | None:
        """The one that it names, packed or not; or else the one with its stem, as files get renamed in pairs."""
        if (name := model_named_in(aux)) is not None:
            if os.path.isfile(aux.parent / name):
                return aux.parent / name
            named = Path(PureWindowsPath(name).name)  # the path may be that of another machine
            if found := self._model_called(named):
                return found
        return self.beside(aux, *MODELS) or self._model_called(Path(_stem(aux)))

    def aux_files(self, model: Path) -> list[Path]:
        """The one with its stem, or else all that name it."""
        if (own := self.beside(model, ".aux")) or ((own := self.beside(model, ".txt")) and is_aux(own)):
            return [own]
        return self._aux_files_by_model.get(model.parent / _stem(model), [])

    def is_bilevel(self, model: Path, settings: Collection[str]) -> bool:
        """Whether the user's settings, or else the files here, give the model a follower."""
        if "decomposition" in settings:
            return False
        return "aux" in settings or (self.beside(model, ".dec") is None and bool(self.aux_files(model)))

    def program_files(self, path: Path) -> list[Path | None]:
        """The core, time and stoch files that have this one's stem. It is the core, unless it is one of the others."""
        files = [path if suffix(path) in role else self.beside(path, *role) for role in (CORES, TIMES, STOCHS)]
        return files if suffix(path) in SMPS else [path, *files[1:]]

    def listings_of(self, path: Path) -> list[Path]:
        """The `.smps` files here that name it."""
        return self._listings.get(path, [])

    def is_core(self, model: Path) -> bool:
        return suffix(model) in CORES and bool(self.beside(model, *STOCHS) or self.listings_of(model))

    def one_level_warning(self, model: Path) -> str | None:
        """What to say if the model is taken by itself, though an aux file or scenarios here may be meant for it."""
        if self.is_core(model):
            other = self.beside(model, *STOCHS) or self.listings_of(model)[0]
            return (
                f"Warning: {model} is taken without its scenarios. For those of {other.name}, give --kind stochastic."
            )
        if own := self.aux_files(model):
            advice = f"{own[0].name} gives it a follower; for both levels, give --kind bilevel"
        elif strays := self._aux_files_by_model.get(None):
            advice = f"{strays[0].name} lies beside it; if that is its follower, give --set aux={strays[0]}"
        else:
            return None
        return f"Warning: {model} is taken as one level, but {advice}."

    @cached_property
    def _listings(self) -> dict[Path, list[Path]]:
        found = defaultdict(list)
        for listing in (file for files in self.by_stem.values() for file in files if suffix(file) == LISTING):
            for _, named in listed_in(listing, peek(listing)):
                found[named].append(listing)
        return found

    @cached_property
    def _aux_files_by_model(self) -> dict[Path | None, list[Path]]:
        """By the model's path without its extension. Those under None have no model."""
        found = defaultdict(list)
        for file in (file for files in self.by_stem.values() for file in files if suffix(file) in _AUX_ENDINGS):
            model = self.model_of(file) if is_aux(file) else None
            if model is not None or _starts_as_aux(file):  # LaTeX also writes .aux files
                found[model and model.parent / _stem(model)].append(file)
        return found

    def _model_called(self, name: Path) -> Path | None:
        models = [file for file in self.by_stem.get(_stem(name), ()) if suffix(file) in MODELS]
        return min(models, key=lambda model: suffix(model) != suffix(name), default=None)


def _stem(path: Path) -> str:
    return unpacked(path).stem if suffix(path) in (*MODELS, *_AUX_ENDINGS, *SMPS) else unpacked(path).name


def _starts_as_aux(path: Path) -> bool:
    return _AUX_START.match(peek(path)) is not None
