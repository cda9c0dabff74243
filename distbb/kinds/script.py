"""A problem from the user's own `MODEL.py:FUNCTION`."""

import inspect
import sys
from collections.abc import Mapping
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, suggest
from ..files.inputs import declare, files_named_in, recording
from ..problem import Problem
from .origin import Origin, remember


def split_script(target: str) -> tuple[Path, str] | None:
    """The file and the function, if `target` names a script. The function is `build` unless it says otherwise."""
    if target.lower().endswith(".py"):
        return Path(target), "build"
    file, _, function = target.rpartition(":")
    return (Path(file), function) if file.lower().endswith(".py") else None


def run_script(path: Path, function_name: str, arguments: Mapping[str, Any]) -> Problem:
    with recording() as inputs:
        declare(path, *files_named_in(dict(arguments)))
        problem = _call(path, function_name, arguments)
    return remember(problem, Origin(f"{path.name}:{function_name}", path, inputs=inputs))


def _call(path: Path, function_name: str, arguments: Mapping[str, Any]) -> Problem:
    module = _import(path)
    function = getattr(module, function_name, None)
    if not callable(function):
        defined = [name for name, item in vars(module).items() if getattr(item, "__module__", "") == module.__name__]
        raise InputError(f"{path}: there is no function '{function_name}'; {suggest(function_name, defined)}")
    signature = inspect.signature(function)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        unknown = [name for name in arguments if name not in signature.parameters]
        cause = f"no argument '{unknown[0]}'; {suggest(unknown[0], signature.parameters)}" if unknown else error
        raise InputError(f"{path}: {function_name}: {cause} (--set gives its arguments)") from None
    problem = function(**arguments)
    if not isinstance(problem, Problem):
        raise InputError(f"{path}: {function_name} should return a distbb.Problem, but returned {problem!r:.80}")
    return problem


def _import(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    name = path.stem.replace(".", "_")
    if name in sys.modules or name in sys.stdlib_module_names:
        name += "_model"
    spec = spec_from_file_location(name, path.absolute())
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: a Python file's name should end in .py")
    sys.path.insert(0, str(path.absolute().parent))  # as when Python runs it: its neighbours can be imported
    sys.modules[name] = module = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}: line {error.lineno}: {error.msg}") from None
    return module
