"""Gives back their meaning to ranged rows, which have two limits, where a writer has split them or added a slack.

On one level the written form is equivalent. On two it is not: the slack, or the second half, would be the leader's.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from distbb.milp.files import names
from distbb.milp.files.draft import decimal_sum

from .aux_file import AuxFile

log = logging.getLogger("distbb")

Record = dict[str, Any]


def restore(aux: AuxFile, fields: dict[str, Any]) -> None:
    """For fields that `aux` has marked. Each topic gets one message."""
    remarks: dict[str, list[str]] = {}
    for topic, remark in (*_join_halves(aux, fields["rows"]), *_remove_slacks(aux, fields)):
        remarks.setdefault(topic, []).append(remark)
    for first, *more in remarks.values():
        log.warning("Warning: %s: %s%s.", aux.path, first, f" (and {len(more):,} more like it)" * bool(more))


def _join_halves(aux: AuxFile, rows: list[Record]) -> Iterator[tuple[str, str]]:
    for place, (first, second) in enumerate(pairwise(rows), 1):
        if not _are_halves(first, second) or ("follower" in first and "follower" in second):
            continue
        name = f"{first['name']:.100}"
        if place <= aux.last_places.get("LR", -1):
            yield "places", f"LR counts both halves of the ranged row '{name}'; if it should not, list rows by name"
        if "follower" in first and second["name"] in ("", f"{first['name']}_low"):
            second["follower"] = True
            remark = f"the row after '{name}' is taken for the other half of its range, and so is the follower's too"
            yield "joined", f"{remark}; if it is the leader's, give it a name of its own"
        elif "follower" in first or "follower" in second:
            yield "half", f"'{name}' and the row after it are the halves of a range, but only one is the follower's"


def _are_halves(first: Record, second: Record) -> bool:
    limited = [(row["lower"] is not None, row["upper"] is not None) for row in (first, second)]
    return (
        sorted(limited) == [(False, True), (True, False)]
        and names.are_halves(first["name"], second["name"])
        and (first["variables"], first["coefficients"]) == (second["variables"], second["coefficients"])
    )


def _remove_slacks(aux: AuxFile, fields: dict[str, Any]) -> Iterator[tuple[str, str]]:
    variables, removed = fields["variables"], set()
    for row, place in list(_slacks(fields)):
        slack = variables[place]
        name = f"{slack['name']:.100}"
        is_named = slack["name"] == f"Rg{row['name']}" or re.fullmatch(r"~r_[0-9]+", slack["name"])
        if is_named and place <= aux.last_places.get("LC", -1):
            yield "columns", f"LC counts '{name}', the slack of a ranged row; if it should not, list variables by name"
        if "follower_cost" in slack:
            continue
        if is_named and ("follower" in row or any("follower_cost" in variables[each] for each in row["variables"])):
            _widen(row, place, slack)
            removed.add(place)
        elif "follower" in row:
            remark = f"'{name}' is the leader's, but looks like the slack of the follower's row '{row['name']:.100}'"
            yield "slack", f"{remark}; if it is, list it among the follower's variables, with cost 0"
    if removed:
        kept = {old: new for new, old in enumerate(old for old in range(len(variables)) if old not in removed)}
        fields["variables"] = [variables[old] for old in kept]
        for row in fields["rows"]:
            row["variables"] = [kept[old] for old in row["variables"]]


def _slacks(fields: dict[str, Any]) -> Iterator[tuple[Record, int]]:
    """Each equation with a continuous variable that has no cost, no other row, and a coefficient of 1 or -1."""
    equations = [row for row in fields["rows"] if row["lower"] is not None and row["lower"] == row["upper"]]
    uses = Counter(place for row in fields["rows"] for place in row["variables"]) if equations else Counter()
    for row in equations:
        for place, coefficient in zip(row["variables"], row["coefficients"], strict=True):
            variable = fields["variables"][place]
            if uses[place] == 1 and abs(coefficient) == 1 and not (variable["integer"] or variable["cost"]):
                yield row, place


def _widen(row: Record, place: int, slack: Record) -> None:
    """Take the slack out of the row, whose limits then allow what the slack's did."""
    at = row["variables"].index(place)
    del row["variables"][at]
    sign = row["coefficients"].pop(at)
    for side, limit in zip(("upper", "lower") if sign > 0 else ("lower", "upper"), ("lower", "upper"), strict=True):
        row[side] = None if None in (row[side], slack[limit]) else decimal_sum(row[side], -sign * slack[limit])
