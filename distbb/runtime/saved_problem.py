"""A problem's way into a run directory and back: as data if it is of a kind, and otherwise pickled."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from ..errors import InputError
from ..files.inputs import declare, recording
from ..kinds.origin import Origin, origin_of, remember
from ..problem import Problem
from ..search.codec import decode, encode
from ..search.node_loop import Rules
from ..search.selection import Selection
from ..store.directory import Manifest, RunDirectory
from ..workers import sources


class SavedProblem:
    """Made before the search starts, since `expand` may fill the problem with things that do not pickle."""

    def __init__(self, problem: Problem, rules: Rules) -> None:
        self.origin = origin_of(problem)
        self._sense = problem.sense
        self._rules = rules
        self._case = None if callable(rules.selection) else self.origin.case
        with recording() as inputs:
            self._pickled = b"" if self._case else self._with_modules(problem)
        self._inputs = inputs | self.origin.inputs

    def write(self, directory: RunDirectory) -> Manifest:
        """Store the problem, and return the manifest that describes it."""
        case, rules = self._case, self._rules
        if case is not None:
            instance = directory.write_instance("instance.json", case.instance.model_dump_json().encode())
        else:
            instance = directory.write_instance("problem.pickle", self._pickled)
        return Manifest(
            distbb=version("distbb"),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            name=self.origin.name,
            sense=self._sense,
            kind=case.kind.name if case else None,
            instance=instance,
            source=directory.describe_source(self.origin.path),
            inputs={directory.path_to(path): found for path, found in self._inputs.items()},
            options=case.options.model_dump(mode="json") if case else {},
            gap=min(rules.pruning.gap, sys.float_info.max),
            seed=rules.seed,
            selection="custom" if callable(rules.selection) else rules.selection,
        )

    def _with_modules(self, problem: Problem) -> bytes:
        try:
            pickled = encode((problem, self._rules.selection))
        except Exception as error:
            raise InputError(f"a run directory needs a problem that can be pickled: {error}") from None
        modules = sources.gather(home := type(problem).__module__)
        # A script has its process to itself. A program that calls `solve` has loaded much that the problem never uses.
        is_script = self.origin.path is not None and self.origin.case is None
        declare(*sources.files_used_by(sources.users_modules() if is_script else [home], modules))
        return encode(({name: tuple(source) for name, source in modules.items()}, pickled))


@contextmanager
def restore(directory: RunDirectory, manifest: Manifest) -> Iterator[tuple[Problem, Selection]]:
    """The run's problem and selection rule. Inside the block, the user's modules import as they were stored."""
    if manifest.kind is not None:
        case = directory.read_case(manifest)
        yield remember(case.build(), Origin(manifest.name, case=case)), manifest.selection  # type: ignore[misc]
        return
    modules, pickled = decode(directory.read_instance(manifest))
    with tempfile.TemporaryDirectory(prefix="distbb-") as folder:
        finder = sources.install({name: sources.Source(*source) for name, source in modules.items()}, Path(folder))
        try:
            try:
                problem, selection = decode(pickled)
            except Exception as error:
                raise InputError(f"{directory.shown}: the stored problem cannot be loaded: {error!r}") from None
            yield remember(problem, Origin(manifest.name)), selection
        finally:
            sys.meta_path.remove(finder)
            for name, file in sources.users_modules().items():
                if file.is_relative_to(folder):  # or the next run would take this one's module for its own
                    del sys.modules[name]
