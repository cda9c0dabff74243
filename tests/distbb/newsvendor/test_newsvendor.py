"""The general form, with oracles and with MILP blocks, against one MILP of the whole."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

import distbb
from distbb.newsvendor import completion
from examples import generators


def random_form(seed, continuous):
    rng = np.random.default_rng(seed)
    blocks = [
        distbb.MilpBlock(
            costs=rng.integers(-2, 4, 3),
            usage=rng.integers(0, 4, (2, 3)),
            upper=rng.integers(1, 3, 3),
            integer=rng.random(3) >= continuous,
            copies=int(rng.choice([1, 1, 2])),
            matrix=rng.integers(-1, 4, (1, 3)),
            row_lower=int(rng.integers(-1, 3)),
            row_upper=3.5,
        )
        for _ in range(rng.integers(1, 3))
    ]
    return blocks, rng.integers(0, 12, 2), rng.integers(0, 7, 2), rng.integers(0, 7, 2)


def whole_optimum(blocks, demand, shortage, surplus):
    blocks, eye = [block for block in blocks for _ in range(block.copies)], np.eye(len(demand))

    def joined(name, tail):
        return np.concatenate(
            [*(np.broadcast_to(getattr(b, name), len(b.costs)) for b in blocks), np.broadcast_to(tail, 2 * len(eye))]
        )

    own = block_diag(*(block.matrix for block in blocks), np.zeros((0, 2 * len(eye))))
    sides = (
        np.concatenate([np.broadcast_to(getattr(b, side), len(b.matrix)) for b in blocks])
        for side in ("row_lower", "row_upper")
    )
    rows = [
        LinearConstraint(own, *sides),
        LinearConstraint(np.hstack([*(b.usage for b in blocks), eye, -eye]), demand, demand),
    ]
    costs = joined("costs", np.append(shortage, surplus))
    return milp(
        costs, integrality=joined("integer", 0), bounds=Bounds(0, joined("upper", np.inf)), constraints=rows
    ).fun


class Enumerating(distbb.NewsvendorProblem):
    def __init__(self, blocks, *market):
        super().__init__(blocks, *market)
        self.blocks = blocks

    def price(self, request):
        block, ranges = self.blocks[request.block], map(range, request.lower.astype(int), request.upper.astype(int) + 1)
        points = [x for x in itertools.product(*ranges) if block.row_lower <= block.matrix[0] @ x <= block.row_upper]
        return distbb.Priced(points, min(map(request.costs.dot, points), default=np.inf))


@pytest.mark.parametrize(
    ("problem", "continuous", "seeds"),
    [
        (Enumerating, 0, 15),
        (distbb.NewsvendorProblem, 0.4, 5),
        (distbb.NewsvendorProblem, 1, 4),
        pytest.param(Enumerating, 0, 100, marks=pytest.mark.long),
        pytest.param(distbb.NewsvendorProblem, 0.4, 30, marks=pytest.mark.long),
    ],
)
def test_agrees_with_the_whole_milp(problem, continuous, seeds):
    for seed in range(seeds):
        form = random_form(seed, continuous)
        result, optimum = distbb.solve(problem(*form), workers=0), whole_optimum(*form)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.long
def test_the_example(workers, monkeypatch):
    problem = generators.build()
    monkeypatch.setattr(distbb, "NewsvendorProblem", lambda blocks, **_: blocks)
    optimum = whole_optimum(generators.build(), generators.LOAD, [12] * 6, [3] * 6)
    result = distbb.solve(problem, workers=workers)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_on_actors(local_ray):
    result = distbb.solve(Enumerating(*(form := random_form(1, 0))), workers=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(whole_optimum(*form)))


def test_any_lagrangian_problem_can_take_the_sources_method_and_a_dual_solve_keeps_its_trace():
    problem = Enumerating(*(form := random_form(0, 0)))
    dual = problem.solve_root_dual(distbb.DualSettings(method="convex", trace=True))
    assert [state.iterations for state in dual.trace] == list(range(1, dual.iterations + 1))
    assert dual.trace[-1].bound == dual.bound <= whole_optimum(*form) + 1e-9
    problem.dual_method = "convex"
    assert distbb.solve(problem, workers=0).objective == pytest.approx(whole_optimum(*form))


def test_a_point_that_its_block_does_not_have_is_infeasible():
    with pytest.raises(distbb.Infeasible, match="block 0 has no point"):
        generators.build().objective([[1, *[0] * 5, 40, *[0] * 5], [0] * 12, [0] * 12])


def in_other_units(seed, blocks, demand, shortage, surplus):
    """Demands and continuous variables in smaller units, and rows scaled: the optimum stays."""
    rng = np.random.default_rng([seed, 2])
    per_demand, changed = 10.0 ** rng.integers(-3, 9, len(demand)), []
    for block in blocks:
        units, scale = np.where(block.integer, 1, 10.0 ** rng.integers(0, 9, 3)), 10.0 ** rng.integers(-3, 9)
        fields = dict(costs=block.costs / units, usage=per_demand[:, None] * block.usage / units)
        fields |= dict(matrix=scale * block.matrix / units, row_lower=scale * block.row_lower)
        changed.append(replace(block, **fields, row_upper=scale * block.row_upper, upper=block.upper * units))
    return changed, demand * per_demand, shortage / per_demand, surplus / per_demand


@pytest.mark.parametrize("seeds", [3, pytest.param(10, marks=pytest.mark.long)])
def test_other_units_change_no_answer(seeds):
    for seed in range(seeds):
        form = random_form(seed, continuous=0.5)
        result = distbb.solve(distbb.NewsvendorProblem(*in_other_units(seed, *form)), workers=0)
        optimum = whole_optimum(*form)
        assert result.status == ("infeasible" if optimum is None else "optimal"), seed
        assert result.objective == pytest.approx(optimum, abs=1e-4), seed


def test_a_leaf_whose_linear_programme_fails_stays_in_the_bound(monkeypatch):
    monkeypatch.setattr(completion, "_best_mixture", lambda *_: None)
    block = distbb.MilpBlock(costs=[1], usage=[[1]], upper=9, integer=False, matrix=[[1]], row_upper=8)
    result = distbb.solve(distbb.NewsvendorProblem([block], [5], 3, 1), workers=0)
    assert (result.status, result.unresolved_nodes) == ("feasible", 1)
    assert result.bound <= 5 < result.objective


class Vans(distbb.NewsvendorProblem):
    """Up to four vans carry three units each. `fault` changes the pricer's right answer."""

    def __init__(self, fault):
        super().__init__([distbb.Block(costs=[2], usage=[[3]], upper=4)], [7], 5, 1)
        self.fault = fault

    def initial_multipliers(self):
        return -5

    def price(self, request):
        point = request.upper if request.costs[0] < 0 else request.lower
        return self.fault(request, point) or distbb.Priced([point], request.costs @ point)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda request, point: distbb.Priced([point], request.costs @ point + 1), "beside that bound"),
        (lambda request, point: distbb.Priced([point], np.nan), "NaN"),
        (lambda request, point: distbb.Priced([point + 0.5], -99), "fractional"),
        (lambda request, point: distbb.Priced([[5]], -99), "entry 0 is 5"),
        (lambda request, point: [point], "should return a distbb.Priced"),
        (lambda request, point: request.costs[0] > -9 and distbb.Priced([], np.inf), "infinite bound"),
        (lambda request, point: -9 < request.costs[0] < 0 and distbb.Priced([request.lower], 0), "earlier answer"),
    ],
)
def test_a_pricer_that_breaks_its_contract_is_named(fault, message):
    assert distbb.solve(Vans(lambda *_: None), workers=0).objective == 8
    with pytest.raises(distbb.SearchError, match=f"pricer of block 0.*{message}"):
        distbb.solve(Vans(fault), workers=0)
