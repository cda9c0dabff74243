"""Finds a name as its author typed it among the names that a modelling tool wrote."""

import re
from bisect import bisect
from collections.abc import Collection, Container
from difflib import get_close_matches

_PULP_ROW = str.maketrans("-+[] ", "_____")
_PULP_VARIABLE = str.maketrans("-+[] >/", "_______")
_BRACKETS = str.maketrans("[]{}", "()()")
_NEIGHBOURS = 200


def written_variables(typed: str, names: Container[str]) -> list[tuple[str, ...]]:
    """Each way in which PuLP or Pyomo may have made one of `names` from a variable's name."""
    return _present([(typed.translate(_PULP_VARIABLE),), *((label,) for label in _pyomo_labels(typed))], names)


def written_rows(typed: str, names: Container[str]) -> list[tuple[str, ...]]:
    """As `written_variables`. Pyomo, SCIP and HiGHS write a row with two limits as two rows."""
    ways = [(typed.translate(_PULP_ROW),), (f"{typed}_lhs", f"{typed}_rhs"), (f"{typed}lo", f"{typed}up")]
    for label in _pyomo_labels(typed):
        ways += [(f"c_e_{label}_",), (f"c_l_{label}_",), (f"c_u_{label}_",), (f"r_l_{label}_", f"r_u_{label}_")]
    return _present(ways, names)


def hint(typed: str, names: Collection[str]) -> str:
    """The end of a message that refuses `typed`: the nearest name, if any is near."""
    by_core = {_core(name): name for name in names}
    core = _core(typed)
    # Comparing with each of a million names would take minutes. A slip leaves either the start or the end intact.
    near = _around(core, sorted(by_core))
    near += [mirrored[::-1] for mirrored in _around(core[::-1], sorted(other[::-1] for other in by_core))]
    nearest = get_close_matches(core, near, n=1)
    return f"; did you mean '{by_core[nearest[0]]:.100}'?" if nearest else ""


def _pyomo_labels(typed: str) -> list[str]:
    unquoted = re.sub("['\"]", "", typed)
    return [re.sub(r"[^A-Za-z0-9()]", "_", name.translate(_BRACKETS)) for name in (typed, unquoted)]


def _present(ways: list[tuple[str, ...]], names: Container[str]) -> list[tuple[str, ...]]:
    return [way for way in dict.fromkeys(ways) if all(name in names for name in way)]


def _core(name: str) -> str:
    """A name without what tools add to it or change in it."""
    return re.sub(r"^[cr]_[elu]_|[\W_]+", " ", name[:100]).strip().casefold()


def _around(name: str, ordered: list[str]) -> list[str]:
    place = bisect(ordered, name)
    return ordered[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS]
