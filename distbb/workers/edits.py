"""Notices a module whose file is no longer what this process imported. Python keeps no copy of the source."""

import ast
import inspect
import struct
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import psutil

_CLOCK_SLACK = 2.0


def is_edited(module: ModuleType, file: Path, source: bytes) -> bool:
    """Whether `source`, just read from `file`, differs from the loaded `module`."""
    if type(vars(module).get("__loader__")) is not SourceFileLoader:  # another loader may rewrite the code
        return False
    if file.stat().st_ctime < psutil.Process().create_time() - _CLOCK_SLACK:
        return False
    try:
        tree = ast.parse(source)
        codes = set(_codes_in(compile(tree, file, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return True
    loaded = (code for code in _loaded_codes(vars(module).values()) if code.co_filename == module.__file__)
    return _bytecode_is_older(module, file) or not codes.issuperset(loaded) or _constants_differ(module, tree)


def _bytecode_is_older(module: ModuleType, file: Path) -> bool:
    """An import records the time and size of the source in the header of its bytecode."""
    cached = vars(module).get("__cached__")
    if cached and not sys.dont_write_bytecode:
        with suppress(OSError, struct.error), Path(cached).open("rb") as bytecode:
            _, hashed, seconds, size = struct.unpack("<4I", bytecode.read(16))
            now = file.stat()
            return not hashed and (seconds, size) != (int(now.st_mtime) & 0xFFFFFFFF, now.st_size)
    return False


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _loaded_codes(values: Iterable[object], in_class: bool = False) -> Iterator[CodeType]:
    for value in list(values):
        function = inspect.getattr_static(value, "__wrapped__", value)
        if type(function) is FunctionType:
            yield function.__code__
        elif issubclass(type(value), type) and not in_class:
            yield from _loaded_codes(vars(value).values(), in_class=True)


def _constants_differ(module: ModuleType, tree: ast.Module) -> bool:
    """Among the names that are given a literal, once. An empty container is there to be filled."""
    stores = Counter(node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store)
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], literal) | ast.AnnAssign(ast.Name(name), _, ast.expr() as literal):
                with suppress(ValueError, TypeError):
                    value = ast.literal_eval(literal)
                    if stores[name] == 1 and value not in (None, [], {}, set()) and vars(module).get(name) != value:
                        return True
    return False
