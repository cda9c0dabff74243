"""A child's state as it was at its `yield`, whatever `expand` does to it afterwards.

Containers and arrays are copied. Objects are copied too, but a partial copy can break the references among
them, so a state that holds others gives way to its copy only if it has in fact changed by the end of the node.
"""

import copy
import math
from collections import deque
from functools import lru_cache
from operator import is_
from types import MemberDescriptorType
from typing import Any

import numpy as np

ATOMS = frozenset(
    {type(None), bool, int, float, complex, str, bytes, frozenset, range, *np.sctypeDict.values()}
    - {np.void, np.object_}
)
"""Types whose values never change."""

_LEVELS = 6  # how far a copy reaches, so that a state linked to all its ancestors costs no more than any other
_FEW = 8  # among more items than this, hashable objects are taken for references to the instance
_SHARED_BYTES = 1024
_PROBATION = 1000
_only_atoms = ATOMS.issuperset


class Snapshots:
    def __init__(self) -> None:
        self.trusted = False
        """So many states were immutable, and none was not, that any hashable one can pass unread."""
        self.unsettled = False
        """`settle` is due at the end of this node."""
        self._probation: float = _PROBATION
        self._parent: Any = None
        self._has_objects = False
        self._copies: dict[int, Any] = {}
        self._large: dict[int, Any] = {}
        self._originals: dict[int, tuple[Any, Any]] = {}

    def take(self, state: Any, parent: Any) -> Any:
        if (kept := _copy_flat(state, parent)) is None:
            self._parent, self._has_objects, self._copies = parent, False, {}
            kept = self._copy(state, _LEVELS, objects=True)
            if self._has_objects and kept is not state:
                self._originals[id(kept)], self.unsettled = (state, kept), True
        if kept is state:
            self._probation -= 1
            self.trusted = self._probation <= 0
            return state
        self._probation, self.trusted = math.inf, False
        return kept

    def settle(self, children: list[tuple[Any, Any]]) -> None:
        """Among these pairs of bound and state, put back the originals that stayed as they were."""
        for position, (bound, kept) in enumerate(children):
            if (pair := self._originals.get(id(kept))) and _is_same(*pair, 2 * _LEVELS + 2):
                children[position] = bound, pair[0]
        self._originals.clear()
        self._large.clear()
        self.unsettled = False

    def _copy(self, value: Any, levels: int, objects: bool) -> Any:
        """`value` itself if nothing in it can change. `objects`: whether to look into a hashable one."""
        cls = type(value)
        if cls is tuple and _only_atoms(map(type, value)):
            return value
        if (known := self._copies.get(id(value))) is not None:
            return known
        if not levels or (value is self._parent and levels < _LEVELS):
            self._has_objects = True
            return value
        kept: Any
        if cls is list:
            kept = value.copy() if _only_atoms(map(type, value)) else self._items(value, levels)
        elif isinstance(value, tuple):
            items = self._items(value, levels)
            if all(map(is_, items, value)) or (cls is not tuple and not hasattr(cls, "_make")):
                return value
            kept = tuple.__new__(cls, items)
        elif cls is np.ndarray:
            kept = value.copy("K") if value.nbytes < _SHARED_BYTES else self._large_array(value)
        elif cls is set or cls is bytearray:
            kept = value.copy()
        elif cls is dict:
            kept = value.copy()
            if not _only_atoms(map(type, value.values())):
                kept.update(zip(value, self._items(value.values(), levels), strict=True))
        else:
            self._has_objects = True
            kept = self._object(value, levels) if objects or cls.__hash__ is None else value
        self._copies[id(value)] = kept
        return kept

    def _items(self, items: Any, levels: int) -> list[Any]:
        objects = levels == _LEVELS and len(items) <= _FEW
        return [item if type(item) in ATOMS else self._copy(item, levels - 1, objects) for item in items]

    def _large_array(self, array: Any) -> Any:
        """Siblings that share an array go on sharing one, in memory and in their bundle."""
        kept = self._large.get(id(array))
        if kept is None or not _is_same(array, kept, 1):
            self._large[id(array)] = kept = array.copy("K")
            self.unsettled = True
        return kept

    def _object(self, value: Any, levels: int) -> Any:
        cls: Any = type(value)
        if (slots := _plain_slots(cls)) is not None:
            attributes = _attributes(value, slots)
            items = self._items(attributes.values(), levels)
            if _is_frozen(cls) and all(map(is_, items, attributes.values())):
                return value
            kept = object.__new__(cls)
            for name, item in zip(attributes, items, strict=True):
                if name in slots:
                    object.__setattr__(kept, name, item)
                else:
                    kept.__dict__[name] = item
            return kept
        if cls.__hash__ is not None:
            return value
        try:
            kept = copy.copy(value)
        except Exception:  # if it cannot be pickled either, packing says so and names the node
            return value
        if isinstance(kept, dict):
            for key, item in zip(value, self._items(value.values(), levels), strict=True):
                kept[key] = item
        elif isinstance(kept, list | deque):
            kept.clear()
            kept.extend(self._items(value, levels))
        return kept


