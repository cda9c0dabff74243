"""`distbb batch`, as a user runs it."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import distbb
from distbb.batch import one_run
from distbb.batch.files import find_inputs
from distbb.batch.journal import Journal, latest_rows
from distbb.batch.plan import Common, Plan
from distbb.batch.table import write_tables
from distbb.cli.arguments import parse_varied
from distbb.store.checksummed import read_checksummed, write_checksummed
from distbb.store.directory import RunDirectory
from tests import support
from tests.distbb.cli.in_process import cli, refusal
from tests.distbb.store.test_inputs import AUX, MODEL as BOUNDED, PROJECT, write
from tests.support import DISTBB, wait_until

SCRIPT = """
import os, time
import distbb, helper

class Lone(distbb.Problem):
    def __init__(self, value):
        self.value = value
    def root(self):
        return None
    def expand(self, state, context):
        with open(helper.LOG, "a") as log:
            print(self.value, file=log)
        while self.value == 3 and os.path.exists("gate"):
            time.sleep(0.02)
        if self.value == "crash":
            os._exit(1)
        context.offer(helper.FACTOR / self.value)
    def objective(self, solution):
        return solution

def build(value):
    return Lone(value)
"""
MODEL = "Minimize\n obj: x + 2 y\nSubject To\n a: x >= 1\n b: y >= 1\n c: x + y >= 3\nGeneral\n x y\nEnd\n"


def script(folder, factor=12):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(SCRIPT)
    (folder / "helper.py").write_text(f"FACTOR, LOG = {factor}, {str(folder / 'log')!r}")


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_under_two_seeds_gives_a_table_solutions_and_a_report(tmp_path, local_ray):
    (folder := tmp_path / "in").mkdir()
    for seed in 9, 10:
        cli("generate", "order-acceptance", "--seed", seed, "-o", folder / f"{seed}.json")
    (folder / "=<b>é.json").write_text("{")
    (folder / "README.md").write_text("notes")
    (folder / "m.lp").write_text(MODEL)
    (folder / "m.dec").write_text("NBLOCKS 2\nBLOCK 1\na\nBLOCK 2\nb\n")
    command = "batch", ".", "missing.json", "--vary", "seed=1,2", "--address", local_ray, "--run-dir", "run"
    done = support.cli(*command, "-o", "table.csv", cwd=folder)
    assert done.stdout.startswith("10 of 10 runs done: 6 optimal, 4 error.")
    table = rows(folder / "table.csv")
    assert " ".join(table[0]) == "file seed status objective bound gap nodes seconds error solution"
    assert [row["file"] for row in table[::2]] == ["9.json", "10.json", "'=<b>é.json", "m.lp", "missing.json"]
    assert [row["seed"] for row in table] == ["1", "2"] * 5
    assert (table[6]["objective"], table[8]["error"]) == ("4.0", "missing.json: no such file")
    for row in table[:4]:
        assert float(row["objective"]) == distbb.solve(distbb.load(folder / row["file"]), workers=0).objective
    checked = cli("check", "9.json", Path("run/solutions", table[0]["solution"]), cwd=folder)
    assert checked.stdout.startswith(f"Feasible, with value {float(table[0]['objective']):.10g}.")

    support.cli(*command, "-o", tmp_path / "table.parquet", cwd=folder)
    again = pd.read_parquet(tmp_path / "table.parquet")
    assert list(again["seconds"][:4]) == [float(row["seconds"]) for row in table[:4]]
    assert "--time-limit null, not 5" in refusal(*command, "--time-limit", 5, cwd=folder)
    assert "holds a batch" in refusal("resume", "run", cwd=folder)
    assert "10 of 10" in cli("watch", "run", cwd=folder).stdout
    cli("report", "run", cwd=folder)
    page = (folder / "report.html").read_text()
    assert ("Performance profile" in page, "=&lt;b&gt;é.json" in page, "=<b>" in page) == (True, True, False)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.long
def test_after_a_kill_no_finished_run_is_repeated(tmp_path, local_ray, number):
    script(tmp_path)
    (tmp_path / "gate").touch()
    command = ["batch", "model.py", "--vary=value=1,2,3,4", "--cpus=1", f"--address={local_ray}", "--run-dir=run"]
    with subprocess.Popen([*DISTBB, *command, "-o", "t.csv"], cwd=tmp_path) as process:
        wait_until(lambda: (tmp_path / "log").exists() and "3" in (tmp_path / "log").read_text())
        process.send_signal(number)
    if number == signal.SIGTERM:
        assert (process.returncode, len(rows(tmp_path / "t.csv"))) == (130, 2)
    with (tmp_path / "run/rows.jsonl").open("a") as journal:
        journal.write('{"key": "cut sh')
    (tmp_path / "gate").unlink()
    support.cli(*command, "-o", "t.csv", cwd=tmp_path)
    assert (tmp_path / "log").read_text().split() == ["1", "2", "3", "3", "4"]
    assert [row["objective"] for row in rows(tmp_path / "t.csv")] == ["12.0", "6.0", "4.0", "3.0"]


@pytest.mark.long
def test_a_run_that_raises_or_crashes_stops_no_other_and_scripts_keep_their_own_helpers(tmp_path, local_ray):
    script(tmp_path / "a")
    script(tmp_path / "b", factor=5)
    options = "--cpus=1", f"--address={local_ray}", "-o", "t.csv"
    support.cli("batch", "a/model.py", "b/model.py:build", "--vary=value=0,1", *options, cwd=tmp_path)
    table = rows(tmp_path / "t.csv")
    assert [row["objective"] for row in table] == ["", "12.0", "", "5.0"]
    assert table[0]["error"].startswith("ZeroDivisionError")
    support.cli("batch", "a/model.py", "--vary=value=crash,2", *options, cwd=tmp_path)
    crashed, fine = rows(tmp_path / "t.csv")
    assert (crashed["status"], "killed its worker" in crashed["error"], fine["objective"]) == ("error", True, "6.0")


def repeat(*names, **settings):
    """Do a batch's open runs in this process. Returns how many there were, and all rows."""
    plan = Plan(find_inputs(names, None, None), Common(settings=settings), {})
    with closing(Journal(directory := RunDirectory(Path("run")), plan)) as journal:
        runs = [run for run in plan if not journal.has(run)]
        for run in runs:
            order = one_run.pack(run, plan.common, None)
            journal.add(run, one_run.solve(order) if isinstance(order, one_run.PackedRun) else order)
        directory.unlock()
        table = [journal.get(run) for run in plan]
    assert latest_rows(directory.path) == table
    write_tables(directory.path, {}, table)
    return len(runs), [row.get("objective", row["status"]) for row in table]


