"""From a file and settings to a problem. Every kind is read through here."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..files import tables
from ..files.inputs import declare, files_named_in, recording
from ..files.json_file import LARGE, measure_object, parse_object
from ..files.text import read_text, suffix
from ..milp.files.model_kinds import implied_base
from ..problem import Problem
from .case import Case
from .fields import require_size, validate
from .kind import Kind
from .origin import Origin, remember
from .registry import all_kinds, find_kind, kind_names


def load(path: str | PathLike[str], /, kind: str | None = None, **settings: Any) -> Problem:
    """The problem in an instance file. `kind` and `settings` are the command line's `--kind` and `--set`."""
    return load_file(Path(path), kind, settings)


def load_file(path: Path, kind: str | None, settings: Mapping[str, Any]) -> Problem:
    with recording() as inputs:
        declare(*files_named_in(dict(settings)))
        case = read_case(path, kind, settings)
        problem = case.build()
    return remember(problem, Origin(path.name, path, case, inputs))


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A large instance is millions of new objects and no garbage. The collector would search them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def read_case(path: Path, kind_name: str | None, settings: Mapping[str, Any]) -> Case:
    """A setting is one of the kind's options, or else replaces a field of the instance."""
    is_table = suffix(path) in tables.SUFFIXES
    fields = None if is_table else _read_json(path, kind_name, set(settings))
    kind = _choose_kind(path, kind_name, fields, set(settings))
    option_names, field_names = kind.options_type.model_fields, kind.instance_type.model_fields
    for name in settings:
        if name.partition(".")[0] not in (*option_names, *field_names):
            hint = suggest(name, {*option_names, *field_names})
            raise InputError(f"--set {name}: kind '{kind.name}' has no such option or field; {hint}")
    options = validate(kind.options_type, {k: v for k, v in settings.items() if k in option_names}, "--set")
    if is_table or (fields is None and kind.columns):  # a spreadsheet saves tab-separated text as .txt
        if not kind.columns:
            raise InputError(f"{path}: kind '{kind.name}' cannot be read from a table")
        fields = kind.from_columns(tables.read_columns(path, kind.columns, kind.optional_columns))
        for name, field in field_names.items():
            if field.is_required() and name not in (*fields, *settings):
                raise InputError(f"{path}: {name}: is not in a table; give it as --set {name}=VALUE")
    elif fields is None:
        fields = kind.read(path, options)
    for name, value in settings.items():
        if name not in option_names:
            _assign(fields, name, value)
    return Case(kind, validate(kind.instance_type, fields, str(path)), options)


def _read_json(path: Path, kind_name: str | None, settings: set[str]) -> dict[str, Any] | None:
    """The file's fields if it is JSON, whatever it is called."""
    text = read_text(path)
    if suffix(path) != ".json" and not text.lstrip().startswith("{"):
        return None
    if len(text) > LARGE:
        extents = measure_object(text, path)
        kind = _choose_kind(path, kind_name, {"kind": extents["kind"].text} if "kind" in extents else {}, settings)
        require_size(kind.instance_type, {name: extents[name] for name in extents.keys() - settings}, str(path))
    return parse_object(text, path)


def _choose_kind(path: Path, name: str | None, fields: dict[str, Any] | None, settings: set[str]) -> Kind:
    stated = None if fields is None else fields.pop("kind", None)
    if name is not None:
        kind = find_kind(name, "--kind")
        if stated not in (None, name):
            raise InputError(f"{path}: kind: the file says '{stated}', but --kind says '{name}'")
        return kind
    if stated is not None:
        return find_kind(stated, f"{path}: kind")
    base = implied_base(path, settings)
    for kind in all_kinds():
        if isinstance(kind, base) if base else suffix(path) in kind.suffixes:
            return kind
    if not path.exists():
        raise InputError(f"{path}: no such file")
    cause = "the file does not say what kind of problem it holds" if fields is None else "kind: is missing"
    raise InputError(f"{path}: {cause}; give --kind, one of {', '.join(kind_names())}")


def _assign(fields: dict[str, Any], name: str, value: Any) -> None:
    """Set a field, or with a dotted name a field of a field."""
    outer, _, inner = name.partition(".")
    if not inner:
        fields[outer] = value
    elif isinstance(nested := fields.setdefault(outer, {}), dict):
        _assign(nested, inner, value)
    else:
        raise InputError(f"--set {name}: '{outer}' has no fields of its own")
