"""Finds a program's two files, given either, and reads them."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import distbb
from distbb.milp.files import names, reading
from distbb.milp.files.draft import decimal_sum
from distbb.milp.files.neighbours import Folder, declare_no_aux, is_aux, model_named_in

from .aux_file import AuxFile, mark
from .instance import Options

log = logging.getLogger("distbb")
Record = dict[str, Any]


def read(path: Path, options: Options) -> dict[str, Any]:
    if not is_aux(path):
        model, aux = path, _aux_of(path) if options.aux is None else Path(options.aux)
    elif options.aux is None:
        model, aux = _model_of(path), path
    else:
        raise distbb.InputError(f"{path}: is the follower's file already; with --set aux, name the model")
    text, fields = distbb.read_text(aux), reading.read(model, options.writer)
    known = {record["name"] for record in (*fields["variables"], *fields["rows"])}
    mark(marks := AuxFile(aux, text, known), fields)
    if not marks.is_interdiction:  # there the whole model is the follower's
        _restore_ranges(marks, fields)
    return fields


def _aux_of(model: Path) -> Path:
    declare_no_aux(model)
    folder = Folder(model.parent)
    if len(found := folder.aux_files(model)) > 1:
        listed = f"{found[0].name}, {found[1].name}{', ...' * bool(found[2:])}"
        raise distbb.InputError(
            f"{model}: {len(found):,} aux files name it ({listed}); choose one with --set aux=FILE, "
            "or give --kind dantzig-wolfe for one level"
        )
    if (aux := found[0] if found else folder.beside(model, ".txt")) is None:
        raise distbb.InputError(
            f"{model}: no .aux file lies beside it, to say what is the follower's; name one with --set aux=FILE"
        )
    if aux != folder.beside(model, ".aux", ".txt"):
        log.info("Note: the follower of %s is read from %s, which names it.", model, aux.name)
    return aux


def _model_of(aux: Path) -> Path:
    if (model := Folder(aux.parent).model_of(aux)) is None:
        named = model_named_in(aux)
        wanted = "an .mps or .lp file of the same name" if named is None else f"its model, '{named:.100}'"
        raise distbb.InputError(f"{aux}: {wanted} should lie beside it")
    return model


def _restore_ranges(aux: AuxFile, fields: dict[str, Any]) -> None:
    """Give back their meaning to rows with two limits, where a writer has split them or added a slack.

    On one level the written form is equivalent. On two it is not: the slack, or the second half, would be the leader's.
    Each topic gets one message.
    """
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
