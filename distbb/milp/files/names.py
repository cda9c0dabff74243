"""Names as their author typed them, and as a modelling tool wrote them."""

import re
from bisect import bisect
from collections.abc import Collection, Container, Sequence
from difflib import get_close_matches
from urllib.parse import unquote

from .draft import Constraint, Variable

_PULP_ROW = str.maketrans("-+[] ", "_____")
_PULP_VARIABLE = str.maketrans("-+[] >/", "_______")
_BRACKETS = str.maketrans("[]{}", "()()")
_NEIGHBOURS = 200
_HALVES = re.compile(r"(\S+)_lhs \1_rhs|(\S+)lo \2up|r_l_(\S+) r_u_\3")
_IN_INDEX = r"(?:[^\s\[\]()<>=*^]| (?![ +]|- ))"  # no operator, nor the gap between two columns of an MPS file
_INNER_INDEX = rf"[\[(]{_IN_INDEX}*+[\])]"
_INDEX = rf"[\[(](?:{_IN_INDEX}|{_INNER_INDEX})*+[\])]"
_INDEXED_NAME = re.compile(rf"(?<!\S)[^\s\[(]*+(?:{_INDEX}[^\s\[(]*+)++")


def written_variables(typed: str, names: Container[str]) -> list[tuple[str, ...]]:
    """Each way in which a tool may have made one of `names` from a variable's name."""
    ways = typed.translate(_PULP_VARIABLE), *_pyomo_labels(typed), *_other_labels(typed)
    return _present([(way,) for way in ways], names)


def written_rows(typed: str, names: Container[str]) -> list[tuple[str, ...]]:
    """As `written_variables`. Pyomo, SCIP, OR-Tools and HiGHS write a row with two limits as two rows."""
    ways = [(typed.translate(_PULP_ROW),), (f"{typed}_lhs", f"{typed}_rhs"), (f"{typed}lo", f"{typed}up")]
    ways += [(label,) for label in _other_labels(typed)]
    for label in _pyomo_labels(typed):
        ways += [(f"c_e_{label}_",), (f"c_l_{label}_",), (f"c_u_{label}_",), (f"r_l_{label}_", f"r_u_{label}_")]
    return _present(ways, names)


def are_halves(first: str, second: str) -> bool:
    """Whether a tool may have given these names to the halves of a row. Xpress names one half, and Cbc adds `_low`."""
    if second in ("", f"{first}_low"):
        return first != ""
    return any(_HALVES.fullmatch(f"{one} {other}") for one, other in ((first, second), (second, first)))


def hint(typed: str, names: Collection[str]) -> str:
    """The end of a message that refuses `typed`: the nearest name, if any is near."""
    by_core = {_core(name): name for name in names}
    core = _core(typed)
    # Comparing with each of a million names would take minutes. A slip leaves either the start or the end intact.
    near = _around(core, sorted(by_core))
    near += [mirrored[::-1] for mirrored in _around(core[::-1], sorted(other[::-1] for other in by_core))]
    nearest = get_close_matches(core, near, n=1)
    return f"; did you mean '{by_core[nearest[0]]:.100}'?" if nearest else ""


def join_indices(text: str) -> str | None:
    """The text with `_` for each space in a name's index, as in `x[(0, 1)]`, which SCIP and CPLEX write as it is.

    None if there is no such space, or if two names would become one.
    """
    spaced = {name for name in _INDEXED_NAME.findall(text) if " " in name and name[0] != "["}
    joined = {name: name.replace(" ", "_") for name in spaced}
    if not joined or len(set(joined.values()).difference(text.split())) < len(joined):
        return None
    return _INDEXED_NAME.sub(lambda name: joined.get(name[0], name[0]), text)


def unescape_all(records: Sequence[Variable | Constraint]) -> None:
    """Give them back the names that Xpress escaped, unless two would become one."""
    plain = {record.name: _unescaped(record.name) for record in records}
    if len(set(plain.values())) == len(plain):
        for record in records:
            record.name = plain[record.name]


def _unescaped(name: str) -> str:
    """Xpress writes a byte as `@` and two hexadecimal digits, and puts `@_` before a keyword or a leading digit."""
    return "_".join(unquote(name.removeprefix("@_").replace("%", "%25").replace("@", "%")).split()) or name


def _other_labels(typed: str) -> list[str]:
    """CPLEX puts `_` before a name that starts like an exponent. A name may also be copied from Xpress's file."""
    return [f"_{typed}"] * (typed[:1] in ("e", "E")) + [_unescaped(typed)] * ("@" in typed)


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
