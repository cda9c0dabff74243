"""All that a library's model can hold is translated, or else named."""

import time

import numpy as np
import pulp
import pyomo.environ as pyo
import pyomo.kernel as pk
import pyscipopt
import pytest
from pyomo import dae, gdp, mpec
from pyscipopt import scip

import distbb
from distbb.runtime import loading
from distbb_problems import bilevel
from distbb_problems._models import libraries
from distbb_problems.dantzig_wolfe import solve_model
from distbb_problems.dantzig_wolfe.kind import KIND

before_pulp_4 = pytest.mark.skipif(not hasattr(pulp, "LpConstraintVar"), reason="PuLP 4 has no such thing")


def optimum(model, blocks=None):
    result = solve_model(model, blocks, workers=0)
    return result.objective if result.status == "optimal" else result.status


def in_scip():
    model = pyscipopt.Model()
    model.hideOutput()
    x = model.addVar("x", ub=7.5, obj=-1)
    return model, x


@pytest.mark.parametrize(
    ("include", "name"),
    [
        (lambda model: model.includeConshdlr(scip.Conshdlr(), "own", "", needscons=False), "constraint handler 'own'"),
        (lambda model: model.includePricer(scip.Pricer(), "own", ""), "pricer 'own'"),
        (lambda model: model.includeBenders(scip.Benders(), "own", ""), "Benders decomposition 'own'"),
        (lambda model: model.setParam("constraints/benders/active", True), "Benders decomposition 'default'"),
        (lambda model: model.includeProp(scip.Prop(), "own", "", 1, 1, 1), "propagator 'own'"),
        (lambda model: model.includePresol(scip.Presol(), "own", "", 1, 1), "presolver 'own'"),
        (lambda model: model.freeProb(), "holds no problem"),
    ],
)
def test_a_scip_plugin_that_may_change_the_solutions_is_refused(include, name):
    model, _ = in_scip()
    include(model)
    with pytest.raises(distbb.InputError, match=name):
        solve_model(model)


def test_what_only_steers_scip_is_left_out(caplog):
    model, _ = in_scip()
    model.includeHeur(scip.Heur(), "guess", "", "g")
    model.includeBranchrule(scip.Branchrule(), "halve", "", 1, 1, 1)
    assert optimum(model) == -7.5
    assert "leaves out" not in caplog.text
    model.includeSepa(scip.Sepa(), "covers", "")
    model.setObjlimit(3)
    assert optimum(model) == -7.5
    assert "separator 'covers'" in caplog.text
    assert "objective limit 3" in caplog.text


def test_a_change_to_scips_transformed_problem_is_not_lost_in_silence(caplog):
    model, x = in_scip()
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.presolve()
    model.addCons(x <= 1)
    libraries.translate(model)
    assert "reads the original problem" in caplog.text


def test_scips_late_binaries_implied_integers_and_unchecked_rows():
    model, x = in_scip()
    model.chgVarType(x, "B")
    y = model.addVar("y", "M", ub=2.5, obj=-10)
    idle = model.addCons(y <= 1, check=False, enforce=False, initial=False, separate=False, propagate=False)
    assert optimum(model, [[idle]]) == -21


def pulp_variable(problem, *arguments):
    return getattr(problem, "add_variable", pulp.LpVariable)(*arguments)


@before_pulp_4
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_pulp_model_that_is_built_by_columns():
    problem, cost = pulp.LpProblem("p"), pulp.LpConstraintVar("cost")
    problem.setObjective(cost)
    problem += (need := pulp.LpConstraintVar("need", pulp.LpConstraintGE, 7))
    for name, price, size in ("small", 3, 2), ("large", 7, 5):
        pulp.LpVariable(name, 0, 4, pulp.LpInteger, price * cost + size * need)
    assert optimum(problem, {"only": need}) == 10


