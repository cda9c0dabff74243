"""Several ways to solve one problem, run against each other."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from .errors import InputError
from .problem import Child, Context, Problem


class Race(Problem):
    """Its racers have the same sense, solutions and objective. Each has a tree of its own, and all share the incumbent.

    The bound is the best of theirs, and the first to finish ends the search. Workers go where the bound gains, and
    each racer keeps a small share. Called directly, as by a problem that wraps it, a race is its first racer.

    Args:
        shares: how the workers' time is divided at first, as a positive weight for each racer. Equally by default.
        delays: the seconds that each racer waits for its first node, while another can go on.
    """

    def __init__(
        self, *problems: Problem, shares: Sequence[float] | None = None, delays: Sequence[float] | None = None
    ) -> None:
        if not problems or not all(isinstance(problem, Problem) for problem in problems):
            raise InputError(f"Race: should get one distbb.Problem or more, but got {problems!r:.80}")
        if len({problem.sense for problem in problems}) > 1:
            raise InputError("Race: its problems should have the same sense, but some minimise and some maximise")
        weights, waits = _numbers("shares", shares, len(problems), 1.0), _numbers("delays", delays, len(problems), 0.0)
        if not all(weights):
            raise InputError(f"Race: shares: each should be more than 0, but they are {shares!r:.80}")
        self.sense = problems[0].sense
        self.granularity = max(problem.granularity or 0.0 for problem in problems)
        self._racers = tuple(racer for problem in problems for racer in racers_of(problem))
        self._starts = tuple(
            (weight / sum(weights) * share, wait + delay)
            for problem, weight, wait in zip(problems, weights, waits, strict=True)
            for share, delay in starts_of(problem)
        )

    def setup(self) -> None:
        self._racers = tuple(map(set_up, self._racers))

    def root(self) -> Any:
        return self._racers[0].root()

    def expand(self, state: Any, context: Context) -> Iterable[Child]:
        return self._racers[0].expand(state, context)

    def objective(self, solution: Any) -> float:
        return self._racers[0].objective(solution)


def racers_of(problem: Problem) -> tuple[Problem, ...]:
    """Any problem but a race is its own only racer."""
    return problem._racers if isinstance(problem, Race) else (problem,)


def starts_of(problem: Problem) -> tuple[tuple[float, float], ...]:
    """Each racer's first share and its delay."""
    return problem._starts if isinstance(problem, Race) else ((1.0, 0.0),)


def racer_names(problem: Problem) -> list[str]:
    """Their classes' names, numbered where several have the same."""
    names = [type(racer).__name__ for racer in racers_of(problem)]
    counts = Counter(names)
    return [f"{name} {number}" if counts[name] > 1 else name for number, name in enumerate(names, 1)]


def set_up(problem: Problem) -> Problem:
    """The problem after its `setup`. That runs on a copy, since the caller's own must stay picklable."""
    if type(problem).setup is not Problem.setup:
        problem = copy.copy(problem)
        problem.setup()
    return problem


def problems_in(problem: Problem) -> list[Problem]:
    """The problem, its racers, and the problems that any of these holds as an attribute."""
    found = [problem]
    for outer in found:
        for inner in (*racers_of(outer), *vars(outer).values()):
            if isinstance(inner, Problem) and not any(inner is known for known in found):
                found.append(inner)
    return found


def _numbers(name: str, given: Sequence[float] | None, count: int, default: float) -> list[float]:
    values: list[Any] = [default] * count if given is None else list(given) if isinstance(given, Iterable) else []
    if len(values) != count or not all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values):
        raise InputError(f"Race: {name}: should be {count} numbers, none of them negative, but is {given!r:.80}")
    return list(map(float, values))
