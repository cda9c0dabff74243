"""A child's state as it was at its `yield`, whatever `expand` does to it afterwards.

A state is copied, unless its exact types are known to be immutable. An object may be a part of the instance, and be
compared by identity. So when the state is used, each object in it that has not changed since takes its copy's place.
"""

import copy
import marshal
from collections import deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import lru_cache
from operator import is_
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

FEW = 8
"""Up to this many items, a loop tests their types sooner than a call does."""

_NUMBERS = {bool, int, float, complex, Fraction, Decimal, *np.sctypeDict.values()} - {np.void, np.object_}
_CODE = (type, FunctionType, BuiltinFunctionType, MethodType, ModuleType)
_LEVELS = 6  # how far a copy reaches, so that a state linked to all its ancestors costs no more than any other
_SHARED_BYTES = 1024

_Pair = tuple[Any, Any]
"""An original and its copy."""


class _Layout(NamedTuple):
    is_plain: bool
    """The instances are their attributes and no more."""
    slots: dict[str, Any]
    has_dict_alone: bool
    is_frozen: bool
    is_tuple: bool
    """A tuple, a named tuple or a frozenset, and no subclass of these."""


class Snapshots:
    """Serves one slice."""

    def __init__(self) -> None:
        self.atoms = {type(None), str, bytes, range, object, *_NUMBERS}
        """Types whose values never change. Enumerations join as they are met."""
        self.unsettled: dict[int, tuple[Any, Any, list[_Pair]]] = {}
        """By its id, each copy that is due for `settled`, with its parent and the pairs of an object and its copy."""
        self.copied_bytes = 0
        """Roughly. Until it is settled, each state that holds the instance holds a copy of it."""
        self.only_atoms = self.atoms.issuperset
        self._immutable: dict[int, Any] = {}
        self._large: dict[int, Any] = {}
        self._parent: Any = None
        self._copies: dict[Any, Any] = {}
        self._objects: list[_Pair] = []
        self._unfilled: list[_Pair] = []
        self._is_partial = False

    def take(self, state: Any, parent: Any) -> Any:
        """`parent` is not copied where the state refers to it."""
        if self._large and parent is not self._parent:
            self._large.clear()
        self._parent = parent
        if (kept := self._copy_flat(state, parent)) is None:
            kept = self._copy_all(state, parent, {} if state is parent else {id(parent): parent})
            # The state itself stays a copy, unless what lies beyond the copy's reach may refer to it.
            pairs = [pair for pair in self._objects if pair[0] is not state] + [(state, kept)] * self._is_partial
            if pairs and kept is not state:
                self.unsettled[id(kept)] = kept, parent, pairs
        return kept

    def settled(self, kept: Any) -> Any:
        """The state to use now."""
        if (entry := self.unsettled.get(id(kept))) is None:
            return kept
        _, parent, pairs = entry
        comparison = _Comparison(pairs, self.atoms)
        for pair in reversed(pairs):
            comparison.compare(pair)
        originals = {key: pair[0] for key, pair in comparison.unchanged.items()}
        return self._copy_all(kept, parent, originals | {id(parent): parent}) if originals else kept

    def _copy_flat(self, state: Any, parent: Any) -> Any:
        """The usual shapes, at a fraction of the cost: one level of constants, flat lists and arrays. Or None."""
        cls, atoms, only_atoms = type(state), self.atoms, self.only_atoms
        _, _, has_dict_alone, is_frozen, is_tuple = _layout(cls)
        if has_dict_alone:
            places: Any = state.__dict__.items()
        elif cls is dict and only_atoms(map(type, state)):
            if only_atoms(map(type, state.values())):
                return state.copy()
            places = state.items()
        elif is_tuple or cls is list:
            if len(state) > FEW and only_atoms(map(type, state)):
                return state if is_tuple else state[:]
            places = enumerate(state)
        elif cls is np.ndarray and state.nbytes < _SHARED_BYTES and not state.dtype.hasobject:
            return state.copy("K")
        else:
            return None
        parts: Any = None
        for place, item in places:
            if (kind := type(item)) in atoms or item is parent:
                continue
            if kind is list and only_atoms(map(type, item)):
                item = item[:]
            elif kind is np.ndarray and not item.dtype.hasobject:
                item = item.copy("K") if item.nbytes < _SHARED_BYTES else self._large_array(item)
            elif (kind is tuple or kind is frozenset) and (only_atoms(map(type, item)) or self._is_constant(item)):
                continue
            else:
                return None
            if parts is None:
                parts = state.__dict__.copy() if has_dict_alone else [*state] if is_tuple else state.copy()
            parts[place] = item
        if parts is None and (is_tuple or is_frozen):
            return state
        if not has_dict_alone:
            return tuple.__new__(cls, parts) if is_tuple else parts or state.copy()
        kept = object.__new__(cls)
        kept.__dict__.update(parts or state.__dict__)
        return kept

    def _is_constant(self, items: Any) -> bool:
        """Marshal takes exact built-in types alone, and of those only the immutable ones have a hash."""
        if all(map(self._immutable.__contains__, map(id, items))):
            return True
        try:
            marshal.dumps(items)
            hash(items)
        except (TypeError, ValueError):
            return False
        return True

    def _copy_all(self, state: Any, parent: Any, copies: dict[Any, Any]) -> Any:
        """Level by level, so that each part is copied once, and is reached by its shortest way."""
        self._parent, self._copies, self._objects, self._unfilled, self._is_partial = parent, copies, [], [], False
        kept = self._copy(state, _LEVELS)
        for level in range(1, _LEVELS + 1):
            if not (unfilled := self._unfilled):
                break
            self._unfilled = []
            for value, shallow in unfilled:
                try:  # noqa: SIM105 - `suppress` costs as much as the call
                    self._fill(value, shallow, _LEVELS - level)
                except (TypeError, AttributeError, NotImplementedError):  # a read-only container keeps its parts
                    pass
        return kept

    def _items(self, items: Any, levels: int) -> list[Any]:
        atoms = self.atoms
        return [item if type(item) in atoms else self._copy(item, levels) for item in items]

    def _copy(self, value: Any, levels: int) -> Any:
        """`value` itself if nothing in it can change. A copy that can change gets its parts later, from `_fill`."""
        cls, only_atoms = type(value), self.only_atoms
        if (kept := self._copies.get(key := id(value))) is not None:
            return kept
        if key in self._immutable or (cls is tuple and only_atoms(map(type, value))):
            return value
        if not levels:
            self._is_partial = True
            return value
        if cls is list or cls is set or cls is dict:
            kept = value.copy()
            self.copied_bytes += kept.__sizeof__()
            if not (only_atoms(map(type, value)) and (cls is not dict or only_atoms(map(type, value.values())))):
                self._unfilled.append((value, kept))
        elif cls is np.ndarray and not value.dtype.hasobject:
            kept = value.copy("K") if value.nbytes < _SHARED_BYTES else self._large_array(value)
        elif (layout := _layout(cls)).is_tuple:
            if (kept := self._copies.get((key, levels))) is None:
                items = self._items(value, levels - 1)
                if all(map(is_, items, value)):
                    kept = self._unchanging(value, items)
                else:
                    kept = frozenset(items) if cls is frozenset else tuple.__new__(cls, items)
                self._copies[key, levels] = kept
            return kept
        elif layout.is_plain:
            attributes = _attributes(value, layout)
            if layout.is_frozen and all(map(is_, self._items(parts := attributes.values(), levels - 1), parts)):
                return self._unchanging(value, parts)
            if key in self._copies:  # one of its parts has led back to it
                return self._copies[key]
            _set_attributes(kept := object.__new__(cls), attributes, layout)
            self._objects.append((value, kept))
            if not only_atoms(map(type, attributes.values())):
                self._unfilled.append((value, kept))
        else:
            kept = self._unusual_object(value, levels)
        self._copies[key] = kept
        return kept

    def _unchanging(self, value: Any, parts: Any) -> Any:
        if all(type(part) in self.atoms or id(part) in self._immutable for part in parts):
            self._immutable[id(value)] = value
        return value

    def _large_array(self, array: Any) -> Any:
        """Siblings that share an array go on sharing one, in memory and in their pack."""
        kept = self._large.get(id(array))
        if kept is None or not _is_same_array(array, kept):
            self._large[id(array)] = kept = array.copy("K")
            self.copied_bytes += kept.nbytes
        return kept

    def _unusual_object(self, value: Any, levels: int) -> Any:
        """A copy by the class's own rule."""
        if isinstance(value, Enum):
            self.atoms.add(type(value))
        if isinstance(value, (Enum, *_CODE)):
            return value
        is_container = isinstance(value, tuple | dict | list | deque | set | np.ndarray)
        is_whole = hasattr(type(value), "__del__") or not (is_container or hasattr(value, "__dict__"))
        try:
            if isinstance(value, tuple):
                kept: Any = tuple.__new__(type(value), self._items(value, levels - 1))
                getattr(kept, "__dict__", {}).update(getattr(value, "__dict__", {}))
            else:
                shared = {} if value is self._parent else {id(self._parent): self._parent}
                kept = copy.deepcopy(value, shared) if is_whole else copy.copy(value)
        except Exception:  # if it cannot be pickled either, packing says so and names the node
            return value
        if kept is not value:
            self._objects.append((value, kept))
            if not is_whole:
                self._unfilled.append((value, kept))
        return kept

    def _fill(self, value: Any, kept: Any, levels: int) -> None:
        """Replace the parts that a shallow copy shares with its original."""
        cls = type(value)
        if cls is list:
            kept[:] = self._items(value, levels)
            return
        if isinstance(kept, dict):
            keys, items = self._items(value.keys(), levels), self._items(value.values(), levels)
            if not all(map(is_, keys, value.keys())):
                kept.clear()
            for key, item in zip(keys, items, strict=True):
                if key not in kept or kept[key] is not item:
                    kept[key] = item
        elif isinstance(kept, list | deque | set):
            if not all(map(is_, items := self._items(value, levels), value)):
                kept.clear()
                (kept.update if isinstance(kept, set) else kept.extend)(items)
        elif isinstance(kept, np.ndarray) and kept.dtype == object:
            for place, item in zip(np.ndindex(kept.shape), self._items(value.flat, levels), strict=True):
                kept[place] = item
        if cls is not dict and cls is not set:
            shared = _attributes(value, layout := _layout(cls))
            if not layout.is_plain:
                own = _attributes(kept, layout)
                shared = {name: item for name, item in shared.items() if name in own and own[name] is item}
            _set_attributes(kept, dict(zip(shared, self._items(shared.values(), levels), strict=True)), layout)


