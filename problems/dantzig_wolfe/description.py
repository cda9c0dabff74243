"""A solution in a few words."""

from .._models.kind import listed
from .instance import Instance


def describe(instance: Instance, values: dict[str, float]) -> str:
    blocks = len({row.block for row in instance.rows} - {None})
    counts = f"{len(values):,} of {len(instance.variables):,} variables are not 0"
    return f"{counts}, in a model of {blocks} blocks{listed(values)}"
