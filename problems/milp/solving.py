"""`solve_model`."""

import time
from typing import Any

import distbb

from .._models.libraries import translate
from .instance import Instance, Options
from .kind import KIND


def solve_model(model: Any, **options: Any) -> distbb.Result:
    """Solve a PySCIPOpt, PuLP or Pyomo model. PuLP's and Pyomo's variables get their values.

    Args:
        options: those of `distbb.solve`. `time_limit` counts from this call.
    """
    started = time.monotonic()
    translation = translate(model)
    return translation.solve(KIND, lambda: Instance(**translation.fields), Options(), options, started)
