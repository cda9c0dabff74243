"""A user's whole way through a cluster on this machine."""

import json
import re
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from distbb_cluster import messages, payload
from tests.support import DISTBB, Family, cli, cli_json, refusal, wait_until

MODEL = """
import os, time
import distbb, helper

class Model(distbb.Problem):
    def __init__(self, gate):
        self.gate, self.ballast = gate, os.urandom(110 << 20)  # more than Ray takes in one upload
    def root(self):
        return 0
    def expand(self, depth, context):
        time.sleep(0.02 * os.path.exists(self.gate))
        context.offer(len(self.ballast) >> 20)
        return [distbb.Child(0, depth + 1)] * 2 * (depth < helper.DEPTH)
    def objective(self, solution):
        return solution

def build(gate):
    return Model(gate)
"""


@pytest.mark.timeout(500)
@pytest.mark.long
def test_up_submit_watch_stop_resume_result_and_down_leave_no_process(tmp_path):
    family, project, gate = Family(), tmp_path / "my project", tmp_path / "gate"
    shell = {"env": {**family.env, "DISTBB_HOME": str(tmp_path / "home")}, "cwd": tmp_path}
    project.mkdir()
    (project / "model.py").write_text(MODEL)
    (project / "helper.py").write_text("DEPTH = 15")
    gate.touch()
    assert "cluster up" in refusal("jobs", **shell)
    try:
        started = cli("cluster", "up", "--cpus", 2, **shell).stdout
        dashboard = re.search(r"http://127\.0\.0\.1:\d+", started)[0]
        wait_until(Path(re.search(r'files: \["(.*)"\]', started)[1]).exists)
        with pytest.raises(urllib.error.HTTPError, match="401"):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{dashboard}/api/jobs/")
        assert "no such file" in refusal("submit", "missing.json", **shell)
        job = cli("submit", f"{project}/model.py:build", "--set", f"gate={gate}", **shell).stdout.strip()
        shutil.rmtree(project)

        with subprocess.Popen([*DISTBB, "watch", job], stdout=subprocess.PIPE, text=True, **shell) as watch:
            assert any(line.split()[:1] == ["mean"] for line in watch.stdout), "two workers never showed"
            assert re.search(rf"{job} +running", cli("jobs", **shell).stdout)
            cli("stop", job, **shell)
            assert "interrupted" in watch.stdout.read()
        stopped = cli_json("result", job, **shell)
        assert (stopped["status"], stopped["stop_reason"], stopped["objective"]) == ("feasible", "interrupted", 110)

        gate.unlink()
        again = cli("submit", "--resume", job, "--workers", 1, "--address", dashboard, **shell).stdout.strip()
        finished = cli_json("result", again, **shell)
        assert (finished["status"], finished["nodes"]) == ("optimal", 2**16 - 1)
        cli("report", again, "-o", "report.html", **shell)
        assert "65,535" in (tmp_path / "report.html").read_text()
        assert "no job 'other'" in refusal("result", "other", **shell)
    finally:
        cli("cluster", "down", **shell)
    assert family.alive() == []
    assert "down" in cli("cluster", "status", code=1, **shell).stdout


def test_down_spares_a_process_that_only_has_the_recorded_id(tmp_path):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as bystander:
        state = {"pid": bystander.pid, "born": -1.0, "address": "", "jobs_address": ""}
        (tmp_path / "cluster.json").write_text(json.dumps(state))
        cli("cluster", "down", env={**Family().env, "DISTBB_HOME": str(tmp_path)})
        assert bystander.poll() is None
        bystander.communicate(b"\n")


def test_a_run_directory_travels_in_parts(tmp_path, monkeypatch):
    (tmp_path / "run/spill").mkdir(parents=True)
    (tmp_path / "run/spill/1.bin").write_bytes(content := bytes(range(256)))
    monkeypatch.setattr(payload, "PART_BYTES", 100)
    parts = payload.split(tmp_path / "run", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    payload.join(len(parts), tmp_path / "copy")
    assert len(parts) > 2
    assert (tmp_path / "copy/spill/1.bin").read_bytes() == content


def test_a_long_message_survives_other_output_between_its_lines(capsys):
    content = [number**7 for number in range(5000)]
    messages.send("result", content)
    first, *rest = capsys.readouterr().err.splitlines()
    assert list(messages.receive([first, "noise", *rest])) == [("log", "noise"), ("result", content)]
