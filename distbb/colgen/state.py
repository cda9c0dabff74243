"""A node and its warm start as compact plain data. Checkpoints hold this, so its keys are a stored format.

A key that is read with `get` may be missing from a stored node.
"""

from typing import Any

import numpy as np

from .branching import BranchRecord
from .generation import WarmStart
from .model import AddedRow, Column, Model
from .node import ColumnNode, Region
from .records import Vector

State = dict[str, Any]


def pack_columns(columns: list[Column]) -> State:
    return {
        "blocks": np.array([column.block for column in columns], np.int32),
        "rays": np.array([column.is_ray for column in columns], bool),
        "values": _sparse(np.concatenate([np.zeros(0), *(column.values for column in columns)]), 0.0),
    }


def unpack_columns(model: Model, state: State) -> list[Column]:
    owners = state["blocks"].tolist()
    values = _pieces(model, owners, state["values"], np.zeros(sum(model.parts[block].size for block in owners)))
    return list(map(Column, owners, values, state["rays"].tolist()))


def pack_warm_start(warm_start: WarmStart) -> State:
    """Siblings share the result, and so packed nodes hold it once."""
    return {
        **pack_columns(warm_start.columns),
        "centre": warm_start.centre,
        "phase": warm_start.phase,
        "patience": warm_start.pricing_seconds,
        "weight": warm_start.weight,
        "reach": warm_start.radius,
    }


def pack(model: Model, node: ColumnNode, warm_start: State, record: BranchRecord | None) -> State:
    regions = [*node.regions, node.variables]
    blocks = [region.block for region in regions]
    return {
        "blocks": np.array(blocks, np.int32),
        "lower": _sparse(np.concatenate([region.lower for region in regions]), _limits(model, blocks, "lower")),
        "upper": _sparse(np.concatenate([region.upper for region in regions]), _limits(model, blocks, "upper")),
        "quotas": [(*limits, *sorted(members)) for members, limits in node._quotas.items()],
        "warmth": warm_start,
        "lesson": record and tuple(record),
        "rows": [tuple(row) for row in node._rows],
    }


def unpack(model: Model, state: State, bound: float) -> tuple[ColumnNode, WarmStart, BranchRecord | None]:
    blocks = state["blocks"].tolist()
    lower, upper = (_pieces(model, blocks, state[side], _limits(model, blocks, side)) for side in ("lower", "upper"))
    *regions, variables = map(Region, blocks, lower, upper)
    quotas = {frozenset(members): (least, most) for least, most, *members in state["quotas"]}
    warm = state["warmth"]
    settings = warm["centre"], warm["phase"], warm["patience"], warm["weight"], warm.get("reach")
    node = ColumnNode(variables, regions, bound, quotas, tuple(AddedRow(*row) for row in state.get("rows", ())))
    return node, WarmStart(unpack_columns(model, warm), *settings), state["lesson"] and BranchRecord(*state["lesson"])


def _limits(model: Model, blocks: list[int], side: str) -> Vector:
    return np.concatenate([getattr(model.parts[block], side) for block in blocks])


def _sparse(values: Vector, usual: Vector | float) -> tuple[Any, Any]:
    """The entries that differ from the usual ones, each array in the smallest type that holds it exactly."""
    where = np.flatnonzero(values != usual)
    found = values[where]
    is_small = bool((np.abs(found) < 128).all() and (found == np.rint(found)).all())
    return where.astype(np.min_scalar_type(len(values))), found.astype(np.int8) if is_small else found


def _pieces(model: Model, blocks: list[int], changes: tuple[Any, Any], usual: Vector) -> list[Vector]:
    usual[changes[0]] = changes[1]
    ends = np.cumsum([model.parts[block].size for block in blocks], dtype=int)
    return [usual[end - model.parts[block].size : end] for block, end in zip(blocks, ends, strict=True)]
