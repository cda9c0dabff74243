"""`-o`, and how a result shows itself."""

import csv
import json
import os
import subprocess

import pandas as pd
import pytest

import distbb
from distbb.batch.files import find_inputs
from distbb.batch.table import write_tables
from distbb.cli.saving import Destination
from distbb.files.table_writing import to_csv
from tests import support
from tests.distbb.cli.in_process import cli, refusal
from tests.distbb.store.test_inputs import write
from tests.support import DISTBB, ROOT, run_script
from tests.toys import Tree


@pytest.fixture
def orders(tmp_path):
    (path := tmp_path / "orders.csv").write_text("processing,due,leader_weight,follower_weight\n2,5,3,1\n1,1,4,9\n")
    return path, "--kind", "order-acceptance", "--set", "mode=optimistic"


def test_solve_saves_the_result_and_check_turns_it_into_tables(orders, tmp_path):
    cli("solve", *orders, "-o", result := tmp_path / "result.JSON")
    assert json.loads(result.read_text())["objective"] == 7
    for name, read in ("plan.csv", pd.read_csv), ("plan.parquet", pd.read_parquet):
        cli("check", orders[0], result, *orders[1:], "-o", tmp_path / name)
        assert read(tmp_path / name)[["job", "end"]].values.tolist() == [[1, 1], [0, 3]]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_the_result_is_saved_though_it_cannot_be_printed(orders, tmp_path):
    def run(*arguments, **streams):
        return subprocess.run([*DISTBB, *map(str, arguments)], text=True, **streams)

    with open("/dev/full", "w") as full:
        done = run("solve", *orders, "-o", result := tmp_path / "a.json", stdout=full, stderr=subprocess.PIPE)
        assert done.stderr.endswith("distbb: error: standard output: cannot be written: No space left on device\n")
        assert (done.returncode, json.loads(result.read_text())["objective"]) == (2, 7)
        done = run("check", orders[0], result, *orders[1:], "-o", tmp_path / "a.csv", stdout=full, stderr=full)
        assert (done.returncode, len(pd.read_csv(tmp_path / "a.csv"))) == (2, 2)
        done = run("solve", *orders, "--json", "-o", tmp_path / "b.json", stdout=subprocess.PIPE, stderr=full)
        assert (done.returncode, json.loads(done.stdout)["objective"]) == (0, 7)


def test_a_name_that_will_not_do_is_refused_before_the_search(orders, tmp_path):
    assert "should end in .json or .csv or .parquet" in refusal("solve", *orders, "-o", tmp_path / "plan.xlsx")
    assert "its folder is missing" in refusal("solve", *orders, "-o", tmp_path / "nowhere/plan.csv")
    assert "would overwrite the input" in refusal("solve", *orders, "-o", orders[0])
    assert "should end in .json\n" in refusal("solve", ROOT / "examples/knapsack.py", "-o", tmp_path / "plan.csv")


READER = """
import distbb
class Lone(distbb.Problem):
    def root(self): return 0
    def objective(self, solution): return 1
    def expand(self, state, context): context.offer(0)
def build(named):
    distbb.read_text("read.json"), distbb.DataFile("data")
    return Lone()
"""
READ = "named.json", "read.json", "data/inner.json", "data/inner.csv"


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"reader.py": READER, "result.json": '{"solution": 0}', **dict.fromkeys(READ, "[1]")})
    yield "reader.py", "--set", "named=named.json"
    assert {(tmp_path / name).read_text() for name in READ} == {"[1]"}


@pytest.mark.parametrize("name", READ[:3])
def test_no_input_of_a_script_is_overwritten(reader, name):
    assert "would overwrite the input" in refusal("solve", *reader, "-o", name)
    assert "would overwrite the input" in refusal("check", *reader, "result.json", "-o", name)


@pytest.mark.long
def test_a_batch_does_not_overwrite_what_its_script_read(reader):
    assert "would overwrite the input" in support.cli("batch", *reader, "--cpus=1", "-o", READ[3], code=2).stderr


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_batch_replaces_its_table_in_its_folder_but_no_instance(orders, tmp_path, name):
    assert "would overwrite the input" in refusal("batch", tmp_path, *orders[1:], "-o", orders[0])
    write_tables(tmp_path, {}, [])
    for table in tmp_path.glob("table.*"):
        table.rename(tmp_path / (name if name.endswith(table.suffix) else ".other"))
    assert [each.name for each in find_inputs([str(tmp_path)], orders[2], tmp_path / name)] == [str(orders[0])]


def test_a_problem_that_was_not_loaded_replaces_only_an_earlier_result(tmp_path):
    earlier = distbb.solve(Tree(2), workers=0).to_json()
    write(tmp_path, {"data.json": "[1]", "result.json": earlier})
    for name in "data.json", "result.json", "new.json":
        Destination(tmp_path / name).save("{}", None)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        "data.json": "[1]",
        "result.json": "{}\n",
        "new.json": "{}\n",
    }


def test_with_no_solution_no_table_is_written(orders, tmp_path):
    assert "no solution" in cli("solve", *orders, "--node-limit", 0, "-o", tmp_path / "plan.csv").stderr
    assert not (tmp_path / "plan.csv").exists()


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "+a", "-a", "@a", "\t=a", "007", "1E5", "true", "x,é"]
    rows = list(csv.reader(to_csv({"name": names, "value": [-1.5] * 9}).decode("utf-8-sig").splitlines()))
    assert rows[1:] == [[f"'{name}", "-1.5"] for name in names[:-1]] + [["x,é", "-1.5"]]


def test_a_result_shows_itself_in_a_notebook_with_its_text_escaped():
    result = distbb.solve(Tree(2), workers=0)
    shown = distbb.Result(**{**vars(result), "description": "<script>"})._repr_html_()
    assert shown.startswith("<p><b>Optimal")
    assert "&lt;script&gt;" in shown


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    (tmp_path / "kernel.py").write_text("import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n")
    script = """
        import logging, sys
        from distbb.compiling import announce_compiling
        logging.basicConfig(stream=sys.stdout)
        announce_compiling()
        import kernel
        kernel.one()
    """
    assert ["Compiling" in run_script(tmp_path, script) for _ in range(2)] == [True, False]
