"""A child's state as it was at its `yield`, whatever `expand` does to it afterwards.

A state is copied, unless its exact types are known to be immutable. A partial copy can break the references among
objects, so a state that holds any gives way to its copy only if it has in fact changed by the end of the node.
"""

import copy
from collections import deque
from functools import lru_cache
from operator import is_
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

ATOMS = frozenset(
    {type(None), bool, int, float, complex, str, bytes, range, object, *np.sctypeDict.values()} - {np.void, np.object_}
)
"""Types whose values never change."""

FEW = 8
"""Up to this many items, a loop tests their types sooner than a call does."""

_CODE = (type, FunctionType, BuiltinFunctionType, MethodType, ModuleType)
_LEVELS = 6  # how far a copy reaches, so that a state linked to all its ancestors costs no more than any other
_SHARED_BYTES = 1024
_only_atoms = ATOMS.issuperset


class Snapshots:
    def __init__(self) -> None:
        self.unsettled = False
        """`settle` is due at the end of this node."""
        self._parent: Any = None
        self._has_objects = False
        self._copies: dict[int, Any] = {}
        self._large: dict[int, Any] = {}
        self._originals: dict[int, tuple[Any, Any]] = {}

    def take(self, state: Any, parent: Any) -> Any:
        if (kept := _copy_flat(state, parent)) is None:
            self._parent, self._has_objects, self._copies = parent, False, {}
            kept = self._copy(state, _LEVELS)
            if self._has_objects and kept is not state:
                self._originals[id(kept)], self.unsettled = (state, kept), True
        return kept

    def settle(self, children: list[tuple[Any, Any]]) -> None:
        """Among these pairs of bound and state, put back the originals that stayed as they were."""
        for position, (bound, kept) in enumerate(children):
            if (pair := self._originals.get(id(kept))) and _is_same(*pair, 4 * _LEVELS + 2):
                children[position] = bound, pair[0]
        self._originals.clear()
        self._large.clear()
        self.unsettled = False

    def _copy(self, value: Any, levels: int) -> Any:
        """`value` itself if nothing in it can change."""
        cls = type(value)
        if (cls is tuple or cls is frozenset) and _only_atoms(map(type, value)):
            return value
        if (known := self._copies.get(id(value))) is not None:
            return known
        if not levels or (value is self._parent and levels < _LEVELS):
            self._has_objects = True
            return value
        kept: Any
        if cls is list or cls is set:
            kept = value.copy() if _only_atoms(map(type, value)) else cls(self._items(value, levels))
        elif cls is tuple or cls is frozenset or _is_named_tuple(cls):
            items = self._items(value, levels)
            if all(map(is_, items, value)):
                return value
            kept = frozenset(items) if cls is frozenset else tuple.__new__(cls, items)
        elif cls is np.ndarray and not value.dtype.hasobject:
            kept = value.copy("K") if value.nbytes < _SHARED_BYTES else self._large_array(value)
        elif cls is bytearray:
            kept = value.copy()
        elif cls is dict:
            is_flat = _only_atoms(map(type, value)) and _only_atoms(map(type, value.values()))
            kept = value.copy() if is_flat else dict(self._pairs(value, levels))
        else:
            self._has_objects = True
            kept = self._object(value, levels)
        self._copies[id(value)] = kept
        return kept

    def _items(self, items: Any, levels: int) -> list[Any]:
        return [item if type(item) in ATOMS else self._copy(item, levels - 1) for item in items]

    def _pairs(self, mapping: Any, levels: int) -> list[tuple[Any, Any]]:
        return [*zip(self._items(mapping, levels), self._items(mapping.values(), levels), strict=True)]

    def _large_array(self, array: Any) -> Any:
        """Siblings that share an array go on sharing one, in memory and in their bundle."""
        kept = self._large.get(id(array))
        if kept is None or not _is_same(array, kept, 1):
            self._large[id(array)] = kept = array.copy("K")
            self.unsettled = True
        return kept

    def _object(self, value: Any, levels: int) -> Any:
        cls: Any = type(value)
        if isinstance(value, _CODE):
            return value
        attributes = _attributes(value)
        if _is_plain(cls):
            items = self._items(attributes.values(), levels)
            if _is_frozen(cls) and all(map(is_, items, attributes.values())):
                return value
            kept = object.__new__(cls)
        else:
            try:
                kept = self._unusual_object(value, levels)
            except Exception:  # if it cannot be pickled either, packing says so and names the node
                return value
            if kept is value:
                return value
            shared = _attributes(kept)
            attributes = {name: item for name, item in attributes.items() if name in shared and shared[name] is item}
            items = self._items(attributes.values(), levels)
        slots = _slots(cls)
        for name, item in zip(attributes, items, strict=True):
            if name in slots:
                slots[name].__set__(kept, item)
            else:
                kept.__dict__[name] = item
        return kept

    def _unusual_object(self, value: Any, levels: int) -> Any:
        """A copy by the class's own rule, with copies of the items. It may still share the attributes."""
        if isinstance(value, tuple):
            kept: Any = tuple.__new__(type(value), self._items(value, levels))
            getattr(kept, "__dict__", {}).update(getattr(value, "__dict__", {}))
            return kept
        is_container = isinstance(value, dict | list | deque | set | np.ndarray)
        if hasattr(value, "__del__") or not (is_container or hasattr(value, "__dict__")):
            return copy.deepcopy(value, {} if value is self._parent else {id(self._parent): self._parent})
        kept = copy.copy(value)
        if kept is value:
            return value
        if isinstance(kept, dict):
            kept.clear()
            for key, item in self._pairs(value, levels):
                kept[key] = item
        elif isinstance(kept, list | deque | set):
            kept.clear()
            (kept.update if isinstance(kept, set) else kept.extend)(self._items(value, levels))
        elif isinstance(kept, np.ndarray) and kept.dtype == object:
            for place, item in zip(np.ndindex(kept.shape), self._items(value.flat, levels), strict=True):
                kept[place] = item
        return kept


