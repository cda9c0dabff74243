"""A solution in a few words."""

from .instance import Instance


def describe(instance: Instance, values: dict[str, float]) -> str:
    blocks = len({row.block for row in instance.rows} - {None})
    shown = ", ".join(f"{name} = {value:.10g}" for name, value in list(values.items())[:8])
    return (
        f"{len(values):,} of {len(instance.variables):,} variables are not 0, in a model of {blocks} blocks"
        f"{': ' * bool(shown)}{shown}{', ...' * (len(values) > 8)}"
    )
