"""A MILP with its rows assigned to blocks, and its options."""

from pydantic import Field

from .._models import fields
from .._models.fields import MAX_SIZE, Index, ModelOptions


class Variable(fields.Variable):
    block: Index | None = None
    """A block that holds the variable even if none of that block's rows does."""
    shared: bool = False
    """Whether it stays in the master even if a single block holds it."""


class Constraint(fields.Constraint):
    block: Index | None = None


class Instance(fields.Model):
    variables: list[Variable] = Field(
        min_length=1, max_length=MAX_SIZE, description="Each has name, cost, lower, upper (null for none), integer"
    )
    rows: list[Constraint] = Field(
        max_length=MAX_SIZE, description="Each has variables, coefficients, lower, upper, block (null: the master)"
    )


class Options(ModelOptions):
    decomposition: str | None = Field(
        default=None,
        description="A .dec, .blk or .block file, or auto. Default: the one beside the model, or else auto",
    )
    compact_share: float = Field(
        default=0.3, ge=0, lt=1, description="Branch-and-cut's first share of the time; 0 for none"
    )
