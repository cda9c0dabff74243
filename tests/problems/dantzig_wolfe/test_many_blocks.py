"""The methods for large models of many small blocks, on models that are small enough for SCIP or for enumeration."""

import collections
import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import distbb
from distbb.colgen import master
from distbb.milp import Milp, linear
from distbb_problems._models.original import Original
from distbb_problems.dantzig_wolfe import many_blocks, pricing, problem
from distbb_problems.dantzig_wolfe.decomposition.layouts import Layouts, contracted
from distbb_problems.milp.spreading import Spreader
from tests.problems.dantzig_wolfe.models import assert_agrees, model, random_model, reference, solve, variable
from tests.problems.dantzig_wolfe.rewriting import is_proved


def knapsacks(seed, blocks, links="<", size=5):
    """Two knapsacks in each block, and two links that a planted point meets."""
    rng, variables, rows, planted = np.random.default_rng(seed), [], [], []
    for block in range(blocks):
        names = [f"x{block}_{item}" for item in range(size)]
        variables += [variable(name, int(rng.integers(1, 30))) for name in names]
        planted.append(names[0])
        for weights in rng.integers(3, 10, (2, size)).tolist():
            rows.append((block, dict(zip(names, weights, strict=True)), None, max(9, sum(weights) // 2)))
    for _ in range(2):
        terms = {item["name"]: int(rng.integers(1, 4)) for item in variables if rng.random() < 0.6}
        side = sum(terms.get(name, 0) for name in planted)
        rows.append((None, terms, None if links == "<" else side, None if links == ">" else side))
    return model(variables, rows, sense="min" if links == ">" else "max")


@pytest.fixture
def calls(monkeypatch):
    """Makes a few blocks count as many, and counts the calls of the methods for those."""
    counts = collections.Counter()

    def count(owner, name):
        def counted(*arguments, **options):
            counts[name] += 1
            return method(*arguments, **options)

        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, counted)

    monkeypatch.setattr(problem, "has_many_blocks", lambda milp, blocks, rows: blocks > 0)
    monkeypatch.setattr(problem, "_NODE_SECONDS_PER_ENTRY", 1e-2)
    monkeypatch.setattr(master, "_MANY", 2)
    monkeypatch.setattr(pricing, "_SCIP_SECONDS", 1.0)
    count(problem, "rough_relaxation")
    count(many_blocks, "repaired")
    count(pricing._BriefPricer, "price")
    count(master.highspy, "HighsBasis")
    count(Spreader, "advance")
    return counts


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 10), marks=pytest.mark.long)])
def test_knapsacks_agree_with_scip_which_itself_is_kept_waiting(calls, monkeypatch, seeds):
    monkeypatch.setattr(problem, "_DELAY_PER_ENTRY", 10.0)
    for seed, links in itertools.product(seeds, "<>="):
        assert_agrees(knapsacks(seed, 8, links), compact_share=0.3)
    assert {"rough_relaxation", "repaired", "price", "HighsBasis"} <= set(calls)
    assert not calls["advance"]


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 100), marks=pytest.mark.long)])
def test_these_methods_claim_only_what_scip_finds_on_any_model(calls, seeds):
    instances = [random_model(seed, huge_costs=False) for seed in seeds]
    proved = [is_proved(instance, *reference(instance), node_limit=20) for instance in instances]
    assert sum(proved) >= 0.75 * len(proved)
    assert calls["rough_relaxation"]


@pytest.mark.long
@pytest.mark.parametrize("links", "<>=")
def test_hundreds_of_blocks_reach_a_gap_of_one_percent(monkeypatch, links):
    monkeypatch.setattr(many_blocks, "_LARGE", 3000)
    instance = knapsacks(0, 300, links)
    result, sign = solve(instance, gap=0.01, node_limit=300), 1 if links == ">" else -1
    assert result.gap <= 0.01
    assert sign * result.bound <= sign * round(reference(instance)[1]) <= sign * result.objective


@pytest.mark.parametrize("steps", [1, 10, 120])
def test_the_rough_relaxation_never_passes_the_lp(monkeypatch, steps):
    monkeypatch.setattr(linear, "_PDLP_ITERATIONS", steps)
    for links in "<>=":
        milp = Original(knapsacks(steps, 10, links)).milp
        matrix, sides = sparse.vstack([milp.matrix, -milp.matrix]), np.append(milp.row_upper, -milp.row_lower)
        least = linprog(milp.costs, matrix, np.minimum(sides, 1e6), bounds=(0, 1)).fun
        slack = math.inf if steps < 120 else 0.05 * abs(least)
        assert least - slack < linear.rough_relaxation(milp, math.inf).bound <= least + 1e-7


