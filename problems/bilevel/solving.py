"""`solve_model`."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import ValidationError

import distbb

from .._models.libraries import translate
from .instance import Instance, Options
from .kind import KIND


def solve_model(
    model: Any,
    follower_costs: Iterable[tuple[Any, float]] | Mapping[Any, float],
    follower_rows: Any,
    *,
    follower_sense: Literal["min", "max"] = "min",
    mode: Literal["optimistic", "pessimistic"] = "optimistic",
    **options: Any,
) -> distbb.Result:
    """Solve a bilevel program. PuLP's and Pyomo's variables get their values.

    Args:
        model: of PySCIPOpt, PuLP or Pyomo, with the leader's objective, and both levels' variables and constraints.
        follower_costs: each variable of the follower, with its coefficient in the follower's objective.
        follower_rows: the follower's constraint objects.
        options: those of `distbb.solve`. `time_limit` counts from this call.
    """
    started = time.monotonic()
    translation = translate(model)
    pairs = follower_costs.items() if isinstance(follower_costs, Mapping) else follower_costs
    for at, pair in enumerate(pairs if isinstance(pairs, Iterable) else [pairs]):
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise distbb.InputError(f"follower_costs[{at}]: should be a variable and its cost, but is {pair!r:.80}")
        fields = translation.fields_of(pair[0], f"follower_costs[{at}]")
        if "follower_cost" in fields:
            raise distbb.InputError(f"follower_costs[{at}]: variable '{fields['name']}' is listed twice")
        fields["follower_cost"] = pair[1]
    for row in translation.rows_of(follower_rows, "follower_rows"):
        row["follower"] = True
    fields = {**translation.fields, "follower_sense": follower_sense, "mode": mode}
    return translation.solve(KIND, lambda: _instance(fields), Options(), options, started)


def _instance(fields: dict[str, Any]) -> Instance:
    try:
        return Instance(**fields)
    except ValidationError as failure:
        error = failure.errors()[0]
        cause = error["msg"].removeprefix("Value error, ")
        raise distbb.InputError(": ".join(["solve_model", *map(str, error["loc"][-1:]), cause])) from None
