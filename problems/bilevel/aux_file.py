"""Reads the file that says which variables and rows are the follower's, in the forms of MibS and BOBILib."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import distbb
from distbb.milp.files import names
from distbb.milp.files.draft import to_number

log = logging.getLogger("distbb")

_SPELLINGS = {
    "N": "N @NUMVARS",
    "M": "M @NUMCONSTRS @NUMCONSTR",
    "OS": "OS @OBJSENSE @OBJESENSE",
    "variables": "@VARSBEGIN",
    "rows": "@CONSTRSBEGIN @CONSTRBEGIN @CONSTSBEGIN",
    "end": "@VARSEND @CONSTRSEND @CONSTREND @CONSTSEND",
    "name": "@NAME",
    "model": "@MPS @LP",
    **{key: key for key in ("LC", "LR", "LO", "IC", "IB")},
}
_KEYS = {spelling: key for key, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SENSES = {"1": "min", "+1": "min", "MIN": "min", "-1": "max", "MAX": "max"}
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")


class Word(NamedTuple):
    text: str
    line: int
    is_name: bool = False


class AuxFile:
    """Its words by key. Both forms give LC, LO and LR."""

    def __init__(self, path: Path, text: str, known: set[str]) -> None:
        """`known` are the model's names, which may look like keys or comments."""
        self.path, self.known = path, known
        self.entries: dict[str, list[Word]] = defaultdict(list)
        self.last_places: dict[str, int] = {}
        """For LC and LR, the highest place that is given as a number."""
        words, section, named_on = self._words(text), None, -1
        for word in words:
            key = _KEYS.get(word.text.upper())
            if section in ("variables", "rows") and (word.text in known or (key is None and word.text[0] != "@")):
                self.entries["LC" if section == "variables" else "LR"].append(word._replace(is_name=True))
                self.entries["LO"] += [self._value(word, words)] if section == "variables" else []
            elif section in ("name", "model") and word.text[0] != "@" and named_on in (0, word.line):
                named_on = word.line  # the rest of that line, with its blanks
            elif key is None:
                self.fail(word, f"'{word.text:.100}' is no key{names.hint(word.text, _KEYS)}")
            elif key in ("variables", "rows", "end", "name", "model"):
                section, named_on = key, 0
            else:
                section = None
                self.entries[key].append(self._value(word, words))
                if key in ("N", "M", "OS", "IB") and len({each.text for each in self.entries[key]}) > 1:
                    self.fail(word, f"{word.text} is given twice, with different values")

    @property
    def is_interdiction(self) -> bool:
        return bool(self.entries["IC"] or self.entries["IB"])

    def fail(self, word: Word | None, cause: str) -> NoReturn:
        raise distbb.InputError(f"{self.path}: line {1 if word is None else word.line}: {cause}")

    def numbers(self, key: str) -> list[float]:
        for word in self.entries[key]:
            if not abs(to_number(word.text)) < 1e15:
                self.fail(word, f"'{word.text:.100}' should be a number, below 1e15 in size")
        return [to_number(word.text) for word in self.entries[key]]

    def require_count(self, count: str, key: str, what: str) -> None:
        if not self.entries[count]:
            self.fail(None, f"the number of the follower's {what} is missing; give it as {count} or as {_long(count)}")
        word, found = self.entries[count][0], len(self.entries[key])
        if not _WHOLE.fullmatch(word.text):
            self.fail(word, f"the number of the follower's {what} should be whole, not '{word.text:.100}'")
        if int(word.text) != found:
            self.fail(word, f"the follower is said to have {word.text} {what}, but the file has {found} entries {key}")

    def sense(self) -> str:
        for word in self.entries["OS"][:1]:
            if (sense := _SENSES.get(word.text.upper().removesuffix(".0"))) is None:
                self.fail(word, f"the follower's sense should be 1, -1, MIN or MAX, not '{word.text:.100}'")
            return sense
        return "min"

    def places(self, key: str, records: list[dict[str, Any]], what: str) -> list[int]:
        """Of the variables or rows that the file lists. Numbers are names only where they cannot be places."""
        by_name: dict[str, list[int]] = defaultdict(list)
        for place, record in enumerate(records):
            by_name[record["name"]].append(place)
        words = self.entries[key]
        found: dict[int, None] = {}
        counts = all(_WHOLE.fullmatch(word.text) and 0 <= int(word.text) < len(records) for word in words)
        are_names = not counts and all(word.text in by_name for word in words)
        translated = []
        for word in words:
            if _WHOLE.fullmatch(word.text) and not (word.is_name or are_names):
                if not 0 <= (place := int(word.text)) < len(records):
                    self.fail(word, f"there is no {what} {place}; the model's {len(records):,} are counted from 0")
                places, self.last_places[key] = [place], max(place, self.last_places.get(key, 0))
            else:
                written = self._written(word, by_name, what)
                translated += [(word.text, written)] * (word.text not in by_name)
                places = [by_name[name][0] for name in written]
            if not found.keys().isdisjoint(places):
                self.fail(word, f"{what} {word.text:.100} is listed twice")
            found |= dict.fromkeys(places)
        for typed, written in translated[:1]:
            taken = " and ".join(f"'{name:.100}'" for name in written)
            more = f", and {len(translated) - 1:,} more likewise" * (len(translated) > 1)
            log.info("Note: %s: '%.100s' is taken for the model's %s%s.", self.path, typed, taken, more)
        return list(found)

    def _written(self, word: Word, by_name: dict[str, list[int]], what: str) -> tuple[str, ...]:
        """The model's names for this one. A tool may have changed it, or split its row in two."""
        find = names.written_rows if what == "row" else names.written_variables
        if len(ways := [(word.text,)] if word.text in by_name else find(word.text, by_name)) != 1:
            self.fail(word, f"the model has no {what} '{word.text:.100}'{names.hint(word.text, by_name)}")
        for name in ways[0]:
            if len(by_name[name]) > 1:
                self.fail(word, f"the model has {len(by_name[name])} {what}s called '{name:.100}'")
        return ways[0]

    def _words(self, text: str) -> Iterator[Word]:
        for line, content in enumerate(text.split("\n"), 1):
            for word in content.split():
                if word[0] == "#" and word not in self.known:
                    break
                yield Word(word, line)

    def _value(self, key: Word, words: Iterator[Word]) -> Word:
        if (word := next(words, None)) is None or (word.text.upper() in _KEYS and word.text not in self.known):
            self.fail(key, f"'{key.text:.100}' should be followed by a value")
        return word