def test_a_script_is_solved_again_when_any_of_its_inputs_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write(tmp_path, PROJECT)
    assert repeat("costing.py", base="base.txt") == (1, [1111])
    write(tmp_path, {"plots.py": ""})
    assert repeat("costing.py", base="base.txt") == (0, [1111])
    edits = {"tariffs.py": "VALUE = 2", "taxes/levy.py": "VALUE = 20", "fee.txt": "200", "base.txt": "2000"}
    for (name, text), objective in zip(edits.items(), [1112, 1122, 1222, 2222], strict=True):
        write(tmp_path, {name: text})
        assert repeat("costing.py", base="base.txt") == (1, [objective])
    write(tmp_path, {"tolls/tunnel.txt": "0"})
    assert repeat("costing.py", base="base.txt") == (1, [2222])


def test_a_file_that_is_supplied_or_edited_replaces_its_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"m.lp": BOUNDED})
    assert repeat("m.lp", aux="follower.txt") == (1, ["error"])
    for aux, objective in (AUX, 4), (AUX.replace("OS 1", "OS -1"), 19), (AUX, 4):
        write(tmp_path, {"follower.txt": aux})
        assert repeat("m.lp", aux="follower.txt") == (1, [objective])
        assert repeat("m.lp", aux="follower.txt") == (0, [objective])
    for model, objective in (BOUNDED.replace("2 y", "3 y"), 5), (BOUNDED, 4):
        write(tmp_path, {"m.lp": model})
        assert repeat("m.lp", aux="follower.txt") == (1, [objective])


@pytest.mark.parametrize("name", ["-2+3.lp", "=a.lp", "..lp", "@.lp", "1e5.lp"])
def test_the_solution_cell_names_a_file_whatever_the_input_is_called(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {name: MODEL})
    assert repeat(name) == (1, [4])
    assert [rows(tmp_path / "run/table.csv")[0]["solution"]] == os.listdir("run/solutions")


