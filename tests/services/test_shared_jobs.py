"""Several jobs on one cluster, which is then restarted, and in the end loses its head."""

import csv
import json
import re
import shutil
import signal
import subprocess

import psutil
import pytest

from distbb_cluster import records
from tests.gated_tree import NODES, gated_tree
from tests.support import DISTBB, ROOT, Family, cli, cli_json, refusal, wait_until


@pytest.mark.timeout(600)
def test_jobs_share_wait_and_outlast_the_cluster(tmp_path):
    family, (model, gate) = Family(), gated_tree(tmp_path)
    shell = {"env": {**family.env, "DISTBB_HOME": str(tmp_path / "home"), "DISTBB_JOBS_AT_ONCE": "3"}, "cwd": tmp_path}
    (tmp_path / "set").mkdir()
    cli("generate", "order-acceptance", "-o", "set/a.json", **shell)
    optimum = cli_json("solve", "set/a.json", **shell)["objective"]

    def submit(*arguments):
        return cli("submit", *arguments, **shell).stdout.strip()

    def listed(job, pattern):
        return re.search(rf"{job} +{pattern}", cli("jobs", **shell).stdout)

    try:
        cli("cluster", "up", "--cpus", 2, **shell)
        long = submit(*model)
        wait_until(lambda: "2 of 2 CPUs in use, 2 by this run" in cli("watch", long, "--once", **shell).stdout)
        other = submit(*model)
        wait_until(lambda: listed(other, r"running .* 1 +0 +100\.00%"))
        short, batch = submit("set/a.json", "--time-limit", 3), submit("set", "--vary", "seed=1,2")
        wait_until(lambda: listed(short, "waiting .*go to the 2 that came first"))
        wait_until(lambda: listed(batch, "waiting .*3 jobs came first"))
        assert "Waiting for its turn" in cli("watch", short, "--once", **shell).stdout
        cli("stop", other, **shell)
        assert cli_json("result", short, **shell)["objective"] == optimum
        assert cli_json("result", batch, **shell)["batch"]["statuses"] == {"optimal": 2}

        cli("cluster", "down", **shell)
        dashboard = re.search(r"http://127\.0\.0\.1:\d+", cli("cluster", "up", "--cpus", 2, **shell).stdout)[0]
        assert listed(long, "stopped")
        far = "--address", dashboard.replace("127.0.0.1", "localhost")  # so the head's disk is read by a job
        assert cli_json("result", short, *far, **shell)["objective"] == optimum
        cli("result", batch, "-o", "table.csv", **shell)
        assert [row["file"] for row in csv.DictReader((tmp_path / "table.csv").open())] == ["set/a.json"] * 2
        cli("report", batch, **shell)

        assert submit("--resume", long) == f"{long}.2"
        wait_until(lambda: listed(f"{long}.2", "running"))
        assert f"Stopped {long}.2" in cli("stop", long, **shell).stdout
        assert "over all attempts" in cli("result", long, **shell).stdout
        gate.unlink()
        assert submit("--resume", long) == f"{long}.3"
        assert cli_json("result", long, **shell)["nodes"] == NODES

        gate.touch()
        with subprocess.Popen([*DISTBB, "watch", submit(*model)], stdout=subprocess.PIPE, **shell) as watch:
            watch.stdout.readline()
            head = psutil.Process(json.loads((tmp_path / "home/cluster.json").read_text())["pid"])
            next(child for child in head.children(recursive=True) if child.name() == "gcs_server").send_signal(
                signal.SIGKILL
            )
            assert "down" in cli("cluster", "status", code=1, **shell).stdout
            assert "head does not answer" in refusal("jobs", **shell)
            watch.stdout.read()
        assert watch.returncode == 2
    finally:
        cli("cluster", "down", **shell)
    assert family.alive() == []


def test_a_job_of_the_first_release_is_known_from_its_run_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path))
    stored = next((ROOT / "tests/distbb/store/released/1").glob("*/result.json"))
    shutil.copytree(stored.parent, tmp_path / "jobs/old-1a2b3c")
    (attempt,), (result,) = records.answer("attempts"), records.answer("result", "old-1a2b3c")
    assert (attempt["name"], attempt["state"]) == ("old-1a2b3c", "succeeded")
    assert json.loads(result["json"])["nodes"] == json.loads(stored.read_text())["nodes"]
