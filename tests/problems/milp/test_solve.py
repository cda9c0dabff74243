"""The `milp` kind against enumeration, and what it does when SCIP fails or differs between workers."""

import itertools
import json
import math
import random
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import distbb
from distbb.milp import Answer, Box, Posed, ScipTree, pack_boxes, pose, prepare, scip, unpack_boxes
from distbb_problems._models.original import Original
from distbb_problems.milp import KIND, Instance, Options, Solution, careful, solutions, solve_model
from distbb_problems.milp.finishing import Finisher
from distbb_problems.milp.problem import BranchAndCut
from distbb_problems.milp.states import Node
from tests.problems.dantzig_wolfe import models, rewriting
from tests.problems.milp.splitting import make_scip_branch, small_model, split_at_random, try_seed
from tests.support import cli

BRANCHING = [1, 5, 8, 9, 11]
"""Seeds whose trees have dozens of nodes."""


@pytest.fixture
def fallbacks(monkeypatch):
    """The methods that have handed a node on."""
    methods, fallback = set(), Node.fallback
    monkeypatch.setattr(Node, "fallback", lambda node: methods.add(node.method) or fallback(node))
    return methods


def assert_proves(seed, monkeypatch):
    (instance, optimum), rng = small_model(seed), random.Random(seed)
    make_scip_branch(monkeypatch, rng)
    coordinator, _ = split_at_random(instance, rng)
    assert (coordinator.state.incumbent.value, coordinator.bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 400), marks=pytest.mark.long)])
def test_a_tree_that_is_split_at_random_keeps_the_optimum(seeds, fallbacks):
    assert sum(try_seed(seed) > 1 for seed in seeds) > len(seeds) / 2
    assert not fallbacks


def test_small_models_agree_with_enumeration(workers):
    for seed in range(3 if workers else 15):
        instance, optimum = small_model(seed)
        result = distbb.solve(KIND.build(instance, Options()), workers=workers)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        if result.solution is not None:
            value = KIND.check(instance, Solution(**result.solution))
            assert value == pytest.approx(optimum if instance.sense == "min" else -optimum)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.long)])
def test_models_in_odd_units_and_unbounded_ones_are_settled(seeds):
    for seed in seeds:
        instance, *answer = rewriting.rewritten(seed)
        plain = instance.model_copy(update={"rows": [row.model_copy(update={"block": None}) for row in instance.rows]})
        assert rewriting.is_proved(plain, *answer, compact_share=0.3, time_limit=60), seed


@pytest.mark.parametrize("seed", BRANCHING)
def test_workers_whose_roots_differ_search_each_others_boxes_without_reductions(seed, monkeypatch, fallbacks):
    seeds, new_scip = itertools.count(), Posed.new_scip

    def permuted(posed, _=0):
        model = new_scip(posed)
        model.model.setParams({"randomization/permutationseed": next(seeds), "randomization/permutevars": True})
        return model

    monkeypatch.setattr(Posed, "new_scip", permuted)
    assert_proves(seed, monkeypatch)
    assert fallbacks <= {"reduced"}


@pytest.mark.parametrize("seed", BRANCHING[:3])
def test_a_scip_that_gives_up_in_its_tree_proves_nothing(seed, monkeypatch, fallbacks):
    run = ScipTree.run

    def failing(tree, seconds, goes_on):
        if tree.is_ready and tree.searched > 1:
            tree._thread.stop()
            tree._thread.join()
        return run(tree, seconds, goes_on)

    monkeypatch.setattr(ScipTree, "run", failing)
    assert_proves(seed, monkeypatch)
    assert "reduced" in fallbacks


def test_a_scip_that_always_gives_up_leaves_the_proof_to_checked_duals(monkeypatch, fallbacks):
    monkeypatch.setattr(scip, "optimise", lambda model: False)
    instance, optimum = small_model(BRANCHING[0])
    result = distbb.solve(KIND.build(instance, Options()), workers=0)
    assert (result.status, abs(result.objective)) == ("optimal", pytest.approx(abs(optimum)))
    assert fallbacks == {"reduced", "unreduced"}


def test_a_solution_that_fails_the_check_closes_nothing(monkeypatch):
    def refuse(self, point):
        raise distbb.Infeasible("a row is violated")

    monkeypatch.setattr(solutions.Solutions, "of", refuse)
    instance, optimum = small_model(BRANCHING[0])
    result = distbb.solve(KIND.build(instance, Options()), workers=0)
    assert (result.status, result.unresolved_nodes > 0) == ("unknown", True)
    assert (1 if instance.sense == "min" else -1) * result.bound <= optimum + 1e-6 * abs(optimum)


@pytest.mark.parametrize("closed_bound", [-1.0, -1.5])
def test_a_fallback_that_runs_out_of_time_keeps_the_parts_that_are_open(monkeypatch, closed_bound):
    def cut_short(milp, seconds, cutoff):
        time.sleep(seconds)
        return Answer([np.array([1.0, 0.0])], closed_bound), [(-2.0, milp)]

    monkeypatch.setattr(careful, "split_milp", cut_short)
    monkeypatch.setattr(BranchAndCut, "root", lambda _: Node("careful").state)
    instance = models.model([models.variable("a", -1), models.variable("b", -2)], [(0, dict(a=1, b=1), None, 1)])
    result = distbb.solve(BranchAndCut(Original(instance)), workers=0, time_limit=0.5)
    assert (result.status, result.objective, result.bound) == ("feasible", -1, -2)


@pytest.mark.parametrize("seed", BRANCHING[:2])
def test_what_scip_finds_after_its_turn_is_offered_before_its_claims_are_read(seed, monkeypatch, fallbacks):
    run = ScipTree.run

    def late(tree, seconds, goes_on):
        tree._thread.points[:0] = run(tree, seconds, goes_on)[::-1]
        return []

    monkeypatch.setattr(ScipTree, "run", late)
    assert_proves(seed, monkeypatch)
    assert not fallbacks