class _Comparison:
    """Finds the originals that are still as their copies are. In doubt they are not."""

    def __init__(self, objects: list[_Pair], atoms: set[type]) -> None:
        self.unchanged: dict[int, _Pair] = {}
        """By the id of the copy."""
        self._originals = {id(kept): value for value, kept in objects}
        self._changed: set[int] = set()
        self._atoms = atoms

    def compare(self, first: _Pair) -> None:
        value, kept = first
        if _layout(type(value)).has_dict_alone:  # the usual case, at a fraction of the cost
            now, then = value.__dict__, kept.__dict__
            if len(now) == len(then) and all(map(is_, now.values(), then.values())) and all(map(is_, now, then)):
                self.unchanged[id(kept)] = first
                return
        seen: dict[int, _Pair] = {}
        pairs = [first]
        for pair in pairs:
            value, kept = pair
            key = id(kept)
            if value is kept or ((known := seen.get(key) or self.unchanged.get(key)) and known[0] is value):
                continue
            is_other = known or key in self._changed or self._originals.get(key, value) is not value
            if is_other or (parts := self._parts_to_compare(value, kept)) is None:
                self._changed.add(id(first[1]))
                return
            if type(value) not in self._atoms:
                seen[key] = pair
            pairs += parts
        self.unchanged |= seen

    def _parts_to_compare(self, value: Any, kept: Any) -> Iterable[_Pair] | None:
        """None if the two differ already."""
        if (cls := type(value)) is not type(kept):
            return None
        if cls is np.ndarray and not value.dtype.hasobject:
            return () if _is_same_array(value, kept) else None
        if cls in self._atoms or cls is bytearray:
            return () if value == kept else None
        if cls is set or cls is frozenset:
            value, kept = sorted(value, key=id), sorted(kept, key=lambda item: id(self._originals.get(id(item), item)))
        elif cls is not list and cls is not tuple:
            try:
                value, kept = _parts(value), _parts(kept)
            except Exception:
                return None
        if len(value) != len(kept):
            return None
        return () if all(map(is_, value, kept)) else zip(value, kept, strict=True)


