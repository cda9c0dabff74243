"""States and solutions as bytes.

The bytes are a tag and a pickle. Plain data (built-in containers and scalars, NumPy arrays and scalars of
simple types) is tagged as such, and is read by an unpickler that can call nothing but the array builder below.
Checkpoints hold these bytes, so the tags and the builders' names and arguments are part of the stored format.
"""

import functools
import gc
import io
import pickle
import sys
from collections.abc import Callable
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any
from weakref import WeakSet

import cloudpickle
import numpy as np

from .moved import todays_name

_PLAIN, _CODE = b"P", b"C"
_PROTOCOL = 5
_SIMPLE_DTYPES = "biufcSU"
_CACHED_FUNCTION = type(functools.cache(len))
_NOT_DATA = (type, ModuleType, FunctionType, BuiltinFunctionType)

_defined: WeakSet[type] = WeakSet()

StandIn = Callable[[Any], tuple[Any, ...] | None]
"""Gives, for an object that is not plain data, the recipe by which to pickle it; None for the usual one."""


def encode(value: Any, stand_in: StandIn | None = None) -> bytes:
    """`value` as bytes. Raises whatever pickle raises if that cannot be done."""
    try:
        return _dump(_PLAIN, _PlainPickler, value)
    except _NotPlain:
        return _dump(_CODE, functools.partial(_CodePickler, stand_in=stand_in), value)


def decode(data: bytes) -> Any:
    """The inverse of `encode`. It runs no code unless `is_plain(data)` is false."""
    stream = io.BytesIO(data)
    return (_PlainUnpickler if stream.read(1) == _PLAIN else _CodeUnpickler)(stream).load()


def is_plain(data: bytes) -> bool:
    return data[:1] == _PLAIN


def _dump(tag: bytes, pickler: Callable[..., pickle.Pickler], value: Any) -> bytes:
    stream = io.BytesIO()
    stream.write(tag)
    try:
        pickler(stream, _PROTOCOL).dump(value)
    except (RecursionError, pickle.PicklingError) as error:
        if not _is_too_deep(error):
            raise
        return _dump_deep(tag, pickler, value)
    return stream.getvalue()


def _dump_deep(tag: bytes, pickler: Callable[..., pickle.Pickler], value: Any) -> bytes:
    """Pickle recurses, but not into what it has already written. So write the parts first, and discard that list."""
    stream = io.BytesIO()
    stream.write(tag)
    writer = pickler(stream, _PROTOCOL)
    try:
        writer.dump(_innermost_first(value))
        stream.seek(-len(pickle.STOP), io.SEEK_END)
        stream.write(pickle.POP)
        writer.dump(value)
    except (RecursionError, pickle.PicklingError) as error:
        if not _is_too_deep(error):
            raise
        raise pickle.PicklingError(
            "it is nested too deeply, as when states point both to their parents and to their children"
        ) from None
    return stream.getvalue()


def _is_too_deep(error: Exception) -> bool:
    return isinstance(error, RecursionError) or isinstance(error.__cause__, RecursionError)  # cloudpickle wraps it


def _innermost_first(value: Any) -> list[Any]:
    """The containers and objects within `value`, each after those that it holds."""
    order, seen, path = [], {id(value)}, [(value, gc.get_referents(value))]
    while path:
        holder, parts = path[-1]
        if not parts:
            order.append(holder)
            path.pop()
        elif id(part := parts.pop()) not in seen and not isinstance(part, _NOT_DATA):
            seen.add(id(part))
            if inner := gc.get_referents(part):
                path.append((part, inner))
    return order


def _array(dtype: str, shape: tuple[int, ...] | None, data: bytes) -> Any:
    """An array, or a scalar if there is no shape. `frombuffer` refuses types that hold objects."""
    flat = np.frombuffer(data, dtype)
    return flat[0] if shape is None else flat.reshape(shape).copy()


class _NotPlain(Exception):
    pass


class _PlainPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Pickle calls this for everything but the built-in containers and scalars."""
        if value is _array:
            return NotImplemented
        is_array = type(value) is np.ndarray
        if (is_array or isinstance(value, np.generic)) and value.dtype.kind in _SIMPLE_DTYPES and value.itemsize:
            return _array, (value.dtype.str, value.shape if is_array else None, value.tobytes())
        raise _NotPlain


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name != "_array":
            raise pickle.UnpicklingError(f"plain data may not refer to {module}.{name}")
        return _array


class _CodeUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(*todays_name(module, name))


class _CodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: io.BytesIO, protocol: int, stand_in: StandIn | None) -> None:
        super().__init__(stream, protocol)
        self._stand_in = stand_in

    def reducer_override(self, value: Any) -> Any:
        """Send classes of `__main__` by value, as cloudpickle does, but never redefine one that exists.

        Cloudpickle would replace the methods of the user's own class with copies that have their own globals.
        """
        if self._stand_in and (given := self._stand_in(value)):
            return given
        if type(value) is _CACHED_FUNCTION and not _is_importable(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is functools.cached_property:  # it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        recipe = super().reducer_override(value)
        if isinstance(value, type) and isinstance(recipe, tuple) and len(recipe) == 6:
            _defined.add(value)
            build, arguments, state, _, _, set_state = recipe
            return build, arguments, (set_state, state), None, None, _define_once
        return recipe


def _is_importable(function: Any) -> bool:
    """Whether another process finds this very function under its name, which is all that pickle would send."""
    found = None if function.__module__ == "__main__" else sys.modules.get(function.__module__)
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is function


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _define_once(cls: type, definition: tuple[Any, Any]) -> None:
    if cls not in _defined:
        set_state, state = definition
        set_state(cls, state)
        _defined.add(cls)
