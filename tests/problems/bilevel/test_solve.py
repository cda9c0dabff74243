"""The search equals enumeration, and the kinds that solve special cases."""

import itertools
from fractions import Fraction

import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest

import distbb
from distbb_problems import order_acceptance
from distbb_problems.bilevel import KIND, Instance, Options, Solution, interdiction, kernels, solve_model, tree
from tests.problems.bilevel.programs import assert_agrees, enumerated, hold, random_program, solve

MODES = "optimistic", "pessimistic"


def variable(name, cost=0, follower_cost=None, upper=3, integer=True, lower=0):
    return dict(name=name, cost=cost, follower_cost=follower_cost, lower=lower, upper=upper, integer=integer)


def row(coefficients, lower=None, upper=None, follower=True):
    places = list(range(len(coefficients)))
    return dict(name="r", variables=places, coefficients=coefficients, lower=lower, upper=upper, follower=follower)


def first_seeds(quick, total):
    """The first few run always, and the others in the long tests."""
    return pytest.mark.parametrize("seeds", [range(quick), pytest.param(range(quick, total), marks=pytest.mark.long)])


def generated(seed, **settings):
    return KIND.generate(KIND.generator_type(**settings), np.random.default_rng(seed))


@first_seeds(60, 300)
def test_tiny_programs_equal_enumeration(seeds):
    optima = [[hold(seed, mode) for mode in MODES] for seed in seeds]
    assert sum(best is None for best, _ in optima) > len(seeds) / 15
    assert sum(best != worst for best, worst in optima) > len(seeds) / 15


def test_also_on_actors(local_ray):
    alone = solve(instance := generated(1, variables=9))
    assert alone.status == "optimal"
    assert_agrees(instance, alone.objective, workers=2)


@pytest.mark.long
def test_tiny_programs_and_interdiction_on_actors(local_ray):
    for seed, mode in ((1, "optimistic"), (4, "pessimistic"), (7, "optimistic")):
        assert_agrees(instance := random_program(seed, mode), enumerated(instance), workers=2)
    alone = solve(instance := generated(1, type="interdiction", variables=30))
    assert alone.status == "optimal"
    assert_agrees(instance, alone.objective, workers=2)


@pytest.mark.parametrize("mode", MODES)
@first_seeds(4, 12)
def test_nodes_that_are_handed_back_at_once_lose_nothing(seeds, mode, monkeypatch):
    for name, value in {"_SLICE": 0, "_COLD_STARTS": 3, "_LEARNT": 2, "_STACK_CELLS": 400}.items():
        monkeypatch.setattr(tree, name, value)
    monkeypatch.setattr(kernels, "_CELLS_PER_CALL", 0)
    for seed in seeds:
        fields = generated(seed, variables=3, rows=4, mode=mode).model_dump()
        fields["variables"] = [each | {"upper": 4} for each in fields["variables"]]
        assert_agrees(instance := Instance(**fields), enumerated(instance))


@pytest.mark.parametrize("cells", [40, 100_000])
@first_seeds(10, 40)
def test_knapsack_interdiction_equals_enumeration(seeds, cells, monkeypatch):
    for name, value in {"_TABLE_CELLS": cells, "_FRONT_CELLS": cells, "_SLICE": 0, "_WORK_PER_CALL": 30}.items():
        monkeypatch.setattr(interdiction, name, value)
    for seed in seeds:
        rng, fields = np.random.default_rng(seed), generated(seed, type="interdiction", variables=6).model_dump()
        for each in fields["rows"][:2]:
            weights = rng.integers(0, 5, 6) * rng.choice([1, 0.1, 1e6]) if seed % 2 else np.array(each["coefficients"])
            each |= {"coefficients": weights.tolist(), "upper": float(weights[:3].sum())}
        del fields["rows"][len(fields["rows"]) - (seed % 3 == 0) :]
        (problem := KIND.build(instance := Instance(**fields), Options())).setup()
        assert seed % 2 or problem._interdiction is not None
        assert_agrees(instance, enumerated(instance))


def as_general(jobs):
    """The follower chooses which accepted job precedes which."""
    count = len(jobs.due)
    pairs = {pair: count + at for at, pair in enumerate(itertools.permutations(range(count), 2))}
    variables = [variable(f"x{j}", jobs.leader_weight[j], upper=1) for j in range(count)]
    variables += [variable(f"p{i}_{j}", 0, jobs.processing[i] * jobs.follower_weight[j], 1) for i, j in pairs]
    rows = []

    def add(terms, most, follower=True):
        rows.append(dict(variables=list(terms), coefficients=list(terms.values()), upper=most, follower=follower))

    for (i, j), at in pairs.items():
        add({at: -1, pairs[j, i]: -1, i: 1, j: 1}, 1)
        add({at: 1, pairs[j, i]: 1, i: -1}, 0)
    for i, j, k in itertools.permutations(range(count), 3):
        add({pairs[i, j]: 1, pairs[j, k]: 1, pairs[k, i]: 1}, 2)
    for j in range(count):
        add({pairs.get((i, j), j): jobs.processing[i] for i in range(count)}, jobs.due[j], follower=False)
    return Instance(sense="max", variables=variables, rows=rows, mode=jobs.mode)


