"""Each method against the extensive form, and what the methods do when a scenario is hard, fails or is unbounded."""

import json
import math
import pickle
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import distbb
from distbb.milp import Answer, broken_rows, solve_milp
from distbb.race import set_up
from distbb_problems.stochastic import KIND, Instance, Options, Solution, scenario_solver
from distbb_problems.stochastic.generate import Settings
from distbb_problems.stochastic.groups import Group
from distbb_problems.stochastic.program import Program
from tests.problems.seeds import with_seeds
from tests.problems.stochastic.programs import try_seed
from tests.support import DISTBB, cli, cli_json, wait_until

FAMILIES = {"servers": "Benders", "capacity": "Tenders", "facilities": "Benders", "production": "DualDecomposition"}


def generated(family, seed=0, **settings):
    settings = {"sites": 2 if family in ("capacity", "production") else 4, "clients": 3, "scenarios": 6, **settings}
    return KIND.generate(Settings(type=family, **settings), np.random.default_rng(seed))


def optimum_of(instance):
    milp = Program(instance).extensive()
    return float(milp.costs @ solve_milp(milp, math.inf).points[0])


def solve(instance, method="auto", **options):
    return distbb.solve(KIND.build(instance, Options(method=method)), **{"workers": 0, **options})


def newsvendor(upper=None, price=3.0, integer=False):
    """Buy at 1, then sell up to a demand of 2 or 6."""
    return Instance(
        variables=[
            {"name": "buy", "stage": 1, "cost": 1, "upper": upper},
            {"name": "sell", "stage": 2, "cost": -price, "integer": integer},
        ],
        rows=[{"stage": 2, "variables": [0, 1], "coefficients": [-1, 1], "upper": 0}],
        entries=[{"variable": 1, "side": "upper"}],
        scenarios=[{"probability": 0.5, "entries": [0], "values": [demand]} for demand in (2, 6)],
    )


@with_seeds(24, 300)
@pytest.mark.parametrize("method", ["auto", "dual", "extensive"])
def test_random_programs_agree_with_their_extensive_form(seeds, method):
    statuses = Counter(try_seed(seed, method, odd=seed % 4 == 3) for seed in seeds)
    assert statuses["feasible"] + statuses["unknown"] <= len(seeds) // 100
    assert statuses["optimal"] > len(seeds) / 2


@with_seeds(40, 600, first=1000)
@pytest.mark.parametrize("method", ["benders", "tenders"])
def test_a_method_that_needs_structure_proves_most_programs_that_have_it(seeds, method):
    statuses = Counter(try_seed(seed, method, odd=seed % 4 == 3) for seed in seeds)
    assert statuses["optimal"] > 5 * (statuses["feasible"] + statuses["unknown"])


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_gets_its_method_and_its_optimum(family, workers):
    instance, seen = generated(family), []
    result = solve(instance, workers=workers, progress=seen.append)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum_of(instance)))
    assert [racer.name for racer in seen[-1].racers] == [FAMILIES[family], "ExtensiveForm"]
    assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("family", "method", "sites"),
    [("servers", "benders", 4), pytest.param("production", "dual", 1, marks=pytest.mark.long)],
)
def test_scenarios_are_spread_over_actors(family, method, sites, local_ray):
    instance = generated(family, sites=sites, scenarios=40)
    result = solve(instance, method, workers=2, address=local_ray)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum_of(instance)))


@pytest.mark.parametrize("method", ["auto", "benders", "dual", "extensive"])
def test_a_plan_with_no_limit_is_found(method):
    result = solve(newsvendor(), method)
    assert (result.status, result.objective, result.solution["values"]) == ("optimal", -6, {"buy": pytest.approx(6)})


@pytest.mark.parametrize("method", ["auto", "dual", "extensive"])
def test_unbounded_recourse_makes_the_program_unbounded_unless_it_never_occurs(method):
    def program(probability):
        scenarios = [{"probability": 1 - probability}, {"probability": probability, "entries": [0], "values": [-1]}]
        variables = [{"name": "x", "stage": 1, "cost": 1, "upper": 1}, {"name": "y", "stage": 2, "cost": 1}]
        return Instance(variables=variables, rows=[], entries=[{"variable": 1}], scenarios=scenarios)

    assert solve(program(0.5), method).status == "unbounded"
    assert solve(program(0.0), method).objective == 0


