"""Chooses the methods for a program from its structure."""

import logging

import distbb

from . import benders
from .blocks import tables_of
from .dual import DualDecomposition
from .extensive import ExtensiveForm
from .instance import Instance, Method
from .program import Program
from .tenders import Tenders
from .valuation import Recourse

log = logging.getLogger("distbb")

_LEAST_DELAY, _DELAY_PER_NUMBER = 0.5, 5e-7
"""The extensive form waits for a time that grows, as its own does, with the square of the number of scenarios."""
_IDLE_DELAY = 2.0
"""If it waits longer, it is too large for idle workers to prepare for."""


def build(instance: Instance, method: Method) -> distbb.Problem:
    program = Program(instance)
    recourse = Recourse(program)
    if method == "extensive" or (program.lower > program.upper).any() or program.first.milp.is_crossed:
        log.info("Method: branch-and-cut on the extensive form.")
        return ExtensiveForm(recourse, works_while_idle=True)
    problem, name = _decomposition(recourse, method)
    if method != "auto":
        log.info("Method: %s.", name)
        return problem
    log.info("Method: %s, in a race with branch-and-cut on the extensive form.", name)
    delay = _LEAST_DELAY + _DELAY_PER_NUMBER * program.count**2 * program.scenario_size
    return distbb.Race(problem, ExtensiveForm(recourse, delay < _IDLE_DELAY), delays=[0.0, delay])


def _decomposition(recourse: Recourse, method: Method) -> tuple[distbb.Problem, str]:
    if method in ("auto", "tenders") and (tables := tables_of(recourse.program)) is not None:
        return Tenders(recourse, tables), "branching on tenders"
    if method == "tenders":
        raise distbb.InputError(
            "--set method=tenders: needs integer recourse with limits, in small blocks, and no random coefficient "
            "of a first-stage variable; method=dual takes any program"
        )
    if method in ("auto", "benders") and benders.suits(recourse.program):
        return benders.Benders(recourse), "branch-and-Benders-cut"
    if method == "benders":
        raise distbb.InputError(
            "--set method=benders: needs continuous recourse, or only integer first-stage variables in the second "
            "stage's rows; method=dual takes any program"
        )
    return DualDecomposition(recourse), "dual decomposition"
