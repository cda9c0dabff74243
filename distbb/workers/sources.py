"""Carries the user's own modules to processes that cannot see the user's folder."""

import ast
import logging
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from .edits import is_edited

log = logging.getLogger("distbb")

_MAX_NEIGHBOURS = 500
_MAX_FILE_BYTES = 1 << 22
_INSTALLED_IN = frozenset(["site-packages", "dist-packages"])


class Source(NamedTuple):
    path: str
    """Where the module was found; empty for a folder with no `__init__.py`."""
    code: bytes
    is_package: bool


def users_modules() -> dict[str, Path]:
    """The files of the loaded modules that are not installed."""
    installed = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
    files: dict[str, Path] = {}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        is_ours = name.partition(".")[0] in ("distbb", "distbb_problems", "distbb_cluster")
        if isinstance(file, str) and file.endswith(".py") and not is_ours and not _is_installed(file, installed):
            files[name] = Path(file).absolute()
    return files


def gather(problem_module: str) -> dict[str, Source]:
    """The loaded modules that are not installed, and the problem's neighbours, which it may import later."""
    files = users_modules()
    if problem_module in files:
        files = _neighbours(problem_module, files[problem_module]) | files
    sources = {
        name: Source(str(file), file.read_bytes(), file.name == "__init__.py")
        for name, file in files.items()
        if not name.startswith("__") and file.is_file() and file.stat().st_size <= _MAX_FILE_BYTES
    }
    for name, source in sources.items():
        if (loaded := sys.modules.get(name)) is not None and is_edited(loaded, Path(source.path), source.code):
            log.warning(
                "WARNING: %s has changed since this process imported it. Actors and run directories get the file as "
                "it is now, so they may solve another problem. Restart Python, or reload the module '%s'.",
                source.path,
                name,
            )
    for name in list(sources):
        while name := name.rpartition(".")[0]:
            if name not in files:
                sources.setdefault(name, Source("", b"", is_package=True))
    return sources


def files_used_by(modules: Iterable[str], sources: dict[str, Source]) -> list[Path]:
    """The files of these modules, and of those in `sources` that they import, even inside a function.

    The main program is left out: it is often edited to resume a run, and what it defines travels by value.
    """
    known = dict(sources)
    if (main := users_modules().get("__main__")) is not None and main.is_file():
        known["__main__"] = Source("", main.read_bytes(), is_package=False)
    used: set[str] = set()
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) and name not in used:
            used.add(name)
            waiting += [name.rpartition(".")[0], *(_imports(name, known[name]) if name in known else ())]
    return [Path(source.path) for name, source in known.items() if name in used and source.path]


def install(sources: dict[str, Source], folder: Path) -> MetaPathFinder:
    """Make `sources` importable. Those that differ or are missing on this machine are written to `folder`."""
    sys.meta_path.insert(0, finder := _Finder(sources, folder))
    return finder


def _imports(module: str, source: Source) -> Iterator[str]:
    """The full names in its import statements. Some are not modules."""
    package = module if source.is_package else module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source.code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    home = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{home}.{alias.name}" for alias in node.names)


def _is_installed(file: str, own_folders: tuple[str, ...]) -> bool:
    """In this environment or in another that is on the path, as with a cluster's modules."""
    return file.startswith(own_folders) or not _INSTALLED_IN.isdisjoint(Path(file).absolute().parts)


def _neighbours(module: str, file: Path) -> dict[str, Path]:
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    prefix = f"{package}." if package else ""
    found = sorted(file.parent.glob("*.py"))
    for marker in sorted(file.parent.glob("*/__init__.py")):
        found += sorted(marker.parent.rglob("*.py"))
    names = {
        prefix + ".".join(path.relative_to(file.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in found[:_MAX_NEIGHBOURS]
    }
    # A neighbour must not hide a module of the same name that this process took from elsewhere.
    taken = {*sys.modules, *sys.stdlib_module_names, "distbb"}
    return {name: path for name, path in names.items() if name not in taken and not name.startswith("distbb.")}


class _Finder(MetaPathFinder):
    def __init__(self, sources: dict[str, Source], folder: Path) -> None:
        self._sources = sources
        self._folder = folder

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        if not source.path:
            return self._bare_package(fullname, path)
        file = Path(source.path)
        if not holds(file, source.code):  # the original is better: data files and numba's cache lie beside it
            stem = self._folder.joinpath(*fullname.split("."))
            file = stem / "__init__.py" if source.is_package else stem.with_suffix(".py")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(source.code)
        return spec_from_file_location(fullname, file)

    def _bare_package(self, name: str, path: Sequence[str] | None) -> ModuleSpec:
        """A namespace package: this machine's own if it has one, or else an empty one."""
        return PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)


def holds(file: Path, code: bytes) -> bool:
    try:
        return file.read_bytes() == code
    except OSError:
        return False