@pytest.mark.parametrize("method", ["benders", "tenders"])
def test_a_method_that_does_not_suit_is_refused(method):
    with pytest.raises(distbb.InputError, match=f"method={method}: needs .* method=dual takes any program"):
        solve(generated("production"), method)


@pytest.mark.parametrize(("family", "method"), [("servers", "benders"), ("production", "dual")])
def test_a_scenario_that_times_out_gives_only_its_proven_bound(family, method, monkeypatch):
    """Short attempts return a poor point and a weak bound."""
    instance, solved = generated(family, scenarios=3), scenario_solver.ScenarioSolver.solve

    def slow(solver, milp, seconds, time_left=0.0):
        answer = solved(solver, milp, seconds)
        if seconds > 2 or not answer.points:
            return answer
        poor = solved(solver, replace(milp, costs=np.abs(milp.costs)), seconds)
        return Answer(poor.points, answer.bound - 50)

    monkeypatch.setattr(scenario_solver.ScenarioSolver, "solve", slow)
    result = solve(instance, method, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum_of(instance)))


def test_a_scenario_has_the_same_recourse_with_its_variables_in_another_order():
    problem = set_up(KIND.build(generated("servers"), Options(method="benders")))
    plan = np.array([1.0, 0.0, 1.0, 0.0])
    (bound, cost, _, _), *others = (problem._solve(plan, 10.0, None, (0, shuffle)) for shuffle in range(4))
    milp = problem._program.recourse(0, plan)
    for own_bound, own_cost, point, _ in others:
        whole = np.append(plan, point)
        assert (own_bound, own_cost, milp.costs @ whole) == pytest.approx((bound, cost, cost))
        assert not broken_rows(milp, whole).any()


@pytest.mark.parametrize(("time_left", "given"), [(math.inf, 4.0), (2.0, 2.0), (0.0, 1.0)])
def test_on_a_busy_machine_scip_gets_longer_within_the_time_left(time_left, given, monkeypatch):
    asked, solver = [], scenario_solver.ScenarioSolver()
    solver._clocks[0] *= 4
    monkeypatch.setattr(solver, "_search", lambda *_: (Answer([], -math.inf), False))
    monkeypatch.setattr(scenario_solver, "solve_milp", lambda *each: asked.append(each[1]) or Answer([], math.inf))
    milp = Program(generated("servers")).recourse(0, np.ones(4))
    solver.solve(replace(milp, upper=np.minimum(milp.upper, 1000)), 1.0, time_left)
    assert asked == [pytest.approx(given)]


def one_row(plan, recourse, weights, side):
    variables = [{"name": "x", "stage": 1, **plan}, {"name": "y", "stage": 2, "integer": True, **recourse}]
    row = {"stage": 2, "variables": [0, 1], "coefficients": weights, "lower": side}
    return Instance(variables=variables, rows=[row], scenarios=[{"probability": 1}])


@pytest.mark.parametrize("method", ["tenders", "dual", "extensive"])
def test_a_large_plan_is_not_rounded_out_of_its_recourse(method):
    instance = one_row({"cost": 1, "upper": 1e6}, {"cost": -2e5, "upper": 1}, [3, -300001], 0)
    assert solve(instance, method).objective == pytest.approx(300001 / 3 - 2e5)


@pytest.mark.parametrize("method", ["tenders", "benders", "dual", "extensive"])
@pytest.mark.parametrize(("weight", "side", "optimum"), [(0.3333333, 1, 3), (0.333333, 1, 4), (1, 3.0000001, 3)])
def test_every_method_and_the_check_agree_on_a_row_that_is_nearly_met(method, weight, side, optimum):
    instance = one_row({"cost": 10, "upper": 1, "integer": True}, {"cost": 1, "upper": 5.5}, [1, weight], side)
    result = solve(instance, method)
    assert (result.status, result.objective) == ("optimal", optimum)
    assert KIND.check(instance, Solution(**result.solution)) == optimum


