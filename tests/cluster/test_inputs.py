"""A job gets all of its inputs, and answers for no others."""

import csv
import os
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

import distbb
from distbb.files.inputs import digest
from distbb_cluster import inputs, job, payload, submission
from distbb_cluster.records import Attempt
from tests.support import Family, cli, cli_json, refusal

ODD = "caf" if sys.platform == "darwin" else os.fsdecode(b"caf\xe9")
MODEL = """
import distbb
from parts import base

class Model(distbb.Problem):
    def __init__(self, *files):
        self.files = [distbb.DataFile(file) for file in files]
    def root(self):
        return 0
    def expand(self, state, context):
        context.offer(base.VALUE + sum(int(distbb.read_text(file)) for file in self.files))
        return []
    def objective(self, solution):
        return solution

def build(city, extra):
    return Model(f"../data/{city}.txt", extra)
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.timeout(600)
@pytest.mark.long
def test_jobs_take_their_inputs_along_and_are_not_resumed_for_others(tmp_path):
    here, script, scratch = tmp_path / "here", f"code/{ODD}$HOME.py", tmp_path / ("long" * 25)
    write(here, {script: MODEL, "code/parts/__init__.py": "", "code/parts/base.py": "VALUE = 100"})
    write(tmp_path, {"data/a.txt": "1", "data/b.txt": "2", "far/extra.txt": "10", f"{scratch}/keep": ""})
    variables = {"DISTBB_HOME": str(tmp_path / "home"), "TMPDIR": str(scratch), "PYTHONIOENCODING": "utf-8:strict"}
    shell, extra = {"env": Family().env | variables, "cwd": here}, f"--set=extra={tmp_path}/far/extra.txt"
    cli("cluster", "up", "--cpus", 1, **shell)
    try:
        batch = cli("submit", script, extra, "--vary=city=a,b", **shell).stdout.strip()
        cli("result", batch, "-o", "table.csv", **shell)
        assert [row["objective"] for row in csv.DictReader((here / "table.csv").open())] == ["111.0", "112.0"]
        single = cli("submit", script, extra, "--set=city=a", "--workers=0", **shell).stdout.strip()
        cli("solve", script, extra, "--set=city=a", "--workers=0", "--node-limit=0", "--run-dir=run", **shell)
        assert cli_json("result", single, **shell)["objective"] == 111
        write(tmp_path, {"data/a.txt": "5"})
        for name in batch, single, "run":
            assert "a.txt: " in (message := refusal("submit", "--resume", name, **shell))
            assert "has changed" in message
        (tmp_path / "data/a.txt").unlink()
        cli("submit", "--resume", batch, "-o", "again.csv", **shell)
        assert (here / "again.csv").read_text() == (here / "table.csv").read_text()
        assert cli("jobs", **shell).stdout.count("$HOME.py") == 3
        cli("report", batch, **shell)
        assert "<td>112</td>" in (here / "report.html").read_text()
    finally:
        cli("cluster", "down", **shell)


def test_an_absolute_setting_leads_to_the_jobs_copy_unless_the_head_has_the_same_file(tmp_path, monkeypatch):
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path / "home"))
    write(tmp_path, dict.fromkeys(("same", "edited", "gone", ODD), "sent"))
    same, edited, gone, odd = paths = [tmp_path / name for name in ("same", "edited", "gone", ODD)]
    arguments = [f"--set=a={same}", f"--vary=b={edited},{gone},{gone}.2", f"--set=c={odd}"]
    attempt = Attempt("a", "a", 0.0, batch=arguments, folder=str(tmp_path / "here"), absolute=list(map(str, paths)))
    (tmp_path / "parts").mkdir()
    parts = payload.split(tmp_path.parents[-1], tmp_path / "parts", paths)
    monkeypatch.syspath_prepend(tmp_path / "parts")
    payload.join(len(parts), job._inputs(attempt))
    edited.write_text("new")
    gone.unlink()
    job._redirect_settings(attempt)
    assert attempt.batch == [arguments[0], f"--vary=b=../edited,../gone,{gone}.2", arguments[2]]


@pytest.mark.parametrize(
    ("change", "is_refused"),
    [
        (lambda data: write(data, {"a.txt": "2"}), True),
        (lambda data: write(data, {"more/c.txt": "2"}), True),
        (lambda data: (data / "b.txt").unlink(), True),
        (lambda data: write(data, {".hidden": "", "__pycache__/a.pyc": "2", "run/lock": "", "run/a": "2"}), False),
        (lambda data: data.rename(data.with_name("away")), False),
    ],
)
def test_a_folder_of_data_has_changed_for_a_job_when_it_has_for_resume(tmp_path, monkeypatch, change, is_refused):
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path / "home"))
    write(data := tmp_path / "data", dict.fromkeys(("a.txt", "b.txt", "__pycache__/a.pyc", "run/lock", "run/a"), "1"))
    inputs.remember("a", inputs.hashes([data]))
    then = digest(data)
    change(data)
    assert (digest(data) not in (then, None)) == is_refused
    with pytest.raises(distbb.InputError, match="has changed") if is_refused else nullcontext():
        inputs.require_unchanged("a")


@pytest.mark.long
@pytest.mark.parametrize("edited", ["model.py", "costs.txt", "set/a.json"])
def test_a_batch_is_tied_to_its_files_although_a_choice_fails(tmp_path, monkeypatch, edited):
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(submission, "Jobs", lambda _: SimpleNamespace(submit=lambda *_: "a"))
    write(tmp_path, {"model.py": "def build(costs, size):\n    raise ValueError", "costs.txt": "1", "set/a.json": "{}"})
    if edited == "set/a.json":
        submission.batch(None, "set", {"kind": None, "set": None}, [], [], None)
    else:
        problem = {"kind": None, "set": ["costs=costs.txt"]}
        submission.batch(None, "model.py:build", problem, ["size=1"], ["--set=costs=costs.txt", "--vary=size=1"], None)
    write(tmp_path, {"set/table.csv": "", "model.csv": ""})
    inputs.require_unchanged("a")
    write(tmp_path, {edited: "edited"})
    with pytest.raises(distbb.InputError, match=f"{edited}: has changed"):
        inputs.require_unchanged("a")