@before_pulp_4
@pytest.mark.parametrize(("limits", "best"), [((None, None), 1), ((-3, 8), 1), ((0, 0), 0), ((2, 3), "infeasible")])
def test_a_pulp_variable_that_is_made_binary_later(limits, best):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x, y = pulp_variable(problem, "x", *limits), pulp_variable(problem, "y", 0, 1)
    problem += x + y
    problem += 2 * y <= 1
    x.cat = y.cat = pulp.LpBinary
    assert optimum(problem) == best
    y.cat = "integer"
    with pytest.raises(distbb.InputError, match="'y' has the category 'integer'"):
        solve_model(problem)


@before_pulp_4
def test_a_pulp_row_that_was_added_twice_is_the_followers_both_times():
    problem = pulp.LpProblem("p")
    x = pulp_variable(problem, "x", 0, 9)
    row = x <= 4
    problem += row, "first"
    problem += row, "again"
    translation = libraries.translate(problem)
    assert list(translation.rows_of(row, "")) == translation.fields["rows"]


@pytest.mark.parametrize(("side", "best"), [(0, 5), (1, "infeasible")])
def test_a_pulp_row_without_variables(side, best):
    problem = pulp.LpProblem("p")
    problem += pulp_variable(problem, "x", 2, 3) + 3
    problem += pulp.lpSum([]) >= side
    assert optimum(problem) == best


def in_pyomo(**parts):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 6))
    model.cost = pyo.Objective(expr=model.x)
    for name, make in parts.items():
        model.add_component(name, make(model))
    return model


@pytest.mark.parametrize(
    ("domain", "limits", "best"),
    [
        (pyo.Reals, (5, 4), "infeasible"),
        (pyo.Integers, (0.2, 0.8), "infeasible"),
        (pyo.Binary, (2, None), "infeasible"),
        (pyo.Integers, (0.2, 1), 1),
        (pyo.Any, (None, None), 1),
    ],
)
def test_a_pyomo_variable_in_no_expression_needs_a_value_too(domain, limits, best):
    model = in_pyomo(part=lambda _: pyo.Block())
    model.part.spare = pyo.Var(domain=domain, bounds=limits)
    assert optimum(model) == best
    model.part.deactivate()
    assert optimum(model) == 1


@pytest.mark.parametrize(
    ("domain", "value", "message"),
    [
        (pyo.Binary, None, "'y' is fixed, but has no value"),
        (pyo.Binary, 2, "'y' is fixed at 2, which is outside its limits, 0 to 1"),
        (pyo.Integers, 1.5, "'y' is fixed at 1.5, which is outside its domain"),
        ([0, 2, 5], 3, "'y' is fixed at 3, which is outside its domain"),
        ([0, 2, 5], 2, None),
        (pyo.Binary, 1 + 1e-7, None),
    ],
)
@pytest.mark.parametrize("row", [lambda x, y: x >= y, lambda x, y: x - y >= 0, lambda x, y: (y, x, 9)])
def test_a_fixed_pyomo_variable(domain, value, message, row):
    model = in_pyomo(y=lambda _: pyo.Var(domain=domain))
    model.y.fix(value, skip_validation=True)
    model.row = pyo.Constraint(expr=row(model.x, model.y))
    if message is None:
        assert optimum(model) == pytest.approx(value)
    else:
        with pytest.raises(distbb.InputError, match=message):
            solve_model(model)


def test_pyomos_parameters_count_at_their_present_values():
    model = in_pyomo(need=lambda _: pyo.Param(mutable=True), row=lambda m: pyo.Constraint(expr=m.x >= m.need))
    model.sane = pyo.Constraint(expr=model.need <= 4)
    with pytest.raises(distbb.InputError, match=r"constraint 'row' cannot be evaluated: .*need"):
        solve_model(model)
    for model.need.value, best in (3, 3), (5, "infeasible"):
        assert optimum(model) == best


def with_sos_suffix():
    model = in_pyomo(sosno=lambda _: pyo.Suffix(direction=pyo.Suffix.EXPORT))
    model.sosno[model.x] = 1
    return model


