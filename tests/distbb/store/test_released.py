"""Stored data keeps opening. `released/FORMAT/KIND` is an unfinished run in that format; never remake one."""

import json
import shutil
from pathlib import Path

import pytest

import distbb
from distbb.kinds.registry import kind_names
from distbb.monitor.report import render
from distbb.store.directory import FORMAT, RunDirectory
from tests.support import cli

RELEASED = Path(__file__).with_name("released")
OPTIMA = json.loads((RELEASED / "optima.json").read_text())
DRAWN = {"dantzig-wolfe", "ccumrp", "aggregation", "lotsizing", "completion-time", "order-acceptance", "fleet"}
DRAWN |= {"stochastic"}


def test_each_kind_has_a_run_in_the_current_format():
    assert {f"{FORMAT}/{name}" for name in kind_names()} <= set(OPTIMA)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_released_run_resumes_to_its_optimum_with_a_report_and_a_table(name, tmp_path):
    run = shutil.copytree(RELEASED / name, tmp_path / "run")
    before = json.loads((run / "result.json").read_text())
    assert RunDirectory(run).read_manifest().format == int(name.partition("/")[0])
    result = distbb.resume(run, workers=0)
    assert RunDirectory(run).read_manifest().format == FORMAT
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name]))
    assert result.nodes > before["nodes"]
    case = RunDirectory(run).read_case(RunDirectory(run).read_manifest())
    assert ("Figure 6" in render(RunDirectory(run))) == (case.kind.name in DRAWN)
    assert len({len(column) for column in case.table(result.solution).values()}) == 1


def test_a_report_leaves_an_older_run_as_it_is(tmp_path):
    run = shutil.copytree(RELEASED / "1/lotsizing", tmp_path / "run")
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert "2269" in render(RunDirectory(run))
    assert {path: path.read_bytes() for path in run.rglob("*") if path.is_file()} == before


def test_a_released_batch_goes_on_without_repeating_its_runs(tmp_path, local_ray):
    folder = shutil.copytree(RELEASED / "batch-1", tmp_path / "batch")
    before = (folder / "run/rows.jsonl").read_text().splitlines()
    done = cli("batch", "jobs.json", "--vary=seed=1,2,3", "--run-dir=run", f"--address={local_ray}", cwd=folder)
    assert done.stdout.startswith("3 of 3 runs done: 3 optimal.")
    assert [line for line in (folder / "run/rows.jsonl").read_text().splitlines() if line][:-1] == before