def _find_layout(cls: Any) -> _Layout:
    own_rules = ("__new__", "__reduce__", "__reduce_ex__")
    is_plain = not hasattr(cls, "__del__") and all(getattr(cls, name) is getattr(object, name) for name in own_rules)
    try:
        is_plain = is_plain and object.__new__(cls) is not None
    except TypeError:  # an extension type, such as a lock
        is_plain = False
    members = (item for base in cls.__mro__ if "__slots__" in vars(base) for item in vars(base).items())
    slots = {name: member for name, member in members if isinstance(member, MemberDescriptorType)}
    # By the class's own `__dict__`, since a subclass may have attributes of its own, which can change.
    is_frozen = bool(getattr(cls.__dict__.get("__dataclass_params__"), "frozen", False))
    is_tuple = cls is tuple or cls is frozenset or ("_make" in cls.__dict__ and issubclass(cls, tuple))
    return _Layout(is_plain, slots, is_plain and not slots and bool(cls.__dictoffset__), is_frozen, is_tuple)


_layout: Callable[[Any], _Layout] = lru_cache(maxsize=256)(_find_layout)


def _attributes(value: Any, layout: _Layout) -> dict[str, Any]:
    attributes: dict[str, Any] = getattr(value, "__dict__", {})
    if not layout.slots:
        return attributes
    return attributes | {name: getattr(value, name) for name in layout.slots if hasattr(value, name)}


def _set_attributes(value: Any, attributes: dict[str, Any], layout: _Layout) -> None:
    if layout.has_dict_alone:
        value.__dict__.update(attributes)
        return
    for name, item in attributes.items():
        if name in layout.slots:
            layout.slots[name].__set__(value, item)
        else:
            value.__dict__[name] = item


def _is_same_array(array: Any, kept: Any) -> bool:
    return bool((array.shape, array.dtype, array.tobytes()) == (kept.shape, kept.dtype, kept.tobytes()))


def _parts(value: Any) -> list[Any]:
    """A dict's items, an object's attributes, or else the arguments, state and items from which pickle rebuilds it."""
    if (layout := _layout(type(value))).is_plain:
        value = _attributes(value, layout)
    if type(value) is dict:
        return [*value, *value.values()]
    _, *parts = value.__reduce_ex__(4)
    return [*parts[:2], *(list(items or ()) for items in parts[2:4])]
