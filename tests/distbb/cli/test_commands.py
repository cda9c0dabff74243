"""The command line, as a user's shell sees it."""

import json
import os
import pty
import subprocess

import pytest

from tests import support
from tests.distbb.cli.in_process import cli, cli_json, refusal
from tests.support import DISTBB, ROOT

KNAPSACK = f"{ROOT}/examples/knapsack.py"
TINY = {"kind": "ccumrp", "alpha": 0.9, "stages": 2, "max_grants": 1, "grant_cost": 0.2, "success": [[0, 1], [1, 0]]}


def test_generate_solve_and_check(tmp_path):
    instance, saved = tmp_path / "my instance é.txt", tmp_path / "result.json"
    cli("generate", "gap", "--set", "agents=3", "--set", "jobs=9", "--seed", 1, "-o", instance)
    assert instance.read_text() == cli("generate", "gap", "--set", "agents=3", "--set", "jobs=9", "--seed", 1).stdout
    result = cli_json("solve", instance, "--kind", "gap", "--workers", 0)
    assert result["status"] == "optimal"
    saved.write_text(json.dumps(result))
    assert f"value {result['objective']:g}" in cli("check", instance, saved, "--kind", "gap").stdout
    saved.write_text(json.dumps({**result, "objective": result["objective"] - 1}))
    assert "Wrong value" in cli("check", instance, saved, "--kind", "gap", code=1).stdout
    saved.write_text(json.dumps({"agent": [0] * 9}))
    assert "Infeasible" in cli("check", instance, saved, "--kind", "gap", code=1).stdout


def test_a_script_takes_its_arguments_from_set_and_progress_is_plain_in_a_pipe():
    done = support.cli("solve", f"{KNAPSACK}:build", "--set", "capacity=54")
    assert done.stdout.startswith("Optimal: maximum 149, bound 149")
    assert done.stderr.split()[:7] == ["time", "nodes", "nodes/s", "open", "incumbent", "bound", "gap"]
    assert "\x1b" not in done.stderr


def test_progress_is_updated_in_place_on_a_terminal():
    ours, theirs = pty.openpty()
    subprocess.run([*DISTBB, "solve", KNAPSACK], stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert b"\x1b[K" in os.read(ours, 10_000)


def test_json_has_null_for_what_is_missing_or_infinite():
    result = cli_json("solve", KNAPSACK, "--node-limit", 0)
    assert result["status"] == "unknown"
    assert [result[name] for name in ("objective", "bound", "gap", "solution")] == [None] * 4


def test_what_the_model_prints_stays_out_of_the_json(tmp_path):
    model = tmp_path / "noisy.py"
    model.write_text((ROOT / "examples/knapsack.py").read_text() + "\nimport os\nprint('a')\nos.write(1, b'b')\n")
    assert support.cli_json("solve", model)["objective"] == 309


def test_an_error_in_the_model_shows_its_traceback_and_exits_with_1(tmp_path):
    (tmp_path / "broken.py").write_text("def build():\n    return 1 / 0\n")
    assert "ZeroDivisionError" in support.cli("solve", tmp_path / "broken.py:build", code=1).stderr


def test_problems_lists_kinds_and_their_options():
    assert {"ccumrp", "gap"} <= set(cli("problems").stdout.split())
    assert "max_grants" in cli("problems", "ccumrp").stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        ("", "the file is empty"),
        (json.dumps(TINY)[:-9], "truncated"),
        (json.dumps({**TINY, "success": [[0, 1], [1]]}), "success[1]"),
        (json.dumps({**TINY, "alpha": 2}), "alpha: should be less than or equal to 1"),
        (json.dumps({**TINY, "alfa": 2}), "did you mean 'alpha'"),
        (json.dumps({**TINY, "kind": "cumrp"}), "did you mean 'ccumrp'"),
        ("1 1 5 5 5", "give --kind"),
    ],
)
def test_a_bad_instance_exits_with_2_naming_the_file_and_the_cause(tmp_path, content, message):
    path = tmp_path / "instance"
    if content is not None:
        path.write_text(content)
    error = refusal("solve", path)
    assert str(path) in error
    assert message in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", f"{KNAPSACK}:biuld"], "did you mean 'build'"),
        (["solve", KNAPSACK, "--set", "capcity=3"], "did you mean 'capacity'"),
        (["solve", KNAPSACK, "--set", "capacity"], "expected KEY=VALUE"),
        (["solve", KNAPSACK, "--time-limit", "-1"], "--time-limit"),
        (["solve", KNAPSACK, "--time-limit", "nan"], "limit"),  # from typer, or from distbb where typer is older
        (["generate", "gap", "-o", "/no/such/folder/file"], "cannot be written"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, message):
    assert message in refusal(*arguments)


def test_a_kind_with_a_format_of_its_own_generates_json_under_that_name(tmp_path):
    cli("generate", "gap", "--set=jobs=9", "-o", path := tmp_path / "jobs.JSON.gz")
    assert cli_json("solve", path, "--workers=0", "--node-limit=0")["nodes"] == 0


def test_generating_under_a_tables_name_writes_the_instance_and_warns(tmp_path):
    assert "is not a table" in cli("generate", "fleet", "-o", path := tmp_path / "planes.csv").stderr
    assert json.loads(path.read_text())["kind"] == "fleet"


def test_bad_input_ends_the_process_with_2_and_no_traceback():
    assert support.refusal("solve", "missing.json") == "distbb: error: missing.json: no such file\n"


def test_decompose_refuses_a_kind_that_has_no_blocks(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(TINY))
    assert "kind 'ccumrp' has no blocks to write" in refusal("decompose", tmp_path / "a.json")
