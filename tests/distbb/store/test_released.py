"""Stored data keeps opening. `released/FORMAT/KIND` is an unfinished run that a release wrote; never remake one."""

import json
import shutil
from pathlib import Path

import pytest

import distbb
from distbb.kinds.registry import kind_names
from distbb.monitor.report import render
from distbb.store.cases import read_case
from distbb.store.directory import FORMAT, RunDirectory

RELEASED = Path(__file__).with_name("released")
OPTIMA = json.loads((RELEASED / "optima.json").read_text())
DRAWN = {"dantzig-wolfe", "ccumrp", "aggregation", "lotsizing", "completion-time", "order-acceptance", "fleet"}


def test_each_kind_has_a_run_in_the_current_format():
    assert {f"{FORMAT}/{name}" for name in kind_names()} <= set(OPTIMA)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_released_run_resumes_to_its_optimum_with_a_report_and_a_table(name, tmp_path):
    run = shutil.copytree(RELEASED / name, tmp_path / "run")
    before = json.loads((run / "result.json").read_text())
    result = distbb.resume(run, workers=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name]))
    assert result.nodes > before["nodes"]
    case = read_case(RunDirectory(run), RunDirectory(run).read_manifest())
    assert ("Figure 6" in render(RunDirectory(run))) == (case.kind.name in DRAWN)
    assert len({len(column) for column in case.table(result.solution).values()}) == 1