def test_a_recourse_at_hand_refutes_a_bound_and_is_not_solved_again_inside_an_offer():
    problem = KIND.build(newsvendor(), Options(method="extensive"))
    plan = problem.note_point(np.array([4.0, 1.0, 1.0]))
    assert problem.objective({"values": {"buy": 4}}) == 4 - 3
    (valuation := problem.valued(plan)).note(0, math.inf, math.inf, None)
    assert valuation.bound == -math.inf


def test_lps_that_fail_prove_nothing(monkeypatch):
    instance = generated("facilities")
    monkeypatch.setattr(Group, "cut", lambda *_: None)
    alone, true = solve(instance, "benders"), optimum_of(instance)
    assert alone.bound <= true + 1e-6 <= alone.objective + 2e-6
    assert solve(instance).status == "optimal"


def test_scenarios_share_the_core_and_a_used_problem_still_pickles():
    few, many = (KIND.build(generated("servers", clients=30, sites=10, scenarios=n), Options()) for n in (10, 110))
    assert (len(pickle.dumps(many)) - len(pickle.dumps(few))) / 100 < 20 * 2 * 30
    size = len(pickle.dumps(few))
    distbb.solve(few, workers=0, node_limit=1)
    assert len(pickle.dumps(few)) < 1.1 * size


def test_check_solves_each_scenario_and_names_one_without_recourse():
    assert KIND.check(newsvendor(), Solution(values={"buy": 4})) == pytest.approx(4 - 3 * 3)
    with pytest.raises(distbb.Infeasible, match="scenario 'S1' has no recourse"):
        KIND.check(generated("facilities"), Solution(values={}))
    with pytest.raises(distbb.Infeasible, match="'sell' is of the second stage"):
        KIND.check(newsvendor(), Solution(values={"sell": 1}))
    with pytest.raises(distbb.Infeasible, match="variable 'buy' is 4, above 3"):
        KIND.check(newsvendor(upper=3), Solution(values={"buy": 4}))


@pytest.mark.parametrize("ending", ["mps", "lp"])
def test_the_exported_extensive_form_has_the_same_optimum(ending, tmp_path):
    fields = generated("production", scenarios=2).model_dump() | {"sense": "max", "offset": 7}
    for variable, name in zip(fields["variables"], ["e1", "x[a b]", "x_a_b_", "2nd"], strict=False):
        variable["name"] = name
    for variable in fields["variables"]:
        variable["cost"] *= -1
    instance, path = Instance(**fields), tmp_path / f"whole.{ending}"
    path.write_text(KIND.export(instance, Options(), f".{ending}"))
    assert distbb.solve(distbb.load(path, "milp"), workers=0).objective == pytest.approx(solve(instance).objective)


def test_the_commands_go_from_a_generated_program_to_a_checked_plan_and_a_report(tmp_path):
    cli("generate", "stochastic", "--set=scenarios=10", "-o", "a.json", cwd=tmp_path)
    result = cli_json("solve", "a.json", "--workers=0", "--run-dir=run", "-o", "plan.sol", cwd=tmp_path)
    assert f"Feasible, with value {result['objective']:.6g}" in cli("check", "a.json", "plan.sol", cwd=tmp_path).stdout
    cli("report", "run", "-o", "report.html", cwd=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "nine times in ten" in page
    assert f"{next(iter(result['solution']['values']))} = 1" in page


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_a_run_that_is_killed_resumes(family, tmp_path):
    sizes = {"servers": (9, 40, 150), "capacity": (3, 4, 600), "facilities": (18, 30, 150), "production": (2, 2, 80)}
    instance = generated(family, **dict(zip(("sites", "clients", "scenarios"), sizes[family], strict=True)))
    (tmp_path / "a.json").write_text(KIND.write(instance))
    options = "--workers=0", "--gap=1e-4", "--run-dir=run", "--checkpoint-every=0.5"
    with subprocess.Popen([*DISTBB, "solve", "a.json", *options], cwd=tmp_path, stderr=subprocess.DEVNULL) as search:
        wait_until(lambda: len(list(tmp_path.glob("run/checkpoint-*.arrow"))) > 1)
        search.kill()
    assert not (tmp_path / "run/result.json").exists()
    result = json.loads(cli("resume", "run", "--workers=0", "--json", cwd=tmp_path).stdout)
    assert (result["status"], result["objective"]) == (
        "optimal",
        pytest.approx(solve(instance, gap=1e-4).objective, 2e-4),
    )