def _copy_flat(state: Any, parent: Any) -> Any:
    """The usual shapes, at a fraction of the cost: one level of atoms, flat lists and small arrays. Else None."""
    cls: Any = type(state)
    if cls is tuple or cls is list:
        if len(state) > FEW and _only_atoms(map(type, state)):
            return state[:]
        places: Any = enumerate(state)
    elif cls is np.ndarray:
        return state.copy("K") if state.nbytes < _SHARED_BYTES and not state.dtype.hasobject else None
    elif _has_dict_alone(cls):
        places = state.__dict__.items()
    elif cls is frozenset or _is_named_tuple(cls):
        return state if _only_atoms(map(type, state)) else None
    else:
        return None
    parts: Any = None
    for place, item in places:
        if (kind := type(item)) in ATOMS or item is parent:
            continue
        if kind is list and _only_atoms(map(type, item)):
            item = item[:]
        elif kind is np.ndarray and item.nbytes < _SHARED_BYTES and not item.dtype.hasobject:
            item = item.copy("K")
        elif (kind is tuple or kind is frozenset) and _only_atoms(map(type, item)):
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
def _is_plain(cls: Any) -> bool:
    """Whether the instances of a class are their attributes and no more."""
    if hasattr(cls, "__del__"):
        return False
    if any(getattr(cls, name) is not getattr(object, name) for name in ("__new__", "__reduce__", "__reduce_ex__")):
        return False
    try:
        object.__new__(cls)
    except TypeError:  # an extension type, such as a lock
        return False
    return True


@lru_cache(maxsize=256)
def _slots(cls: Any) -> dict[str, Any]:
    members = (item for base in cls.__mro__ if "__slots__" in vars(base) for item in vars(base).items())
    return {name: member for name, member in members if isinstance(member, MemberDescriptorType)}


@lru_cache(maxsize=256)
def _has_dict_alone(cls: Any) -> bool:
    return _is_plain(cls) and not _slots(cls) and bool(cls.__dictoffset__)


def _attributes(value: Any) -> dict[str, Any]:
    attributes: dict[str, Any] = getattr(value, "__dict__", {})
    slots = _slots(type(value))  # type: ignore[arg-type]
    return attributes | {name: getattr(value, name) for name in slots if hasattr(value, name)} if slots else attributes


def _is_frozen(cls: type) -> bool:
    """A subclass of a frozen dataclass may have attributes of its own, which can change."""
    return bool(getattr(cls.__dict__.get("__dataclass_params__"), "frozen", False))


def _is_named_tuple(cls: type) -> bool:
    return "_make" in cls.__dict__ and issubclass(cls, tuple)


def _is_same(value: Any, kept: Any, levels: int) -> bool:
    """Whether `value` is still as its copy is. In doubt it is not."""
    if value is kept:
        return True
    if (cls := type(value)) is not type(kept) or not levels:
        return False
    if cls in ATOMS or cls is bytearray:
        return bool(value == kept)
    if cls is list or cls is tuple:
        return len(value) == len(kept) and (
            all(map(is_, value, kept)) or all(_is_same(*pair, levels - 1) for pair in zip(value, kept, strict=True))
        )
    if cls is dict:
        return _is_same([*value, *value.values()], [*kept, *kept.values()], levels)
    if cls is set or cls is frozenset:
        return {*map(id, value)} == {*map(id, kept)}
    if cls is np.ndarray and not value.dtype.hasobject:
        return bool((value.shape, value.dtype, value.tobytes()) == (kept.shape, kept.dtype, kept.tobytes()))
    if _is_plain(cls):
        return _is_same(_attributes(value), _attributes(kept), levels)
    try:
        return _is_same(_as_pickled(value), _as_pickled(kept), levels)
    except Exception:
        return False


def _as_pickled(value: Any) -> list[Any]:
    """The arguments, state and items from which pickle would rebuild it."""
    _, *parts = value.__reduce_ex__(4)
    return [*parts[:2], *(list(items or ()) for items in parts[2:4])]
