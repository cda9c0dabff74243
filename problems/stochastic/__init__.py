"""Two-stage stochastic mixed-integer programs."""

from .._models.fields import Solution
from .instance import Instance, Options
from .kind import KIND
from .solving import solve_model

__all__ = ["KIND", "Instance", "Options", "Solution", "solve_model"]
