"""Programs keep working: every line of public_surface.txt stays true.

`python -m tests.test_public_surface` lists the surface as it is. Lines may be added, and none removed: a signature
that grows gets a new line beside its old one.
"""

import ast
import dataclasses
import inspect
import subprocess
import sys
from importlib import import_module

import pytest
import typer.main

import distbb
from distbb.cli.main import build_app
from distbb.kinds.registry import all_kinds
from tests.support import ROOT


def signature(function):
    bare = [part.replace(annotation=part.empty) for part in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(bare))


def is_private(cls):
    return cls.__module__.startswith("distbb.") and cls.__name__ not in distbb.__all__


def members(name, cls):
    if dataclasses.is_dataclass(cls) or "__init__" in vars(cls) and not getattr(cls, "_is_protocol", False):  # noqa: RUF021
        yield f"{name}{signature(cls)}"
    found = {}
    for base in cls, *(base for base in cls.__bases__ if is_private(base)):
        found = inspect.get_annotations(base) | dict(vars(base)) | found
    for member, value in found.items():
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
        package = import_module(type(kind).__module__.rpartition(".")[0])
        for name in package.__all__:
            if inspect.isfunction(value := getattr(package, name)):
                yield f"{package.__name__}.{name}{signature(value)}"
        for part in ("instance", "solution", "options", "generator"):
            fields = getattr(getattr(kind, f"{part}_type"), "model_fields", ())
            yield from (f"{kind.name} {part} {field}" for field in fields)


def parameters(line):
    """Each parameter's name, position (if it has one), whether it can be named, and default, as text."""
    arguments = ast.parse(f"def f({line.partition('(')[2]}: ...").body[0].args
    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    found = {
        part.arg: (
            place if place < len(positional) else None,
            part not in arguments.posonlyargs,
            default and ast.unparse(default),
        )
        for place, (part, default) in enumerate(zip(positional + arguments.kwonlyargs, defaults, strict=True))
    }
    rest = {"*": (arguments.vararg, len(positional)), "**": (arguments.kwarg, None)}
    return found | {stars: (place, False, "") for stars, (part, place) in rest.items() if part}


def extends(new, old, is_hook=False):
    """Whether every call that `old` took means the same to `new`. A hook is called by distbb, so it cannot grow."""
    if new == old or is_hook or "(" not in new or "(" not in old or new.partition("(")[0] != old.partition("(")[0]:
        return new == old
    now, before = parameters(new), parameters(old)

    def is_kept(name, place, named, default):
        new_place, new_named, new_default = now[name]
        return place in (None, new_place) and new_named >= named and default in (None, new_default)

    added = [default for name, (_, _, default) in now.items() if name not in before]
    return None not in added and all(name in now and is_kept(name, *rest) for name, rest in before.items())


def is_hook(line):
    """Whether this is a method that users override."""
    owner, dot, _ = line.partition("(")[0].partition(".")
    cls = getattr(distbb, owner, None)
    return bool(dot) and inspect.isclass(cls) and issubclass(cls, distbb.Problem | distbb.Kind)


def pinned():
    return (ROOT / "tests/public_surface.txt").read_text().splitlines()


def test_every_pinned_name_signature_and_flag_still_holds():
    today = set(surface())
    assert [
        old for old in pinned() if old not in today and not any(extends(new, old, is_hook(old)) for new in today)
    ] == []


def test_all_that_is_public_is_pinned():
    assert sorted(set(surface()) - set(pinned())) == []


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        ("f(a, b=1, d=0, *, c=inf)", True),
        ("f(a, b=1, *, d=None, c=inf, **more)", True),
        ("f(a=0, b=1, c=inf)", True),
        ("g(a, b=1, *, c=inf)", False),
        ("f(a, b=1)", False),
        ("f(a, b=2, *, c=inf)", False),
        ("f(a, b, *, c=inf)", False),
        ("f(x, b=1, *, c=inf)", False),
        ("f(a, d=0, b=1, *, c=inf)", False),
        ("f(a, *, b=1, c=inf)", False),
        ("f(a, /, b=1, *, c=inf)", False),
        ("f(a, b=1, *, c=inf, d)", False),
        ("f", False),
    ],
)
def test_a_signature_may_grow_but_not_break(new, holds):
    assert extends(new, "f(a, b=1, *, c=inf)") == holds


def test_a_hook_may_not_grow():
    assert [is_hook(line) for line in ("Problem.root(self)", "Context.offer(self, s)", "solve(a=1.0)")] == [1, 0, 0]
    assert not extends("Problem.root(self, hint=None)", "Problem.root(self)", is_hook=True)


def test_the_api_page_names_all_of_them():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in distbb.__all__ if f"`{name}" not in page] == []


def test_help_loads_no_heavy_library():
    code = "import sys; from distbb.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"ray", "numba", "pyscipopt", "numpy"}.isdisjoint(loaded)


if __name__ == "__main__":
    print(*surface(), sep="\n")
