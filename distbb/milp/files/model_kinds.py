"""What the commands must know of the built-in kinds that read a model: an instance of those is several files."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...files.text import peek, suffix, unpacked
from .neighbours import CORES, DECOMPOSITIONS, LISTING, MODELS, SMPS, Folder, is_aux, listed_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPANIONS = *DECOMPOSITIONS, ".aux"
_PARTNERS = {".mps": (".txt",), ".lp": (".txt",), ".aux": MODELS}
"""A bilevel program is two files, and either may stand for it."""


class TwoLevels:
    """A kind inherits this to be chosen for the files that have a follower."""


class TwoStages:
    """A kind inherits this to be chosen for a model that has scenarios beside it."""


class OneLevel:
    """A kind inherits this if it reads a model and no follower."""


class Blocks(OneLevel, ABC):
    """A kind inherits this if it splits a model of one level into blocks."""

    @abstractmethod
    def write_blocks(self, instance: Any, suffix: str) -> str:
        """The text of a decomposition file with this extension."""

    @abstractmethod
    def draw_blocks(self, instance: Any, axes: "Axes") -> str:
        """As `Kind.draw`, but it needs no solution."""


def implied_base(path: Path, settings: Collection[str]) -> type | None:
    """What its kind inherits, if the user, this file or one beside it says that there is a follower or scenarios."""
    if suffix(path) not in MODELS:
        return TwoLevels if is_aux(path) else None
    folder = Folder(path.parent)
    if folder.is_bilevel(path, settings):
        return TwoLevels
    return TwoStages if folder.is_core(path) and "decomposition" not in settings else None


class InstanceFolder(Folder):
    """Groups a folder's files into instances, without reading the models. `kind` is None if the files are to decide."""

    def __init__(self, path: Path, kind: object | None) -> None:
        super().__init__(path)
        self._files_decide = kind is None
        self._one_level, self._two_levels = isinstance(kind, OneLevel), isinstance(kind, TwoLevels)
        self._two_stages = kind is None or isinstance(kind, TwoStages)

    def companions(self, path: Path) -> tuple[str, ...]:
        """The other files that may be read with it. Stored batches rest on their order: those with its stem first."""
        wanted = *COMPANIONS, *_PARTNERS.get(suffix(path), ())
        found: list[Path | None] = [
            other for other in self.by_stem.get(unpacked(path).stem, ()) if suffix(other) in wanted and other.is_file()
        ]
        if (self._files_decide or self._two_levels) and is_aux(path):
            found.append(self.model_of(path))
        elif suffix(path) in MODELS or self._one_level or self._two_levels:
            found += [self.beside(path, *DECOMPOSITIONS), *self.aux_files(path)]
        if self._two_stages and (suffix(path) in SMPS or self.is_core(path)):
            listing = path if suffix(path) == LISTING else next(iter(self.listings_of(path)), None)
            found += [*self.program_files(path), listing]
            found += [named for _, named in listed_in(listing, peek(listing))] if listing else []
        return tuple(dict.fromkeys(str(other) for other in found if other not in (None, path)))

    def is_instance(self, path: Path) -> bool | None:
        """Each bilevel program counts once: by its model, or by its aux file if the model would not lead to that.

        So does each stochastic program: by its listing, or else by its core. None if the usual rules decide.
        """
        if suffix(path) in (*SMPS, *CORES) and (self._two_stages or (self._one_level and suffix(path) not in CORES)):
            first = path if suffix(path) == LISTING else next(filter(None, self.program_files(path)))
            if self.listings_of(path) or first != path or self._one_level:
                return False
        if not (self._files_decide or self._one_level or self._two_levels):
            return None
        if suffix(path) in MODELS:
            has_several = not self._one_level and len(self.aux_files(path)) > 1
            return False if has_several and (self._two_levels or self.is_bilevel(path, ())) else None
        if suffix(path) not in (".aux", ".txt"):
            return None
        if self.beside(path, *MODELS):
            return False
        if not is_aux(path) or (model := self.model_of(path)) is None:
            return None
        return not self._one_level and (model.parent != path.parent or self.aux_files(model) != [path])

    def warning(self, path: Path, settings: Collection[str]) -> str | None:
        is_one_level = self._one_level or (self._files_decide and not self.is_bilevel(path, settings))
        is_one_level &= not (self._files_decide and self.is_core(path) and "decomposition" not in settings)
        return self.one_level_warning(path) if suffix(path) in MODELS and is_one_level else None