@pytest.mark.parametrize("mode", MODES)
@first_seeds(4, 12)
def test_order_acceptance_as_a_general_program(seeds, mode):
    for seed in seeds:
        times, theirs, weights, due = (np.random.default_rng(seed).integers(1, [[4], [3], [9], [9]], (4, 5))).tolist()
        jobs = order_acceptance.Instance(
            mode=mode, processing=times, due=due, leader_weight=weights, follower_weight=theirs
        )
        own = distbb.solve(order_acceptance.KIND.build(jobs, order_acceptance.Options()), workers=0)
        assert own.status == "optimal"
        assert_agrees(as_general(jobs), own.objective)


def test_a_follower_whose_only_optimum_breaks_a_coupling_row():
    rows = [row([1, 1], upper=9), row([0, 1], upper=2, follower=False)]
    assert_agrees(Instance(variables=[variable("x", 1), variable("y", 1, -1)], rows=rows), None)


def test_no_linking_variable_and_no_follower():
    assert_agrees(Instance(variables=[variable("x", -1), variable("y", 1, -1)], rows=[row([0, 2], upper=5)]), -1)
    assert_agrees(Instance(variables=[variable("x", -1)], rows=[row([2], upper=5)], mode="pessimistic"), -2)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("mode", MODES)
def test_programs_without_an_end(integer, mode):
    def status(variables, *rows):
        return solve(Instance(variables=variables, rows=list(rows), mode=mode), time_limit=20).status

    x, y = variable("x", 1), variable("y", -1, 1, None, integer)
    assert status([x, y], row([1, -1], upper=0)) == "optimal"
    assert status([x, y | {"follower_cost": -1}], row([1, -1], upper=0)) == "infeasible"
    assert status([x, y, variable("z", -1, None, None, integer)], row([1, -1], upper=0)) == "unbounded"
    indifferent = [x, y | {"follower_cost": 0, "cost": 1}], row([1, -1], upper=0)
    assert status(*indifferent) == {"optimistic": "optimal", "pessimistic": "infeasible"}[mode]


@pytest.mark.parametrize(("cost", "status"), [(0.5, "unbounded"), (2, "optimal")])
def test_two_continuous_levels_without_limits(cost, status):
    variables = [variable("x", cost, None, None, False), variable("y", -1, 1, None, False)]
    assert solve(Instance(variables=variables, rows=[row([1, -1], upper=0)]), time_limit=20).status == status


@pytest.mark.parametrize("big", [1e3, 1e7, 1e10])
@pytest.mark.parametrize("mode", MODES)
def test_a_big_m_earns_no_slack(big, mode):
    variables = [variable("x", -2, upper=1), variable("y", 1, -1, None, False), variable("z", 1, 3, 1)]
    rows = [row([-big, 1, -big], upper=1), row([0, 1], upper=3.5)]
    assert_agrees(Instance(variables=variables, rows=rows, mode=mode), 1)


def test_programs_that_need_not_have_an_optimum_are_refused_with_a_name():
    x, y, rows = variable("x", integer=False), variable("y", 1, 1), [row([1, -1], upper=0)]
    for variables, mode, cause in (
        ([x, y], "optimistic", "continuous"),
        ([x, y | {"integer": False}], "pessimistic", "continuous"),
        ([variable("x", lower=None), y], "optimistic", "unbounded"),
    ):
        with pytest.raises(ValueError, match=f"variable 'x': .* is {cause}"):
            Instance(variables=variables, rows=rows, mode=mode)


def test_the_check_solves_the_follower_anew():
    variables = [variable("x"), variable("y", 1, -1), variable("z", 1, 0, 1), variable("w", 0, 0, 1)]
    rows = [row([1, 1], upper=3), row([1, 0, 0, 1], upper=2, follower=False)]
    for mode, values, cause in (
        ("optimistic", {"x": 1, "y": 1}, "the follower gets -1, but has a reply with -2"),
        ("pessimistic", {"x": 1, "y": 2}, "another optimal reply, the leader's objective is 3"),
        ("pessimistic", {"x": 2, "y": 1, "z": 1}, "another optimal reply, row 'r' is 3"),
    ):
        instance = Instance(variables=variables, rows=rows, mode=mode)
        with pytest.raises(distbb.Infeasible, match=cause):
            KIND.check(instance, Solution(values=values))
        (problem := KIND.build(instance, Options())).setup()
        with pytest.raises(distbb.Infeasible):
            problem.objective({"values": values})


def moore(x, y):
    """Moore and Bard's (1990) rows."""
    return [-25 * x + 20 * y <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15]


