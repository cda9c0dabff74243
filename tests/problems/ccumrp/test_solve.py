"""Whole searches against brute force."""

from unittest import mock

import numpy as np
import pytest

import distbb
from distbb_problems.ccumrp import KIND, Instance, Options, Solution, problem
from distbb_problems.ccumrp.generate import Settings
from distbb_problems.ccumrp.reach import ReachBound
from tests.problems.seeds import long, with_seeds

from .brute import optimum, random_instance

METHODS = ["covering", "paper"]
CHAIN = [[0, 1, 0], [0, 0, 0.95], [0, 0, 0]]


def solve(instance, method="covering", workers=0, **limits):
    result = distbb.solve(KIND.build(instance, Options(method=method)), workers=workers, **limits)
    assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(result.objective)
    return result


def assert_proves(result, value):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, abs=1e-9)
    assert result.bound <= value + 1e-9


def generated(seed, **settings):
    return KIND.generate(Settings(**settings), np.random.default_rng(seed))


@pytest.fixture
def unaided(monkeypatch):
    """No annealing, which would hide a wrong bound, and dives that hand back their stack at once."""
    monkeypatch.setattr(problem.CoveringProblem, "_anneal", lambda self, context: None)
    monkeypatch.setattr(problem, "_DIVE_SLICES", 1e-9)
    monkeypatch.setattr("distbb_problems.ccumrp.dive._SLICE_WORK", 1)


@with_seeds(40, 200)
def test_the_default_agrees_with_brute_force(seeds):
    for seed in seeds:
        instance = random_instance(seed)
        assert_proves(solve(instance), optimum(instance))


@with_seeds(40, 200, first=200)
def test_the_search_alone_agrees_with_brute_force(unaided, seeds):
    for seed in seeds:
        instance = random_instance(seed)
        assert_proves(solve(instance), optimum(instance))


@with_seeds(40, 200)
def test_the_papers_method_agrees_with_brute_force(seeds):
    for seed in seeds:
        instance = random_instance(seed, [(1, 1), (3, 1), (1, 3), (4, 2), (5, 2), (3, 3), (4, 3), (2, 4)])
        assert_proves(solve(instance, "paper"), optimum(instance))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({}, 1.4),  # lost by capping probabilities as the paper does
        ({"alpha": 0.95 + 0.9e-9}, 1.4),
        ({"alpha": 0.95 + 1.1e-9}, 2.2),
        ({"alpha": 1}, 2.2),
        ({"alpha": 1e-10}, 0),
        ({"alpha": 1e-10, "stages": 1}, 0),
        ({"stages": 1}, 3),
        ({"stages": 1, "grant_cost": []}, 3),
        ({"max_grants": 0}, 3),
        ({"max_grants": 10**30}, 1.4),
        ({"grant_cost": 0}, 1),
        ({"grant_cost": 1e9}, 3),
        ({"grant_cost": [[5, 0.3, 0], [0.05, 0.1, 0]]}, 2.05),
    ],
)
def test_edge_cases(method, changes, value):
    fields = {"alpha": 0.95, "stages": 3, "max_grants": 2, "grant_cost": 0.2, "success": CHAIN}
    assert_proves(solve(Instance(**fields | changes), method), value)


@pytest.mark.parametrize("method", ["covering", long("paper")])
def test_actors_agree_with_brute_force(method, local_ray):
    instance = generated(3, devices=5, radius=350, stages=3, max_grants=2, alpha=0.9)
    assert_proves(solve(instance, method, workers=2), optimum(instance))


@pytest.mark.long
def test_actors_agree_with_one_process_when_dives_are_handed_back(local_ray):
    instance = generated(1, devices=22, radius=750)
    assert_proves(solve(instance, workers=2), solve(instance).objective)


@pytest.mark.parametrize("method", METHODS)
def test_a_node_limit_leaves_a_plan_and_a_valid_bound(method):
    instance = generated(2, devices=12, radius=600)
    result = solve(instance, method, node_limit=2)
    assert result.stop_reason == "node_limit"
    assert result.bound <= solve(instance).objective <= result.objective + 1e-9


def test_a_seeded_run_repeats_itself():
    instance = generated(4, devices=15, radius=700)
    first, second = solve(instance, seed=7), solve(instance, seed=7)
    assert (first.solution, first.nodes) == (second.solution, second.nodes)


def test_a_malformed_plan_is_infeasible():
    with pytest.raises(distbb.Infeasible, match="a plan is"):
        KIND.build(random_instance(0), Options()).objective([1, 2])


@pytest.mark.parametrize("start", [Solution(seeds=[0, 1], grants=[[], [1]]), {"seeds": (0, 1), "grants": ((), (1,))}])
def test_a_start_may_have_any_form_that_the_check_takes(start):
    instance = Instance(alpha=0.95, stages=3, max_grants=2, grant_cost=0.2, success=CHAIN)
    assert_proves(solve(instance, start=start), 1.4)


@with_seeds(15, 60)
def test_reach_rows_keep_the_optimum(unaided, monkeypatch, seeds):
    monkeypatch.setattr(problem, "_REACH_DEVICES", 0)
    advance = mock.create_autospec(ReachBound.advance, side_effect=ReachBound.advance)
    monkeypatch.setattr(ReachBound, "advance", advance)
    for seed in seeds:
        assert_proves(solve(instance := random_instance(seed)), optimum(instance))
    assert advance.call_count > len(seeds)


@pytest.mark.long
def test_reach_rows_resume_on_actors_and_beat_the_covering_rows(local_ray, monkeypatch, tmp_path):
    instance = generated(0, devices=80, radius=1400)
    monkeypatch.setattr(problem, "_REACH_SECONDS", 0.05)
    (path := tmp_path / "cell.json").write_text(KIND.write(instance))
    distbb.solve(distbb.load(path), workers=0, node_limit=2, run_dir=tmp_path / "run")
    resumed = distbb.resume(tmp_path / "run", workers=2, node_limit=6)
    monkeypatch.setattr(problem, "_REACH_DEVICES", 100)
    assert solve(instance, node_limit=1).bound < resumed.bound <= resumed.objective
