"""`solve_model`, on a model of each library for each scenario."""

from types import SimpleNamespace

import pulp
import pyomo.environ as pyo
import pytest
from pyscipopt import Model

import distbb
from distbb_problems.stochastic import solve_model

DEMANDS = 2, 6, 9
"""Each unit costs 1, and sells at 2.5. The profit is greatest with 6 units."""
PROFIT = 2.5 * (2 + 6 + 6) / 3 - 6


def in_pyomo(demand):
    model = pyo.ConcreteModel()
    model.buy = pyo.Var(["a", "b"], bounds=(0, 4), within=pyo.Integers)
    model.sell = pyo.Var(bounds=(0, demand))
    model.stock = pyo.Constraint(expr=model.sell <= sum(model.buy.values()))
    model.profit = pyo.Objective(expr=2.5 * model.sell - sum(model.buy.values()), sense=pyo.maximize)
    return model


def in_pulp(demand):
    """Each unit of demand has a variable and a name of its own, so the scenarios differ in size."""
    problem, buy = pulp.LpProblem("news", pulp.LpMaximize), pulp.LpVariable("buy", 0, 8)
    sold = [pulp.LpVariable(f"sell_{demand}_{unit}", cat="Binary") for unit in range(demand)]
    problem += 2.5 * pulp.lpSum(sold) - buy
    for unit, variable in enumerate(sold):
        problem += (unit + 1) * variable <= buy
    return problem


def in_scip(demand, cost=1.0, most=8):
    model = Model()
    buy, sell = model.addVar("buy"), model.addVar("sell", ub=demand)
    model.addCons(sell <= buy)
    model.addCons(buy <= most)
    model.setObjective(2.5 * sell - cost * buy + demand, "maximize")
    return model


def test_pyomo_models_get_both_stages_values(workers):
    models = [in_pyomo(demand) for demand in DEMANDS]
    result = solve_model(models, ["buy"], workers=workers)
    assert (result.status, result.objective) == ("optimal", pytest.approx(PROFIT))
    assert [sum(each.value for each in model.buy.values()) for model in models] == [6] * 3
    assert [model.sell.value for model in models] == pytest.approx([2, 6, 6])


def test_pulp_models_may_differ_in_their_variables_and_rows():
    problems = {f"demand {demand}": in_pulp(demand) for demand in DEMANDS}
    result = solve_model(problems, "buy", workers=0)
    assert (result.objective, result.solution["values"]) == (pytest.approx(PROFIT), {"buy": pytest.approx(6)})
    assert [pulp.value(problem.objective) for problem in problems.values()] == pytest.approx([-1, 9, 9])


def test_first_stage_costs_are_averaged_and_each_scenarios_rows_hold():
    models = [in_scip(2, cost=0.5), in_scip(6, cost=1.0, most=5)]
    result = solve_model(models, ["buy"], [0.25, 0.75], workers=0)
    assert result.objective == pytest.approx(0.25 * (5 - 2.5 + 2) + 0.75 * (12.5 - 5 + 6))


def test_a_scenario_that_never_occurs_still_gets_its_best_recourse():
    models = [in_pyomo(2), in_pyomo(9)]
    solve_model(models, [models[0].buy], [0, 1], workers=0)
    assert [model.sell.value for model in models] == pytest.approx([2, 8])


def test_models_made_for_mpi_sppy_bring_their_first_stage_and_probabilities():
    models = [in_pyomo(demand) for demand in DEMANDS]
    for model, probability in zip(models, (0.8, 0.1, 0.1), strict=True):
        model._mpisppy_node_list = [SimpleNamespace(nonant_vardata_list=list(model.buy.values()))]
        model._mpisppy_probability = probability
    assert solve_model(models, workers=0).objective == pytest.approx(3)
    for model in models:
        model._mpisppy_probability = "uniform"
    assert solve_model(models, workers=0).objective == pytest.approx(PROFIT)
    models[1]._mpisppy_node_list *= 2
    with pytest.raises(distbb.InputError, match="scenario 1 has 3 stages"):
        solve_model(models)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, None), "first_stage: give the names"),
        ((["bye"], None), "first_stage: no scenario uses a variable 'bye'"),
        ((["buy"], [0.5, 0.4]), "probabilities: they add up to 0.9"),
        ((["buy"], [1]), "probabilities: has 1 for 2 scenarios"),
        ((["buy"], [1, -1]), "probabilities: scenario 1 has -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(distbb.InputError, match=message):
        solve_model([in_scip(2), in_scip(6)], *arguments)


@pytest.mark.parametrize("model", [in_pyomo, in_pulp, in_scip])
def test_one_model_is_no_list_of_scenarios(model):
    with pytest.raises(distbb.InputError, match="expected a list of models"):
        solve_model(model(2), ["buy"])