def _copy_flat(state: Any, parent: Any) -> Any:
    """The usual shapes, at a fraction of the cost: one level of atoms, flat lists and small arrays. Else None."""
    cls: Any = type(state)
    if cls is tuple or cls is list:
        if len(state) > _FEW and _only_atoms(map(type, state)):
            return state[:]
        places: Any = enumerate(state)
    elif cls is np.ndarray:
        return state.copy("K") if state.nbytes < _SHARED_BYTES else None
    elif _plain_slots(cls) == () and hasattr(state, "__dict__"):
        places = state.__dict__.items()
    else:
        return None
    parts: Any = None
    for place, item in places:
        if (kind := type(item)) in ATOMS or item is parent:
            continue
        if kind is list and _only_atoms(map(type, item)):
            item = item[:]
        elif kind is np.ndarray and item.nbytes < _SHARED_BYTES:
            item = item.copy("K")
        elif kind is tuple and _only_atoms(map(type, item)):
            continue
        else:
            return None
        if parts is None:
            parts = [*state] if cls is tuple or cls is list else state.__dict__.copy()
        parts[place] = item
    if cls is tuple:
        return state if parts is None else tuple(parts)
    if cls is list:
        return parts or state[:]
    if parts is None and _is_frozen(cls):
        return state
    kept = object.__new__(cls)
    kept.__dict__.update(parts or state.__dict__)
    return kept


@lru_cache(maxsize=256)
def _plain_slots(cls: Any) -> tuple[str, ...] | None:
    """The slots of a class whose instances are their attributes and no more; None for any other class."""
    if cls is object or hasattr(cls, "__del__"):
        return None
    if any(getattr(cls, name) is not getattr(object, name) for name in ("__new__", "__reduce__", "__reduce_ex__")):
        return None
    try:
        object.__new__(cls)
    except TypeError:  # an extension type, such as a lock
        return None
    members = (item for base in cls.__mro__ for item in vars(base).items())
    return tuple(name for name, member in members if isinstance(member, MemberDescriptorType))


def _attributes(value: Any, slots: tuple[str, ...]) -> dict[str, Any]:
    attributes: dict[str, Any] = getattr(value, "__dict__", {})
    return attributes | {name: getattr(value, name) for name in slots if hasattr(value, name)} if slots else attributes


def _is_frozen(cls: type) -> bool:
    return bool(getattr(getattr(cls, "__dataclass_params__", None), "frozen", False))


def _is_same(value: Any, kept: Any, levels: int) -> bool:
    """Whether `value` is still as its copy is. In doubt it is not."""
    if value is kept:
        return True
    if type(value) is not type(kept) or not levels:
        return False
    cls: Any = type(value)
    if isinstance(value, dict):
        return list(value) == list(kept) and _is_same([*value.values()], [*kept.values()], levels)
    if isinstance(value, list | tuple | deque):
        return len(value) == len(kept) and (
            all(map(is_, value, kept)) or all(_is_same(*pair, levels - 1) for pair in zip(value, kept, strict=True))
        )
    if cls is np.ndarray:
        return bool((value.shape, value.dtype, value.tobytes()) == (kept.shape, kept.dtype, kept.tobytes()))
    if cls is set or cls is bytearray:
        return bool(value == kept)
    slots = _plain_slots(cls)
    return slots is not None and _is_same(_attributes(value, slots), _attributes(kept, slots), levels)