@pytest.mark.long
def test_varied_workers_agree_and_the_report_draws_the_speed_up(tmp_path, local_ray):
    script(tmp_path)
    options = "--set=value=2", "--vary=workers=0,2", f"--address={local_ray}", "--run-dir", f"file://{tmp_path}/run"
    assert json.loads(support.cli("batch", "model.py", *options, "--json", cwd=tmp_path).stdout)["batch"]["done"] == 2
    assert [(row["workers"], row["objective"]) for row in rows(tmp_path / "run/table.csv")] == [
        ("0", "6.0"),
        ("2", "6.0"),
    ]
    cli("report", "run", cwd=tmp_path)
    assert "Speed-up over workers=0" in (tmp_path / "report.html").read_text()


def test_a_machine_without_the_files_solves_its_copies_and_names_the_originals(tmp_path):
    (tmp_path / "m.lp").write_text(MODEL)
    (tmp_path / "m.dec").write_text("NBLOCKS 2\nBLOCK 1\na\nBLOCK 2\nb\n")
    (tmp_path / "bad.json").write_text("{")
    common = Common()
    orders = [one_run.pack(run, common, None) for run in Plan(find_inputs([str(tmp_path)], None, None), common, {})]
    for file in tmp_path.iterdir():
        file.unlink()
    bad, good = (one_run.solve(order).cells for order in orders)
    assert (good["objective"], bad["error"].startswith(f"{tmp_path}/bad.json: ")) == (4, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.json", "--vary", "lookahed=1,2"], "did you mean 'lookahead'"),
        (["a.json", "--vary", "workers=1,x"], "--vary workers: should be a whole number"),
        (["a.json", "--vary", "seed="], "expected KEY=A,B"),
        (["a.json", "-o", "t.xlsx"], ".csv or .parquet"),
        (["b.json"], "b.json: no such file"),
        (["empty"], "holds no instance file"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(tmp_path, arguments, message):
    (tmp_path / "a.json").write_text("{}")
    (tmp_path / "empty").mkdir()
    assert message in refusal("batch", *arguments, cwd=tmp_path)
    assert not (tmp_path / "distbb-runs").exists()


def test_varied_values_are_json_or_text():
    assert parse_varied(["a=[1,2],[3]", "b=x, 2.5,x"]) == {"a": [[1, 2], [3]], "b": ["x", 2.5]}


@pytest.mark.long
def test_names_that_are_not_utf_8_serve_for_instances_and_folders(tmp_path):
    name = os.fsdecode(b"gr\xfcn")
    cli("generate", "order-acceptance", "-o", f"{name}.json", cwd=tmp_path)
    done = support.cli("batch", f"{name}.json", "--workers=1", f"--run-dir={name}", cwd=tmp_path)
    assert done.stdout.startswith("1 of 1 runs done: 1 optimal.")
    cli("solve", f"{name}.json", "--workers=0", "--node-limit=1", f"--run-dir={name}/one", cwd=tmp_path)
    assert distbb.resume(tmp_path / name / "one", workers=0).status == "optimal"


def test_a_batch_that_is_older_than_a_limit_carries_on_without_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"m.lp": MODEL})
    assert repeat("m.lp") == (1, [4])
    del (manifest := read_checksummed(tmp_path / "run/batch.json"))["node_limit"]
    write_checksummed(tmp_path / "run/batch.json", manifest)
    assert repeat("m.lp") == (0, [4])
    assert "--node-limit null, not 5" in refusal("batch", "m.lp", "--run-dir=run", "--node-limit=5")


@pytest.mark.parametrize(("key", "last"), [("a", "a"), ("é", "a"), ("a", "é")])
def test_a_long_table_is_whole_and_has_a_byte_order_mark_unless_it_is_ascii(tmp_path, key, last):
    files = ["a"] * 2500 + [last]
    write_tables(tmp_path, {key: [1]}, ({"file": file, "varied": {key: 1}, "status": "optimal"} for file in files))
    assert (tmp_path / "table.csv").read_bytes().startswith(b"file" if key == last else b"\xef\xbb\xbffile")
    assert [(row["file"], row[key]) for row in rows(tmp_path / "table.csv")] == [(file, "1") for file in files]
    assert list(pd.read_parquet(tmp_path / "table.parquet")["file"]) == files
