"""The facility location example."""

import itertools
import runpy
from pathlib import Path

import pytest

import distbb

EXAMPLE = Path(__file__).parents[3] / "examples" / "facility_location.py"


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_enumeration(seed):
    problem = runpy.run_path(str(EXAMPLE))["build"](sites=9, customers=30, seed=seed)
    optimum = min(problem.objective(sites) for sites in itertools.product((0, 1), repeat=9) if any(sites))
    result = distbb.solve(problem, workers=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
