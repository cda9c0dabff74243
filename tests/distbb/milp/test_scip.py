"""SCIP's limit of memory, and its settings for symmetry."""

import math

import numpy as np
import pyscipopt
import pytest
from scipy import sparse

from distbb import machine
from distbb.milp import scip
from distbb.milp.arrays import Milp


def knapsacks():
    rng = np.random.default_rng(0)
    weights, zeros = rng.integers(1, 100, (3, 20)).astype(float), np.zeros(20)
    costs, sides = -weights.sum(axis=0) - rng.integers(0, 30, 20), weights.sum(axis=1) // 2
    return Milp(costs, zeros, zeros + 1, zeros == 0, sparse.csr_array(weights), sides - np.inf, sides)


def posed(light=True):
    model = scip.ScipModel(milp := knapsacks(), light)
    model.pose(milp.costs, milp.lower, milp.upper)
    return model


def optimum():
    (model := posed()).solve(math.inf)
    return model.bound


def at_its_memory_limit():
    model = posed()
    assert not model.solve(math.inf, nodes=5)
    model.model.setParam("limits/memory", 0.1)
    return model


def test_a_tree_that_outgrows_the_limit_gets_more_memory(caplog):
    assert (model := at_its_memory_limit()).solve(math.inf)
    assert model.bound == pytest.approx(optimum())
    assert not caplog.text


def test_where_there_is_no_more_it_says_so_and_keeps_a_true_bound(caplog, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 2**19)
    assert (model := at_its_memory_limit()).solve(math.inf)
    assert "MB of memory" in caplog.text
    assert -math.inf < model.bound < optimum()


@pytest.mark.parametrize("make", [posed, lambda: posed(light=False), lambda: scip.ScipModel.for_heuristic(knapsacks())])
def test_a_scip_with_the_later_names_for_symmetry_has_it_switched_off(monkeypatch, make):
    expected, given = optimum(), {}

    class Later(pyscipopt.Model):
        def setParam(self, name, value):
            if "symmetry" in name:
                raise KeyError("Not a valid parameter name")
            given[name] = value
            if not name.startswith("symmetries/"):
                super().setParam(name, value)

    monkeypatch.setattr(scip, "Model", Later)
    assert (model := make()).solve(math.inf)
    assert (model.bound, given["symmetries/enabled"]) == (pytest.approx(expected), False)