def test_models_of_each_library():
    model = pyscipopt.Model()
    x, y = model.addVar("x", "I"), model.addVar("y", "I")
    model.setObjective(x + 10 * y, "maximize")
    rows = model.addConss(moore(x, y))
    assert solve_model(model, [(y, 1)], rows, workers=0).solution == {"values": {"x": 2, "y": 2}}
    for costs, message in (([(y, 1), (y, 2)], "twice"), ([("y", 1)], "not a variable"), ([y], "and its cost")):
        with pytest.raises(distbb.InputError, match=message):
            solve_model(model, costs, rows)
    with pytest.raises(distbb.InputError, match="mode"):
        solve_model(model, [(y, 1)], rows, mode="gloomy")

    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x, y = (problem.add_variable(name, 0, None, "Integer") for name in "xy")
    for part in (x + 10 * y, *(rows := moore(x, y))):
        problem += part
    assert solve_model(problem, {y: -1}, rows, follower_sense="max", workers=0).objective == 22 == x.value() + 20

    model = pyo.ConcreteModel()
    model.x, model.y = (pyo.Var(domain=pyo.NonNegativeIntegers) for _ in "xy")
    model.rows = pyo.Constraint(range(4), rule=lambda _, at: moore(model.x, model.y)[at])
    model.gain = pyo.Objective(expr=model.x + 10 * model.y, sense=pyo.maximize)
    assert "follower's is 2" in solve_model(model, [(model.y, 1)], model.rows, workers=0).description
    assert model.x.value == 2


def test_a_solvers_noise_in_a_reply_does_not_stop_the_search():
    assert hold(3251, "optimistic") == 23


@pytest.mark.parametrize("integer", [False, True])
def test_a_large_penalty_of_the_follower_excuses_no_other_variable(integer):
    variables = [variable("x", 0, None, 1, integer), variable("y", 1, -1, 3, integer), variable("s", 0, 1e7, 5, False)]
    assert_agrees(instance := Instance(variables=variables, rows=[row([1, 1, -1], upper=3)]), 2)
    with pytest.raises(distbb.Infeasible, match="has a reply"):
        KIND.check(instance, Solution(values={}))


@pytest.mark.parametrize(("share", "gap"), [(1e-5, 1e-3), (1e-2, 3e-6), (1e-8, 1)])
def test_a_limit_that_a_reply_nears_only_slowly_is_in_its_way(share, gap):
    """The follower takes y = x + gap until z stops it at 5. The leader needs y <= x."""
    variables = [variable("x", 1, None, 10, False), variable("y", 1, -1, 20, False)]
    variables.append(variable("z", 0, 0, 5 * share, False))
    rows = [row([-1, 1], upper=gap), row([0, share, -1], 0, 0), row([-1, 1], upper=0, follower=False)]
    assert_agrees(Instance(variables=variables, rows=rows), 10)


def test_a_side_that_a_short_step_crosses_unnoticed_is_in_its_way():
    """The step to y = z = 0.001 crosses the second row by 1e-9. No step can keep clear of both it and the third."""
    variables = [variable("x", 1, None, 1, False), variable("y", 0, -1, 9, False), variable("z", 0, 0, 9, False)]
    rows = [row([-1, 1], upper=1e-3), row([0, 1 + 1e-6, -1], upper=0), row([-1, -1, 1], upper=0)]
    (problem := KIND.build(Instance(variables=variables, rows=rows), Options())).setup()
    clause = problem._oracle.writer.of_direction(np.array([0, Fraction(1, 1000), Fraction(1, 1000)]))
    assert len(variables) + 1 in clause.quantities


def test_a_ray_on_which_the_follower_strays_only_slowly_is_not_unbounded():
    variables = [variable("x", 0, None, None, False), variable("z", -1, None, None, False)]
    variables.append(variable("y", 0, -1, None, False))
    rows = [row([-1, 0, 1], upper=0), row([-1e7, 1], upper=0, follower=False), row([0, 0, 1], upper=0, follower=False)]
    assert_agrees(Instance(variables=variables, rows=rows), 0)


@pytest.mark.parametrize("big", [1e8, 1e9])
def test_large_entries_earn_whole_variables_no_slack(big):
    """Each row says that y < x, by less than the solvers' tolerance."""
    x, y = variable("x", lower=1), variable("y", 1, -1)
    for variables, strict, mode, optimum, values in (
        ([x, y], row([-big, big], upper=-1), "optimistic", 0, {"x": 1}),
        ([x, y], row([-big, big + 1], upper=0), "optimistic", 0, {"x": 1}),
        ([x | {"cost": 1}, variable("y", 0, 0, 2)], row([-big, big], None, -1, False), "pessimistic", 3, {"x": 3}),
    ):
        assert_agrees(instance := Instance(variables=variables, rows=[strict], mode=mode), optimum)
        assert KIND.check(instance, Solution(values=values)) == optimum
