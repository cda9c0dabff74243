"""Branch-and-cut on the extensive form, which has the first stage once and every scenario's recourse."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import distbb
from distbb.milp import Vector

from .._models.original import Original, Values
from ..milp.problem import BranchAndCut
from .check import best_recourse
from .instance import Instance
from .program import Program
from .two_stage import TwoStage
from .valuation import Recourse


class _WholeModel(Original):
    """Its solutions are plans. Their recourse is left with the worker, or else worked out again."""

    def __init__(self, method: TwoStage, program: Program) -> None:
        self._method, self._first = method, program.first
        self._hold(program.sign, program.extensive(), program.first.constant, [])

    def named(self, point: Vector) -> Values:
        return self._first.named(self._method.note_point(point))

    def point(self, solution: Values) -> Vector:
        plan = self._first.point(solution)
        return np.append(plan, self._method.valued(plan).points)


class ExtensiveForm(TwoStage, BranchAndCut):
    """A worker builds the model only when it needs it, since that can take gigabytes."""

    def __init__(self, recourse: Recourse, works_while_idle: bool) -> None:
        TwoStage.__init__(self, recourse)
        self._works_while_idle = works_while_idle

    def setup(self) -> None:
        self._is_built = False

    def expand(self, state: Any, context: distbb.Context) -> Iterator[distbb.Child]:
        """Branch-and-cut finds a plan with some recourse. Each turn takes a step towards the incumbent's best."""
        self._build()
        yield from BranchAndCut.expand(self, state, context)
        if (solution := context.incumbent) is not None:
            self.advance_plan(self._program.first.point(solution), context)

    def work_while_idle(self, context: distbb.Context) -> None:
        if self._works_while_idle or self._is_built:
            self._build()
            super().work_while_idle(context)

    def _build(self) -> None:
        if not self._is_built:
            program, width = self._program, len(self._program.integer)
            blocks = [program.size + scenario * width + np.arange(width) for scenario in range(program.count)]
            BranchAndCut.__init__(self, _WholeModel(self, program), blocks=blocks if width else ())
            BranchAndCut.setup(self)
            self.granularity, self._is_built = 0.0, True


def recourse_of(instance: Instance, solution: Values) -> list[list[float]]:
    """For each scenario, all the instance's variables with this plan. Each chooses as if it were certain."""
    certain = [scenario.model_copy(update={"probability": 1.0}) for scenario in instance.scenarios]
    program = Program(instance.model_copy(update={"scenarios": certain}))
    plan = program.first.point(solution)
    valuation = ExtensiveForm(Recourse(program), works_while_idle=False).valued(plan)
    points = valuation.points
    for scenario in np.flatnonzero(valuation.costs == np.inf).tolist():
        points[scenario] = best_recourse(program, instance, scenario, plan).points[0][len(plan) :]
    values: list[list[float]] = np.column_stack([np.tile(plan, (len(points), 1)), points])[
        :, program.variables.argsort()
    ].tolist()
    return values
