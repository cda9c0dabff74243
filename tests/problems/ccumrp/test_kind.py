"""The file's forms, the check, the generator and the simulation."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest

import distbb
from distbb_problems.ccumrp import KIND, Instance, Options, Solution, simulate
from distbb_problems.ccumrp.check import coverage
from distbb_problems.ccumrp.generate import Settings

LIMITS = {"alpha": 0.9, "stages": 3, "max_grants": 1, "grant_cost": 0.2}
CHAIN = {**LIMITS, "success": [[0, 1, 0], [0, 0, 0.95], [0, 0, 0]]}


def load(tmp_path, fields):
    path = tmp_path / "instance.json"
    path.write_text(json.dumps({"kind": "ccumrp", **fields}))
    return distbb.load(path)


def test_positions_give_the_channels_probabilities():
    positions = [[0, 0], [0, 0], [100, 0], [0, 100 * math.exp(0.5)]]
    success = Instance(**LIMITS, positions=positions, reach=100, spread=0.5).success_matrix()
    assert success[0] == pytest.approx([0, 0.99, 0.495, 0.99 * 0.158655254])


def test_success_is_the_data_when_both_are_given_and_its_diagonal_is_ignored():
    instance = Instance(**LIMITS, positions=[[0, 0], [1, 1]], success=[[1, 0.25], [0, 0.5]])
    assert instance.success_matrix().tolist() == [[0, 0.25], [0, 0]]


def test_a_table_of_positions_is_the_same_as_json(tmp_path):
    path = tmp_path / "devices.csv"
    path.write_text("x,y\n0,0\n150,0\n900,0\n")
    from_table = distbb.solve(distbb.load(path, kind="ccumrp", **LIMITS), workers=0)
    from_json = distbb.solve(load(tmp_path, {**LIMITS, "positions": [[0, 0], [150, 0], [900, 0]]}), workers=0)
    assert from_table.objective == from_json.objective == pytest.approx(2.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alpha": 0}, "alpha"),
        ({"alpha": True}, "alpha"),
        ({"stages": 0}, "stages"),
        ({"max_grants": -1}, "max_grants"),
        ({"grant_cost": -0.1}, "grant_cost"),
        ({"grant_cost": [[1, 1, 1]]}, "grant_cost: has 1 rows"),
        ({"grant_cost": [[1, 1, 1], [1, 1]]}, r"grant_cost\[1\]: has 2 entries"),
        ({"grant_cost": [[1, 1, 1], [1, -1, 1]]}, r"grant_cost\[1\]\[1\]"),
        ({"success": None}, "success: is missing"),
        ({"success": []}, "success"),
        ({"success": [[0, 1], [1]]}, r"success\[1\]: has 1 entries"),
        ({"success": [[0, 1.5], [1, 0]]}, r"success\[0\]\[1\]"),
        ({"positions": [[0, 0]]}, "positions: has 1 entries"),
        ({"positions": [[0, 0], [0, 0], [1]]}, r"positions\[2\]"),
        ({"success": None, "positions": [[0, 0]] * 2001}, "positions"),
        ({"success": None, "positions": [[0, 0]] * 2000, "stages": 6}, "over the limit"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(distbb.InputError, match=f"instance.json: .*{message}"):
        load(tmp_path, CHAIN | changes)


@pytest.mark.parametrize(
    ("seeds", "grants", "message"),
    [
        ([0], [[0]], "has 1 lists"),
        ([3], [[], []], "device 3 is not in"),
        ([0], [[0], [-1]], "device -1 is not in"),
        ([0, 0], [[0], [1]], "twice"),
        ([0], [[0], [0, 1]], "max_grants is 1"),
        ([0], [[1], [0]], "device 2 is reached with probability 0,"),
    ],
)
def test_the_check_says_what_is_wrong(seeds, grants, message):
    with pytest.raises(distbb.Infeasible, match=message):
        KIND.check(Instance(**CHAIN), Solution(seeds=seeds, grants=grants))


def test_a_stage_updates_all_devices_at_once():
    instance = Instance(**CHAIN | {"max_grants": 2})
    assert coverage(instance, Solution(seeds=[0], grants=[[0, 1], []])).tolist() == [1, 1, 0]
    assert simulate(instance, {"seeds": [0], "grants": [[0, 1], []]}, runs=10).tolist() == [1, 1, 0]


def test_the_generator_is_seeded_fills_the_disc_and_round_trips():
    settings = Settings(devices=400, radius=300)
    instance = KIND.generate(settings, np.random.default_rng(1))
    assert instance == KIND.generate(settings, np.random.default_rng(1))
    distance = np.hypot(*np.array(instance.positions).T)
    assert distance.max() <= 300.1
    assert np.mean(distance < 150) == pytest.approx(0.25, abs=0.07)
    fields = json.loads(KIND.write(instance))
    assert fields.pop("kind") == "ccumrp"
    assert Instance(**fields) == instance


def test_simulation_agrees_with_the_equation_on_a_tree():
    instance = Instance(**LIMITS, success=[[0, 0.8, 0], [0, 0, 0.5], [0, 0, 0]])
    assert simulate(instance, {"seeds": [0], "grants": [[0], [1]]}) == pytest.approx([1, 0.8, 0.4], abs=0.01)


def test_simulation_shows_that_an_echo_counts_twice():
    success = [[0, 0.5, 0], [0, 0, 1], [0, 1, 0]]
    instance = Instance(alpha=0.7, stages=5, max_grants=1, grant_cost=0.2, success=success)
    plan = Solution(seeds=[0], grants=[[0], [1], [2], [1]])
    assert KIND.check(instance, plan) == pytest.approx(1.8)
    assert simulate(instance, plan) == pytest.approx([1, 0.5, 0.5], abs=0.01)
    assert "true coverage" not in KIND.describe(instance, plan, Options())
    assert KIND.describe(instance, plan, Options(simulate=10_000)).endswith("): 1, 2")


def test_simulation_needs_a_run():
    with pytest.raises(distbb.InputError, match="runs"):
        simulate(Instance(**CHAIN), {"seeds": [0], "grants": [[], []]}, runs=0)


def test_importing_the_kind_loads_no_compiler():
    code = "import sys, distbb_problems.ccumrp.kind; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
