"""Answers that turn on the follower's exact optimum."""

from collections import Counter
from fractions import Fraction

import pytest

import distbb
from distbb_problems.bilevel import KIND, Instance, Options, Solution, check, check_solver, exact_solver
from distbb_problems.bilevel.rationals import read_number
from tests.problems.bilevel import odd
from tests.problems.bilevel.programs import assert_agrees, solve
from tests.problems.bilevel.test_solve import first_seeds, row, variable


def real(name, cost, follower_cost, upper):
    return variable(name, cost, follower_cost, upper, integer=False)


@first_seeds(60, 1000)
def test_odd_programs_are_proved_and_equal_the_optimum_in_rationals(seeds):
    statuses = Counter(map(odd.hold, seeds))
    assert statuses.keys() <= {"optimal", "infeasible", "unbounded"}
    assert min(statuses["optimal"], statuses["infeasible"]) > len(seeds) / 10


def test_odd_programs_whose_followers_go_to_scip_and_highs(monkeypatch):
    for name in "_MOST_CELLS", "_FEW_VARIABLES":
        monkeypatch.setattr(exact_solver, name, 0)
    monkeypatch.setattr(check_solver, "_FEW_VARIABLES", 0)
    statuses = Counter(map(odd.hold, range(1000, 1030)))
    assert statuses.keys() <= {"optimal", "infeasible", "unbounded"}
    assert statuses["optimal"] > 10


@pytest.mark.long
def test_odd_programs_on_actors(local_ray):
    statuses = [odd.hold(seed, workers=2) for seed in range(1, 6)]
    assert statuses == [odd.hold(seed) for seed in range(1, 6)]
    assert {"optimal"} <= set(statuses) <= {"optimal", "infeasible", "unbounded"}


def test_a_row_that_is_just_met_in_decimals():
    rows = [row([1, 2.2], upper=15.4, follower=False)]
    assert_agrees(Instance(variables=[real("x", 1, None, 4), real("y", 1, -1, 7)], rows=rows), 7)


def test_a_followers_optimum_that_is_no_float_keeps_its_ties():
    variables = [real("y", 0, -1, 1e7), real("tied", 1, 0, 8), real("spare", 0, 0, None)]
    rows = [row([7], upper=1e7)]
    assert_agrees(Instance(variables=variables, rows=rows, sense="max"), 8)
    assert_agrees(instance := Instance(variables=variables, rows=rows, mode="pessimistic"), 8)
    with pytest.raises(distbb.Infeasible, match="another optimal reply"):
        KIND.check(instance, Solution(values={"y": 1e7 / 7}))


def test_a_large_penalty_hides_no_step_of_the_followers_cost():
    variables = [variable("a", 0, -7, 1), variable("b", 1, -4), real("short", 0, 1e8, None)]
    instance = Instance(variables=variables, rows=[row([3, 2], upper=4), row([0, 0, 1], lower=900)])
    assert_agrees(instance, 2)
    with pytest.raises(distbb.Infeasible, match="has a reply"):
        KIND.check(instance, Solution(values={"a": 1, "short": 900}))


def test_the_only_reply_just_meets_a_coupling_row():
    variables = [variable("x", -1, None, 1), real("y", 0, 0, 50)]
    rows = [row([90, -3], lower=90), row([0, 1], upper=0, follower=False)]
    assert_agrees(Instance(variables=variables, rows=rows, mode="pessimistic"), -1)


@pytest.mark.parametrize(("weight", "side", "cost", "large"), [(1e7, 5, 1, 0), (1, 1e7, -2, 1e7)])
def test_a_large_term_hides_no_room_in_a_row_with_a_continuous_link(weight, side, cost, large):
    variables = [real("x", -1, None, 1), real("large", 0, cost, 1e7), real("y", 1, -1, 9)]
    instance = Instance(variables=variables, rows=[row([-1, weight, 1], upper=side)])
    with pytest.raises(distbb.Infeasible, match="has a reply"):
        KIND.check(instance, Solution(values=(wrong := {"x": 1, "large": large})))
    with pytest.raises(distbb.InputError, match="better reply"):
        solve(instance, start={"values": wrong})


@pytest.mark.parametrize(("weight", "side", "cost", "large"), [(1e7, 5, 1, -3e-7), (0.5, 5e6 + 5, -2, 1e7)])
def test_a_large_term_makes_no_room_in_a_row_with_a_continuous_link(weight, side, cost, large):
    variables = [real("x", -1, None, 1), real("large", 0, cost, 1e7), real("y", -1, -1, 9)]
    instance = Instance(variables=variables, rows=[row([-1, weight, 1], upper=side)])
    with pytest.raises(distbb.Infeasible):
        KIND.check(instance, Solution(values=(wrong := {"x": 1, "large": large, "y": 9})))
    with pytest.raises(distbb.InputError):
        solve(instance, start={"values": wrong})


@pytest.mark.parametrize("reply", [0.3333331, 1 / 3, 0.3333335])
def test_a_reply_to_a_continuous_link_may_be_off_by_the_tolerance(reply):
    instance = Instance(variables=[real("x", -1, None, 1), real("y", 0, -1, 9)], rows=[row([-1, 3], upper=0)])
    assert KIND.check(instance, Solution(values=(values := {"x": 1, "y": reply}))) == -1
    assert solve(instance, start={"values": values}).objective == -1


