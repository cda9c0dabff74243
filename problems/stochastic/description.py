"""A plan in words, and the spread of its scenarios' costs as a chart."""

import time
from typing import TYPE_CHECKING

from .._models.check import objective
from .._models.fields import Solution
from .._models.kind import listed
from .instance import Instance, Options, first_stage

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS, _SCENARIO_SECONDS = 20.0, 2.0
_BINS = 30


def describe(instance: Instance, solution: Solution, options: Options) -> str:
    first, values, count = first_stage(instance), solution.values, len(instance.scenarios)
    own = objective(first, values) - first.offset + instance.offset
    counts = f"{len(values):,} of its {len(first.variables):,} variables are not 0"
    lines = [f"The first stage is worth {own:.10g}, and {counts}{listed(values)}"]
    if instance.sample is None:
        return "\n".join([*lines, f"The rest of the objective is the mean over {count:,} scenario{'s' * (count > 1)}."])
    return "\n".join([*lines, f"The objective and the bound are those of a sample of {instance.sample:,} scenarios."])


def draw(instance: Instance, solution: Solution, axes: "Axes") -> str | None:
    """The scenarios are solved again, in a random order, for a limited time."""
    import numpy as np

    from .check import plan_of
    from .program import Program
    from .scenario_solver import ScenarioSolver

    program, solver, deadline = Program(instance), ScenarioSolver(), time.monotonic() + _SECONDS
    plan, values = plan_of(program, solution.values), {}
    own = program.sign * float(program.first.milp.costs @ plan) + instance.offset
    for scenario in np.random.default_rng(0).permutation(np.flatnonzero(program.probabilities)):
        milp = program.recourse(scenario, plan)
        for point in solver.solve(milp, _SCENARIO_SECONDS).points[:1]:
            values[scenario] = own + program.sign * float(milp.costs @ point) + instance.scenarios[scenario].offset
        if time.monotonic() > deadline:
            break
    if not values:
        return None
    totals, weights = np.array(list(values.values())), program.probabilities[list(values)]
    mean = float(np.average(totals, weights=weights))
    low, high = np.quantile(totals, [0.05, 0.95], weights=weights, method="inverted_cdf")
    margin = max(0.01 * np.ptp(totals), 1e-6 * abs(mean), 1e-6)
    axes.hist(totals, _BINS, range=(totals.min() - margin, totals.max() + margin), weights=weights / weights.sum())
    axes.axvline(mean, color="black", linestyle="--")
    axes.set(xlabel="the plan's objective in a scenario", ylabel="probability")
    shown = "The scenarios" if len(values) == np.count_nonzero(program.probabilities) else f"{len(values):,} scenarios"
    return (
        f"{shown} give this plan objectives from {totals.min():.6g} to {totals.max():.6g}, and nine times in ten "
        f"from {low:.6g} to {high:.6g}. The line is their mean."
    )
