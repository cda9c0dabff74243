"""Validated records: instances, options, generator settings and solutions."""

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema, ErrorDetails

from ..errors import InputError, suggest
from ..files.json_file import Extent


class Fields(BaseModel):
    """A pydantic model that is frozen and refuses unknown fields, NaN and infinity.

    A check across fields raises `ValueError("field[entry]: cause")`, which reaches the user word for word.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> CoreSchema:
        _fail_fast(handler.resolve_ref_schema(schema := handler(source)))
        return schema


def _fail_fast(schema: Any) -> None:
    """Stop at a list's first bad entry. An error for each of millions would take gigabytes."""
    if isinstance(schema, dict):
        if schema.get("type") == "list":
            schema["fail_fast"] = True
        schema = list(schema.values())
    if isinstance(schema, list | tuple):
        for part in schema:
            _fail_fast(part)


FieldsT = TypeVar("FieldsT", bound=Fields)


def validate(model: type[FieldsT], data: Mapping[str, Any], source: str) -> FieldsT:
    """Build `model` from `data`, or raise an `InputError` that names `source`, the field and the cause."""
    for name in data:
        if name not in model.model_fields:
            raise InputError(f"{source}: unknown field '{name}'; {suggest(name, model.model_fields)}")
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
    for error in errors:  # before the field that the slip has left missing
        if error["type"] == "extra_forbidden":
            names = {name for part in model.model_json_schema()["$defs"].values() for name in part["properties"]}
            raise InputError(f"{source}: {_place(error, data)}: unknown field; {suggest(str(error['loc'][-1]), names)}")
    # A union fails once per alternative; the one that got deepest is the one the user meant.
    rivals = [error for error in errors if error["loc"][:1] == errors[0]["loc"][:1]]
    error = max(rivals, key=lambda rival: (len(rival["loc"]), not rival["type"].endswith("_type")))
    raise InputError(": ".join(filter(None, [source, _place(error, data), _cause(error)])))


def require_size(model: type[Fields], extents: Mapping[str, Extent], source: str) -> None:
    """Refuse data that is not yet parsed if a field is past a limit that `model` declares.

    That is its `max_length`, or for a table `maxValues` in its `json_schema_extra`: the most numbers in all its rows.
    """
    for name, field in model.model_fields.items():
        if (extent := extents.get(name)) is None:
            continue
        for constraint in field.metadata:
            if (most := getattr(constraint, "max_length", None)) and extent.entries > most:
                raise InputError(f"{source}: {name}: should have at most {most} entries, but has {extent.entries}")
        most = field.json_schema_extra.get("maxValues") if isinstance(field.json_schema_extra, dict) else None
        if isinstance(most, int) and extent.values > most:
            raise InputError(f"{source}: {name}: has {extent.values} numbers, more than the limit of {most}")


def _place(error: ErrorDetails, data: Any) -> str:
    """The path to the bad entry, without the names that pydantic gives to a union's alternatives."""
    place = ""
    for position, step in enumerate(error["loc"], 1):
        if isinstance(step, int):
            place += f"[{step}]"
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
        elif isinstance(data, Mapping) and step in data:
            place += f".{step}"
            data = data[step]
        elif error["type"] == "missing" and position == len(error["loc"]):
            place += f".{step}"
    return place.removeprefix(".")


def _cause(error: ErrorDetails) -> str:
    match error["type"]:
        case "missing":
            return "is missing"
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
    found = reprlib.repr(error["input"])
    found = found if len(found) <= 40 else found[:37] + "..."
    return f"{error['msg'].removeprefix('Input ')}, but is {found}"
