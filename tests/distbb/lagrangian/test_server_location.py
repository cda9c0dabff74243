"""The server location example."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import distbb

EXAMPLE = Path(__file__).parents[3] / "examples" / "server_location.py"


def brute_force(problem):
    def second_stage(opened, load):
        costs = []
        for choice in itertools.product(range(len(opened)), repeat=len(load)):
            used = np.bincount(np.array(choice, int), load[np.arange(len(load)), list(choice)], len(opened))
            costs.append(1000 * np.maximum(used - problem.capacity * opened, 0).sum() - used.sum())
        return min(costs)

    designs = map(np.array, itertools.product((0, 1), repeat=len(problem.opening)))
    return min(
        problem.opening @ opened + np.mean([second_stage(opened, problem.load[here]) for here in problem.present])
        for opened in designs
    )


def test_agrees_with_enumeration(workers):
    for seed in range(1 if workers else 4):
        problem = runpy.run_path(str(EXAMPLE))["build"](sites=3, clients=7, scenarios=5, seed=seed)
        result = distbb.solve(problem, workers=workers)
        assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(problem)))
