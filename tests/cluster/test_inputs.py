"""A job gets all of its inputs, and answers for no others."""

import csv
import os
import sys

import pytest

from distbb_cluster import job, payload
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
