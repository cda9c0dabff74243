"""Values a plan by solving every scenario anew."""

import math
from dataclasses import replace

import numpy as np

import distbb
from distbb.milp import Answer, Milp, Vector, solve_milp

from .._models import check as model_check
from .._models.check import TOLERANCE
from .instance import Instance, first_stage
from .program import Program


def check(instance: Instance, values: dict[str, float]) -> float:
    for variable in instance.variables:
        if variable.stage == 2 and variable.name in values:
            raise distbb.Infeasible(f"variable '{variable.name}' is of the second stage, and a plan has only the first")
    first = model_check.check(first_stage(instance), values)
    program = Program(instance)
    plan = plan_of(program, values)
    costs = [_recourse_cost(program, instance, scenario, plan) for scenario in range(program.count)]
    return first + program.sign * math.fsum(program.probabilities * costs)


def plan_of(program: Program, values: dict[str, float]) -> Vector:
    plan = program.first.point({"values": values})
    return np.where(program.first.milp.integer, np.rint(plan), plan)


def best_recourse(program: Program, instance: Instance, scenario: int, plan: Vector) -> Answer:
    """A plan whose digits were rounded may meet a scenario's rows only within the tolerance."""
    milp, name = program.recourse(scenario, plan), instance.scenarios[scenario].name or scenario
    if not (answer := solve_milp(milp, math.inf)).points:
        answer = solve_milp(_loosened(milp, plan), math.inf)
    if not answer.points:
        raise distbb.Infeasible(f"scenario '{name}' has no recourse for this plan")
    return answer


def _recourse_cost(program: Program, instance: Instance, scenario: int, plan: Vector) -> float:
    points, _, ray = best_recourse(program, instance, scenario, plan)
    return (
        -math.inf if ray is not None else float(program.numbers(np.array([scenario])).costs[0] @ points[0][len(plan) :])
    )


def _loosened(milp: Milp, plan: Vector) -> Milp:
    room = TOLERANCE * (abs(milp.matrix[:, : len(plan)]) @ np.where(plan == np.rint(plan), 0.0, np.abs(plan)))
    return replace(milp, row_lower=milp.row_lower - room, row_upper=milp.row_upper + room)