def over_time(**parts):
    return in_pyomo(t=lambda _: dae.ContinuousSet(bounds=(0, 1)), y=lambda m: pyo.Var(m.t, bounds=(0, 9)), **parts)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (with_sos_suffix, "sosno"),
        (lambda: over_time(rate=lambda m: dae.DerivativeVar(m.y)), "rate"),
        (lambda: over_time(area=lambda m: dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.y[t])), "area"),
        (lambda: in_pyomo(either=lambda m: gdp.Disjunction(expr=[[m.x == 2], [m.x == 4]])), "either"),
        (lambda: in_pyomo(pair=lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 2, m.x <= 4))), "pair"),
        (lambda: in_pyomo(b=lambda _: pyo.BooleanVar(), law=lambda m: pyo.LogicalConstraint(expr=~m.b)), "law"),
        (lambda: in_pyomo(y=lambda _: pyo.Var(domain=[0, 2, 5]), c=lambda m: pyo.Constraint(expr=m.x >= m.y)), "'y'"),
        (pyo.AbstractModel, "abstract"),
    ],
)
def test_pyomos_other_parts_are_named(make, name):
    with pytest.raises(distbb.InputError, match=name):
        solve_model(make())


def test_a_pyomo_model_that_was_made_linear():
    model = over_time(rate=lambda m: dae.DerivativeVar(m.y), dual=lambda _: pyo.Suffix())
    model.growth = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == 3)
    model.either = gdp.Disjunction(expr=[[model.x >= model.y[1]], [model.x == 4]])
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=2)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert optimum(model) == pytest.approx(3)


def test_pyomos_kernel_with_its_containers():
    model = pk.block()
    model.parts, model.room = pk.block_list(), pk.parameter(4)
    for _ in range(2):
        model.parts.append(part := pk.block())
        part.x = pk.variable_dict({size: pk.variable(domain=pk.Binary) for size in (2, 3)})
        part.rows = pk.constraint_list([pk.constraint(2 * part.x[2] + 3 * part.x[3] <= model.room)])
        part.rows.append(pk.constraint(part.x[2] >= 5))
        part.rows[1].deactivate()
    large = [part.x[3] for part in model.parts]
    model.one = pk.matrix_constraint(np.ones((1, 2)), ub=1, x=large)
    model.same = pk.linear_constraint(large, [1, -1], lb=0)
    model.bonus = pk.variable(value=10, fixed=True)
    model.gain = pk.objective(sum(p.x[2] + 2 * p.x[3] for p in model.parts) + model.bonus, sense=pk.maximize)
    for blocks in None, model.parts, [model.parts[0].rows, [model.parts[1].rows[0]]], [model.one]:
        assert optimum(model, blocks) == 13
        assert [x.value for x in large] == [1, 0]
    model.choice = pk.sos1(large)
    with pytest.raises(distbb.InputError, match="'choice'"):
        solve_model(model)
    model.choice.deactivate()
    model.bonus.value = None
    with pytest.raises(distbb.InputError, match="'bonus' is fixed, but has no value"):
        solve_model(model)


@pytest.mark.parametrize("is_bilevel", [False, True])
def test_the_time_limit_includes_the_translation(monkeypatch, is_bilevel):
    def slowly(model, translation=libraries._translation):
        time.sleep(0.3)
        return translation(model)

    monkeypatch.setattr(libraries, "_translation", slowly)
    model, x = in_scip()
    solve, arguments = (bilevel.solve_model, ([(x, 1)], [])) if is_bilevel else (solve_model, ())
    result = solve(model, *arguments, workers=0, time_limit=0.3)
    assert (result.stop_reason, result.nodes) == ("time_limit", 0)


def test_the_time_limit_ends_the_building_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(loading, "LEAST", 0.1)
    monkeypatch.setattr(type(KIND), "build", lambda *_: time.sleep(60))
    model, _ = in_scip()
    model.setMaximize()
    result = solve_model(model, [], workers=0, time_limit=0.2)
    assert (result.status, result.stop_reason, result.sense, result.bound) == ("unknown", "time_limit", "max", np.inf)