def _long(key: str) -> str:
    return _SPELLINGS[key].split()[1]


def mark(aux: AuxFile, fields: dict[str, Any]) -> None:
    """Give the model's fields their follower."""
    for count, key, what in (("N", "LC", "variables"), ("N", "LO", "variables"), ("M", "LR", "rows")):
        aux.require_count(count, key, what)
    fields["follower_sense"], variables, size = aux.sense(), fields["variables"], len(fields["variables"])
    if aux.is_interdiction:
        removers, added = _interdiction(aux, fields)
        aux.places("LR", [*added[:1], *fields["rows"], *added[1:]], "row")
        places = [place % size for place in aux.places("LC", removers + variables, "variable")]
        if len(set(places)) < size:
            aux.fail(aux.entries["LC"][0], f"LC should list the follower's variables, {size} to {2 * size - 1}")
        variables += removers
        fields["rows"] = [row | {"follower": True} for row in fields["rows"]] + added
    else:
        places = aux.places("LC", variables, "variable")
        for place in aux.places("LR", fields["rows"], "row"):
            fields["rows"][place]["follower"] = True
    for place, cost in zip(places, aux.numbers("LO"), strict=True):
        variables[place]["follower_cost"] = cost


def _interdiction(aux: AuxFile, fields: dict[str, Any]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The leader's variables, and the rows to add: its budget first. The model's objective is turned against itself."""
    variables, size = fields["variables"], len(fields["variables"])
    aux.require_count("N", "IC", "variables")
    if not aux.entries["IB"]:
        aux.fail(aux.entries["IC"][-1], "IC needs a budget, IB")
    if len(aux.entries["IC"]) != size:
        aux.fail(aux.entries["N"][0], f"with IC, the model holds only the follower's variables, but it has {size}")
    spending = {"variables": [*range(size, 2 * size)], "coefficients": aux.numbers("IC")}
    rows, taken = [{"name": "interdiction_budget", **spending, "upper": aux.numbers("IB")[0]}], aux.known
    removers, way = [], -1 if fields["sense"] == "min" else 1
    for place, (variable, word) in enumerate(zip(variables, aux.entries["IC"], strict=True)):
        name, most = f"interdict_{variable['name']}", math.inf if variable["upper"] is None else variable["upper"]
        if not abs(most) < 1e15:
            aux.fail(word, f"variable '{variable['name']:.100}' has no upper limit, and so cannot be interdicted")
        if name in taken:
            aux.fail(word, f"the leader's variable would be '{name:.100}', but the model has that name already")
        removers.append({"name": name, "upper": 1, "integer": True})
        terms = {"variables": [place, size + place], "coefficients": [1, most]}
        rows.append({"name": name, **terms, "upper": most, "follower": True})
        variable["cost"] = way * variable["cost"] + 0.0
    fields |= {"sense": "min", "offset": way * fields["offset"] + 0.0}
    return removers, rows