def request(rng, size, seconds, block=0):
    lower, upper = 1.0 * (rng.random(size) < 0.1), np.ones(size)
    return distbb.Pricing(
        block=block, costs=rng.normal(-3, 1, size), lower=lower, upper=upper, target=0, seconds=seconds
    )


def blocks_and_points(count, size):
    grid = np.array(list(itertools.product([0.0, 1.0], repeat=size)))
    wholes = (Original(knapsacks(seed, 1, size=size)).milp for seed in range(count))
    blocks = [milp.part(np.arange(2), np.arange(size)) for milp in wholes]
    return blocks, [grid[(grid @ block.matrix.T <= block.row_upper).all(axis=1)] for block in blocks]


def least_cost(asked, points):
    return (points[(points >= asked.lower).all(axis=1)] @ asked.costs).min(initial=math.inf)


def test_short_requests_get_true_bounds_and_leave_the_compiled_search_in_use(monkeypatch):
    monkeypatch.delattr("distbb.milp.repeated.ScipModel")
    (block,), (points,) = blocks_and_points(1, 12)
    pricers, rng, cut_short = pricing.Pricers([block]), np.random.default_rng(0), 0
    for seconds in [0, 1e-9, 5e-6, 2e-5, 0.009] * 10 + [60] * 5:
        priced = pricers.price(asked := request(rng, 12, seconds))
        least = least_cost(asked, points)
        assert priced.bound <= least + 1e-9
        assert all((points == point).all(axis=1).any() and (point >= asked.lower).all() for point in priced.points)
        assert seconds < 0.009 or priced.bound == pytest.approx(least)
        cut_short += -math.inf < priced.bound < least - 1e-3
    assert cut_short > 5


def test_only_some_blocks_keep_a_scip(monkeypatch):
    monkeypatch.setattr(pricing, "_MOST_SCIPS", 2)
    monkeypatch.setattr(pricing.SmallMilp, "fits", lambda _: False)
    blocks, points = blocks_and_points(4, 6)
    pricers, rng = pricing.Pricers(blocks), np.random.default_rng(0)
    for index in [*range(4)] * 2:
        asked = request(rng, 6, 60, index)
        assert pricers.price(asked).bound == pytest.approx(least_cost(asked, points[index]))
    assert len(pricers._solvers) == 2


def holds(milp, point):
    activity = milp.matrix @ point
    is_inside = ((milp.lower <= point) & (point <= milp.upper)).all()
    return is_inside and ((milp.row_lower - 1e-6 <= activity) & (activity <= milp.row_upper + 1e-6)).all()


@pytest.mark.parametrize("links", "<>=")
def test_repair_mends_a_random_point(links):
    milp, rng = Original(knapsacks(0, 60, links)).milp, np.random.default_rng(0)
    start = 1.0 * (rng.random(300) < 0.3)
    assert not holds(milp, start)
    (point,) = many_blocks.repaired(milp, start, rng)
    assert holds(milp, point)
    assert set(point) == {0, 1}


def test_scip_rounds_where_a_continuous_variable_must_move():
    matrix, integer = sparse.csr_array([[2.0, 2, 1]]), np.array([True, True, False])
    milp = Milp(np.array([1.0, 1, 0]), np.zeros(3), np.ones(3), integer, matrix, np.array([3.0]), np.array([3.0]))
    blocks, point, rng = [np.array([0]), np.array([1])], np.array([1, 0.4, 0.2]), np.random.default_rng(0)
    assert [found.tolist() for found in many_blocks.rounded(milp, blocks, point, 60, rng)] == [[1, 0, 1]]


def test_contracting_in_two_steps_gives_the_components_of_the_chosen_rows():
    for seed in range(30):
        rng, milp = np.random.default_rng(seed), Original(random_model(seed)).milp
        held = milp.matrix.toarray() != 0
        chosen = rng.random(len(held)) < 0.6
        joined = contracted(contracted(Layouts(milp).apart, chosen & (rng.random(len(held)) < 0.5)), chosen)
        labels = connected_components(held[chosen].T @ held[chosen])[1]
        touched = [set(labels[row]) for row in held]
        assert set(joined.rows) == {row for row, each in enumerate(touched) if len(each) > 1}
        pairs = {(joined.nodes[row], *each) for row, each in enumerate(touched) if len(each) == 1}
        assert len(pairs) == len({ours for ours, _ in pairs}) == len({theirs for _, theirs in pairs})