def test_boxes_share_their_paths_when_packed():
    path = None
    for depth in range(5000):
        path = path, depth % 7, float(depth)
    boxes = [Box(1.5, (path, 0, 1.0)), Box(-math.inf, None), Box(2.0, (path, 1, 0.0))]
    packed = pack_boxes(boxes)
    assert sum(map(len, packed)) < 17 * 5000
    assert [(box.bound, list(box.limits())) for box in unpack_boxes(packed)] == [
        (box.bound, list(box.limits())) for box in boxes
    ]


def posed(variables, rows, cutoff=math.inf):
    return pose(prepare(Original(models.model(variables, rows)).milp, keep_all=True), cutoff)


def test_a_cost_is_prohibitive_only_beside_a_smaller_optimum():
    variables, rows = [models.variable("a", -1e8), models.variable("b", -3)], [(0, dict(a=1, b=1), None, 1)]
    assert [posed(variables, rows, cutoff).is_exact for cutoff in (math.inf, -3, -1e8)] == [False, False, True]


def test_units_that_lie_far_apart_do_not_spoil_a_plain_row():
    variables = [models.variable(name, 1, 0, upper, False) for name, upper in [("a", 1e-4), ("b", 3e3), ("c", 3e3)]]
    rows = [(0, dict(a=1, b=1, c=-1), 0, 0), (0, dict(b=1), 900, None), (0, dict(c=1), 900, None)]
    assert not prepare(Original(models.model(variables, rows)).milp, keep_all=True).milp.is_well_scaled
    assert posed(variables, rows).is_exact


def knapsack(items=24, rows=5):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 1000, (rows, items))
    profits = weights.sum(axis=0) // rows + rng.integers(0, 100, items)
    variables = [models.variable(f"x{j}", float(profit)) for j, profit in enumerate(profits)]
    limits = [{"variables": [*range(items)], "coefficients": row.tolist(), "upper": row.sum() // 2} for row in weights]
    return Instance(variables=variables, rows=limits, sense="max")


@pytest.mark.parametrize("seed", BRANCHING)
def test_the_finisher_closes_a_box_only_if_enumeration_finds_nothing_below_the_cutoff(seed):
    original, rng = Original(knapsack(10, 2)), np.random.default_rng(seed)
    milp, every = original.milp, (np.arange(2**10)[:, None] >> np.arange(10)) & 1
    every = every[(every @ milp.matrix.T <= milp.row_upper).all(axis=1)]
    cutoff = np.sort(every @ milp.costs)[5] + 0.5
    finisher, closed = Finisher.for_cutoff(original, cutoff), 0
    finisher.begin_turn(cutoff, 2 * cutoff)
    for _ in range(50):
        lower = 1.0 * (rng.random(10) < 0.15)
        upper = np.maximum(lower, rng.random(10) > 0.15)
        inside = every[((lower <= every) & (every <= upper)).all(axis=1)]
        closed += (is_closed := finisher._search_within(lower, upper))
        assert is_closed == ((inside @ milp.costs).min(initial=0) >= cutoff)
    assert 0 < closed < 50


def test_a_resume_goes_on_with_scips_open_nodes(tmp_path, monkeypatch):
    (path := tmp_path / "model.json").write_text(KIND.write(instance := knapsack(16, 3)))
    make_scip_branch(monkeypatch, random.Random(0))
    monkeypatch.setattr("distbb_problems.milp.spreading._LISTING_SHARE", 1e6)
    first = distbb.solve(distbb.load(path), workers=0, node_limit=40, run_dir=tmp_path / "run")
    loaded, load = [], ScipTree.load
    monkeypatch.setattr(ScipTree, "load", lambda tree, boxes: loaded.append(boxes) or load(tree, boxes))
    result = distbb.resume(tmp_path / "run", workers=0)
    assert (first.stop_reason, result.status, result.objective) == (
        "node_limit",
        "optimal",
        round(models.reference(instance)[1]),
    )
    assert all(box.path is not None for boxes in loaded for box in boxes)
    assert loaded


def test_two_actors_share_one_tree(local_ray):
    instance = knapsack()
    result = solve_model(models.as_scip(instance), workers=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(models.reference(instance)[1]))
    assert result.inner_nodes > result.nodes


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--kind=milp"], ""),
        ([], "Method: branch-and-cut, since the model has no blocks."),
        (["--set=compact_share=0"], "Method: branch-and-price."),
    ],
)
def test_the_command_says_its_method_and_checks_its_own_solution_file(tmp_path, flags, said):
    (tmp_path / "model.lp").write_text("Maximize\n 3 a + 2 b\nSubject To\n c: a + b <= 1\nBinaries\n a b\nEnd\n")
    done = cli("solve", "model.lp", *flags, "--workers=0", "-o", "model.sol", cwd=tmp_path)
    assert (done.returncode, said in done.stderr, "Optimal: maximum 3," in done.stdout) == (0, True, True)
    assert cli("check", "model.lp", "model.sol", "--kind=milp", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("name", ["without-blocks", "without-blocks-pickled"])
def test_an_earlier_releases_run_of_a_model_without_blocks_goes_on(tmp_path, name):
    """Both were stopped after one turn of e723999. Never remake them."""
    run = shutil.copytree(Path(__file__).with_name(name), tmp_path / "run")
    before = json.loads((run / "result.json").read_text())
    result = distbb.resume(run, workers=0)
    assert (before["stop_reason"], result.status) == ("node_limit", "optimal")
    assert result.objective == pytest.approx(models.reference(knapsack())[1])
