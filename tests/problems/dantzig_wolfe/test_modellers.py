"""`solve_model` loses nothing of a model."""

import subprocess
import sys

import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest

import distbb
from distbb_problems.dantzig_wolfe import solve_model
from tests.problems.dantzig_wolfe.models import as_scip, random_model, reference


def by_block(instance, constraints):
    labels = sorted({row.block for row in instance.rows} - {None})
    return [[c for row, c in zip(instance.rows, constraints, strict=True) if row.block == label] for label in labels]


def in_scip(instance):
    model = as_scip(instance)
    return model, model.getConss(), None


def in_pulp(instance):
    problem = pulp.LpProblem("p", pulp.LpMaximize if instance.sense == "max" else pulp.LpMinimize)
    xs = [
        problem.add_variable(v.name, v.lower, v.upper, "Integer" if v.integer else "Continuous")
        for v in instance.variables
    ]
    problem += pulp.lpSum(v.cost * x for v, x in zip(instance.variables, xs, strict=True)) + instance.offset
    constraints = []
    for row in instance.rows:
        total = pulp.lpSum(weight * xs[at] for weight, at in zip(row.coefficients, row.variables, strict=True)) + 2
        sides = [] if row.lower is None else [total >= row.lower + 2]
        constraints.append(sides + ([] if row.upper is None else [total <= row.upper + 2]))
        for side in constraints[-1]:
            problem += side
    return problem, constraints, lambda: pulp.value(problem.objective)


def in_pyomo(instance):
    model, variables = pyo.ConcreteModel(), instance.variables
    model.x = pyo.Var(
        range(len(variables)),
        bounds=lambda _, at: (variables[at].lower, variables[at].upper),
        domain=lambda _, at: pyo.Integers if variables[at].integer else pyo.Reals,
    )
    model.two = pyo.Var(initialize=2)
    model.two.fix()
    costs = sum(v.cost * model.x[at] * model.two / 2 for at, v in enumerate(variables)) + instance.offset
    model.cost = pyo.Objective(expr=costs, sense=pyo.maximize if instance.sense == "max" else pyo.minimize)
    model.rows = pyo.ConstraintList()
    model.rows.add(model.x[0] >= 1e6).deactivate()
    constraints = []
    for row in instance.rows:
        total = sum(weight * model.x[at] for weight, at in zip(row.coefficients, row.variables, strict=True))
        lower, upper = (None if side is None else side + 2 for side in (row.lower, row.upper))
        constraints.append(model.rows.add((lower, total + model.two, upper)))
    return model, constraints, lambda: pyo.value(model.cost, exception=False)


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 24), marks=pytest.mark.long)])
@pytest.mark.parametrize("state", [in_scip, in_pulp, in_pyomo])
def test_random_models_get_scips_optimum_and_their_values(state, seeds):
    solved = 0
    for seed in seeds:
        instance = random_model(seed, huge_costs=False)
        if state is in_pyomo and not all(variable.cost for variable in instance.variables):
            continue  # Pyomo leaves out a variable that is in no expression
        (status, optimum), (model, constraints, value) = reference(instance), state(instance)
        result = solve_model(model, by_block(instance, constraints) if seed % 2 else None, workers=0)
        assert result.status == status
        if status == "optimal":
            solved += 1
            assert result.objective == pytest.approx(optimum, abs=1e-5)
            assert value is None or value() == pytest.approx(optimum, abs=1e-5)
        if state is in_pulp and hasattr(pulp, "LpStatus"):  # from version 4 on, a problem has no status
            assert pulp.LpStatus[model.status].lower() == status
    assert solved >= 3


def test_a_scip_model_that_was_solved_keeps_its_names_constant_and_sense(local_ray):
    model = pyscipopt.Model()
    model.hideOutput()
    x, y = model.addVar("a [1]", "I", ub=9), model.addVar("a [1]", "B")
    rows = [model.addCons(2 * x <= 7), model.addCons(y <= 1)]
    model.setObjective(x + y + 10, "maximize")
    model.optimize()
    result = solve_model(model, {"first": rows[0], "second": rows[1:]}, workers=2)
    assert (result.objective, result.solution) == (14, {"values": {"a [1]": 3, "a [1]#1": 1}})


def test_pulps_constraints_count_as_written_and_as_stored_even_if_equal():
    problem = pulp.LpProblem("p")
    x, y = (problem.add_variable(name, 0, 9, "Integer") for name in "xy")
    for row in (rows := [2 * x >= 3, 2 * x >= 3, y >= 1, x + y <= 3]):
        problem += row
    assert solve_model(problem, [rows[:2], problem.constraints()[2]], workers=0).objective == 0
    assert (x.value(), y.value()) == (2, 1)
    for stranger in x <= 7, x + y:
        with pytest.raises(distbb.InputError, match="not a constraint object"):
            solve_model(problem, [[stranger]])


def test_pyomos_indexed_constraints_and_blocks_stand_for_their_constraints():
    model = pyo.ConcreteModel()
    model.part = pyo.Block([1, 2])
    for part in model.part.values():
        part.x = pyo.Var([1, 2], domain=pyo.Binary)
        part.room = pyo.Constraint([1], rule=lambda part, _: 2 * part.x[1] + 3 * part.x[2] <= 4)
    model.gain = pyo.Objective(expr=-sum(p.x[1] + 2 * p.x[2] for p in model.part.values()))
    for blocks in (model.part, [model.part[1].room, [model.part[2].room[1]]]):
        result = solve_model(model, blocks, workers=0)
        assert result.solution == {"values": {"part[1].x[2]": 1, "part[2].x[2]": 1}}
        assert "2 blocks" in result.description


def test_what_cannot_be_solved_is_named():
    scip, pyomo = pyscipopt.Model(), pyo.ConcreteModel()
    x = scip.addVar()
    row = scip.addCons(x <= 1, "cap")
    for blocks, message in [([[row], [row]], r"blocks\[1\]: constraint 'cap' is also in"), ([["cap"]], "not a constr")]:
        with pytest.raises(distbb.InputError, match=message):
            solve_model(scip, blocks)
    scip.addCons(x * x <= 1, "ball")
    pyomo.x = pyo.Var([1, 2], bounds=(0, 1))
    pyomo.one = pyo.SOSConstraint(var=pyomo.x, sos=1)
    for model, message in [(scip, "'ball' .* is not linear"), (pyomo, "'one' .* is not linear"), (3, "expected a")]:
        with pytest.raises(distbb.InputError, match=message):
            solve_model(model)


def test_importing_the_kind_loads_no_modelling_library_and_no_solver():
    code = "import sys, distbb_problems.dantzig_wolfe; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "distbb.milp" in loaded
    assert {"pulp", "pyomo", "pyscipopt", "highspy", "scipy", "numba"}.isdisjoint(loaded)
