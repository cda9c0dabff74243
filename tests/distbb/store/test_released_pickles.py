"""Runs of users' problems and of `solve_model` are pickles, which name private classes and their attributes.

`released/pickled-FORMAT/NAME` is an unfinished run that a release made; never remake one.
"""

import json
import shutil
from pathlib import Path

import pytest

import distbb
from distbb.monitor.report import render
from distbb.store.directory import RunDirectory

RELEASED = Path(__file__).with_name("released") / "pickled-2"
OPTIMA = json.loads((RELEASED / "optima.json").read_text())


def assert_resumes(name, folder, workers):
    run = shutil.copytree(RELEASED / name, folder / "run")
    before = json.loads((run / "result.json").read_text())
    assert before["stop_reason"] != "finished"
    assert (run / "problem.pickle").exists()
    result = distbb.resume(run, workers=workers)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name]))
    assert result.nodes > before["nodes"]
    assert "optimal" in render(RunDirectory(run))


@pytest.mark.parametrize("name", OPTIMA)
def test_a_released_pickle_resumes_to_its_optimum(name, tmp_path):
    assert_resumes(name, tmp_path, workers=0)


def test_the_stored_modules_and_data_file_reach_the_actors(tmp_path, local_ray):
    assert_resumes("plain", tmp_path, workers=2)