def test_a_check_that_runs_out_of_time_confirms_nothing(monkeypatch):
    monkeypatch.setattr(check, "_SECONDS", -1.0)
    instance = Instance(variables=[variable("y", 1, -1)], rows=[row([2], upper=5)])
    with pytest.raises(distbb.Infeasible, match="not confirmed"):
        KIND.check(instance, Solution(values={"y": 2}))


def test_a_number_is_the_decimal_or_fraction_that_was_meant():
    numbers = {1.1: "11/10", 0.1 * 3: "3/10", 1 / 3: "1/3", 1e-30: "1e-30", 0.333333: "0.333333", 2**0.5: repr(2**0.5)}
    assert [read_number(number) for number in numbers] == [Fraction(meant) for meant in numbers.values()]


def pairs(count, better, worse, integer=True):
    """In each pair the follower takes one variable. It prefers the one that costs the leader 1."""
    variables, rows = [], []
    for at in range(count):
        pair = [variable(f"better{at}", 1, better, 1), variable(f"worse{at}", 0, worse, 1, integer)]
        variables += pair[:: (-1) ** at]
        rows.append(dict(variables=[2 * at, 2 * at + 1], coefficients=[1, 1], upper=1, follower=True))
    # These have no limits, which keeps the follower from the compiled search.
    variables += [variable(name, 0, cost, None, False, None) for name, cost in (("f", 1), ("g", -1))]
    rows.append(dict(variables=[2 * count, 2 * count + 1], coefficients=[1, -1], lower=0, follower=True))
    return Instance(variables=variables, rows=rows)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("better", "worse"), [(-1.00000000001, -1), (-2e-12, -1e-12)])
def test_a_large_follower_sees_a_difference_that_scip_and_highs_do_not(better, worse, integer):
    (problem := KIND.build(instance := pairs(21, better, worse, integer), Options())).setup()
    right = {f"better{at}": 1 for at in range(21)}
    assert KIND.check(instance, Solution(values=right)) == problem.objective({"values": right}) == 21
    for at in (0, 1):
        wrong = right | {f"better{at}": 0, f"worse{at}": 1}
        with pytest.raises(distbb.Infeasible, match="has a reply"):
            KIND.check(instance, Solution(values=wrong))
        with pytest.raises(distbb.Infeasible, match="better reply"):
            problem.objective({"values": wrong})


def test_a_large_follower_with_long_costs_and_no_near_tie_needs_no_exact_branching(monkeypatch):
    def search(best, model, *rest, search=exact_solver.Best.search):
        assert (model.lower == model.upper)[:42].all()
        search(best, model, *rest)

    def branch(model, *rest, branch=check_solver._branch):
        assert model.lower[:42] == model.upper[:42]
        return branch(model, *rest)

    monkeypatch.setattr(exact_solver.Best, "search", search)
    monkeypatch.setattr(check_solver, "_branch", branch)
    (problem := KIND.build(instance := pairs(21, -(3**0.5), -(2**0.5)), Options())).setup()
    right = {f"better{at}": 1 for at in range(21)}
    assert KIND.check(instance, Solution(values=right)) == problem.objective({"values": right}) == 21


def test_a_follower_with_a_row_that_highs_refuses():
    variables = [variable(f"y{at}", 1, 1, None, False, None) for at in range(12)]
    rows = [row([0] * at + [1, 1], lower=2) for at in range(11)] + [row([1e12, 1e-12], lower=-1e12)]
    variables += [variable(name, 0, cost, None, False, None) for name, cost in (("f", 1), ("g", -1))]
    rows.append(row([0] * 12 + [1, -1], lower=0))
    assert_agrees(Instance(variables=variables, rows=rows), 12)


def test_a_row_of_tiny_entries_with_a_huge_side():
    assert_agrees(Instance(variables=[variable("y", 1, -1)], rows=[row([1e-300], upper=-1e14)]), None)


def test_a_reply_beyond_the_range_of_floats_proves_nothing():
    rows = [row([1e-300], upper=1e14)]
    result = solve(Instance(variables=[real("y", 0, -1, None)], rows=rows), time_limit=20)
    assert (result.status, result.solution) == ("unknown", None)


def test_a_start_cannot_move_a_large_integer_that_the_follower_keeps_at_its_limit():
    instance = Instance(variables=[variable("y", 1, -1, 1e7)], rows=[], offset=-1e7)
    with pytest.raises(distbb.InputError, match="better reply"):
        solve(instance, start={"values": {"y": 1e7 - 1}})


def test_check_keeps_a_badly_scaled_row_from_highs(monkeypatch):
    monkeypatch.setattr(check_solver, "_ask_highs", None)
    fields = pairs(21, -2, -1).model_dump()
    fields["rows"].append(row([1e6, 1e-12], upper=2e6))
    assert KIND.check(Instance(**fields), Solution(values={f"better{at}": 1 for at in range(21)})) == 21
