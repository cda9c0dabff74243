"""Programs keep working: every line of public_surface.txt stays true.

`python -m tests.test_public_surface` lists the surface as it is. Lines may be added, and none removed.
"""

import dataclasses
import inspect
import subprocess
import sys

import typer.main

import distbb
from distbb.cli.main import build_app
from distbb.kinds.registry import all_kinds
from tests.support import ROOT


def signature(function):
    bare = [part.replace(annotation=part.empty) for part in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def members(name, cls):
    if dataclasses.is_dataclass(cls) or "__init__" in vars(cls) and not getattr(cls, "_is_protocol", False):  # noqa: RUF021
        yield f"{name}{signature(cls)}"
    for member, value in {**inspect.get_annotations(cls), **vars(cls)}.items():
        if not member.startswith(("_", "model_")) and member not in getattr(cls, "__dataclass_fields__", ()):
            yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


def commands(words, command):
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{words} {name}", inner)
    yield words
    yield from (f"{words} {flag}" for parameter in command.params for flag in parameter.opts)


def surface():
    for name in distbb.__all__:
        value = getattr(distbb, name)
        yield name if inspect.isclass(value) else f"{name}{signature(value)}"
        yield from members(name, value) if inspect.isclass(value) else ()
    yield from commands("distbb", typer.main.get_command(build_app()))
    for kind in all_kinds():
        for part in ("instance", "solution", "options", "generator"):
            fields = getattr(getattr(kind, f"{part}_type"), "model_fields", ())
            yield from (f"{kind.name} {part} {field}" for field in fields)


def test_the_public_names_signatures_and_flags_are_the_pinned_ones():
    assert sorted(surface()) == sorted((ROOT / "tests/public_surface.txt").read_text().splitlines())


def test_the_api_page_names_all_of_them():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in distbb.__all__ if f"`{name}" not in page] == []


def test_help_loads_no_heavy_library():
    code = "import sys; from distbb.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"ray", "numba", "pyscipopt", "numpy"}.isdisjoint(loaded)


if __name__ == "__main__":
    print(*surface(), sep="\n")
