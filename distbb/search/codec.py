"""States and solutions as bytes.

The bytes are a tag and a pickle. Plain data (built-in containers and scalars, NumPy arrays and scalars of
simple types) is tagged as such, and is read by an unpickler that can call nothing but the array builder below.
Checkpoints hold these bytes, so the tags and the builder's name and arguments are part of the stored format.
"""

import io
import pickle
from typing import Any
from weakref import WeakSet

import cloudpickle
import numpy as np

_PLAIN, _CODE = b"P", b"C"
_PROTOCOL = 5
_SIMPLE_DTYPES = "biufcSU"

_defined: WeakSet[type] = WeakSet()


def encode(value: Any) -> bytes:
    """`value` as bytes. Raises whatever pickle raises if that cannot be done."""
    try:
        return _dump(_PLAIN, _PlainPickler, value)
    except _NotPlain:
        return _dump(_CODE, _CodePickler, value)


def decode(data: bytes) -> Any:
    """The inverse of `encode`. It runs no code unless `is_plain(data)` is false."""
    stream = io.BytesIO(data)
    return _PlainUnpickler(stream).load() if stream.read(1) == _PLAIN else pickle.load(stream)


def is_plain(data: bytes) -> bool:
    return data[:1] == _PLAIN


def _dump(tag: bytes, pickler: type[pickle.Pickler], value: Any) -> bytes:
    stream = io.BytesIO()
    stream.write(tag)
    pickler(stream, _PROTOCOL).dump(value)
    return stream.getvalue()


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


class _CodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """Send classes of `__main__` by value, as cloudpickle does, but never redefine one that exists.

        Cloudpickle would replace the methods of the user's own class with copies that have their own globals.
        """
        recipe = super().reducer_override(value)
        if isinstance(value, type) and isinstance(recipe, tuple) and len(recipe) == 6:
            _defined.add(value)
            build, arguments, state, _, _, set_state = recipe
            return build, arguments, (set_state, state), None, None, _define_once
        return recipe


def _define_once(cls: type, definition: tuple[Any, Any]) -> None:
    if cls not in _defined:
        set_state, state = definition
        set_state(cls, state)
        _defined.add(cls)
