"""`other-layout` is an unfinished run of a release whose presolve chose another origin. Never remake it."""

import itertools
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import distbb
from distbb_problems.dantzig_wolfe import KIND, Instance, Options
from distbb_problems.dantzig_wolfe.problem import BranchAndPrice
from tests.problems.dantzig_wolfe.models import reference

RUN = Path(__file__).with_name("other-layout")
INSTANCE = Instance(**json.loads((RUN / "instance.json").read_text()))


@pytest.mark.parametrize("stops", [pytest.param([], marks=pytest.mark.long), [1, 2, 3]])
def test_the_proof_starts_anew_with_the_incumbent(tmp_path, monkeypatch, stops):
    roots, root, optimum = [], BranchAndPrice.root, reference(INSTANCE)[1]
    monkeypatch.setattr(BranchAndPrice, "root", lambda self: roots.append(self) or root(self))
    run, before = shutil.copytree(RUN, tmp_path / "run"), json.loads((RUN / "result.json").read_text())
    assert before["objective"] < optimum
    for nodes in [*stops, None]:
        result = distbb.resume(run, workers=0, node_limit=nodes)
        assert before["objective"] <= result.objective <= optimum <= result.bound <= before["bound"]
    assert (result.status, result.objective) == ("optimal", optimum)
    assert 0 < len(roots) <= 2 + len(stops)


def test_in_any_order_and_with_repeats_the_best_node_becomes_a_root_and_no_worse_one_does_after_it():
    def node(place):
        return {"lower": (np.array([place]), np.ones(1)), "upper": (np.zeros(0), np.zeros(0))}

    best, *_ = nodes = [(120, node(1)), (120, node(2)), (110, None)]
    for order in itertools.permutations(nodes):
        problem = KIND.build(INSTANCE, Options())
        kept = [bool(problem.expand((0, state), SimpleNamespace(bound=bound))) for bound, state in [*order, *order]]
        assert kept[3:] == [each is best for each in order]
