"""A tree of known size is counted exactly, and CCUMRP keeps its optimum, through each kind of fault."""

import ctypes
import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import psutil
import pytest

import distbb
from distbb.actors import liveness
from distbb.actors.loopback import daemon_environment, ensure_token
from tests.support import DISTBB, Family, cli, cli_json, run_script, status_of, wait_until
from tests.toys import Gated, Scripted, Tree

GATED_MODEL = "from tests.toys import Gated\ndef build(gate):\n    return Gated(13, gate)\n"
GATED_SIZE = 2**14 - 1


@pytest.fixture
def gate(tmp_path):
    (path := tmp_path / "gate").touch()
    return path


def test_a_killed_actor_costs_only_its_leases_and_is_replaced(local_ray, tmp_path, gate):
    killed = []

    def sabotage(progress):
        signed_in = sorted(tmp_path.glob("worker-*"))
        if progress.workers == 2 and progress.nodes > 20 and not killed:
            killed.append(int(signed_in[0].name.removeprefix("worker-")))
            os.kill(killed[0], signal.SIGKILL)
        if len(signed_in) == 3:
            gate.unlink(missing_ok=True)

    result = distbb.solve(Gated(13, gate), workers=2, progress=sabotage, run_dir=tmp_path / "run")
    assert (result.nodes, result.objective, gate.exists()) == (GATED_SIZE, 1, False)
    assert (pd.read_parquet(tmp_path / "run/telemetry/events")["event"] == "lost").sum() == 1


@pytest.mark.long
def test_a_stopped_actor_is_reported_and_replaced(local_ray, tmp_path, monkeypatch, caplog):
    def stop_once(context):
        if not (tmp_path / "stopped").exists():
            (tmp_path / "stopped").touch()
            os.kill(os.getpid(), signal.SIGSTOP)
        context.offer(1)

    monkeypatch.setattr(liveness, "SILENCE", 3)
    assert distbb.solve(Scripted(stop_once), workers=1, time_limit=100).status == "optimal"
    assert "did not answer" in caplog.text


@pytest.mark.long
def test_a_slow_node_that_holds_the_interpreter_lock_keeps_its_actor(local_ray, caplog):
    def hold(context):
        ctypes.PyDLL(None).sleep(int(liveness.SILENCE) + 6)
        context.offer(1)

    assert distbb.solve(Scripted(hold), workers=1, time_limit=100).status == "optimal"
    assert "died" not in caplog.text


@pytest.mark.long
def test_a_search_whose_raylet_dies_says_so_and_saves_its_last_node(tmp_path, gate):
    (tmp_path / "model.py").write_text(GATED_MODEL)
    family, run = Family(), tmp_path / "run"
    command = [*DISTBB, "solve", "model.py", "--set", f"gate={gate}", "--workers", "1", "--run-dir", "run", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, cwd=tmp_path, env=family.env, **pipes)
    wait_until(lambda: status_of(run)["workers"] and status_of(run)["nodes"])
    next(child for child in psutil.Process(process.pid).children(recursive=True) if child.name() == "raylet").kill()
    output, messages = process.communicate()
    assert (process.returncode, json.loads(output)["stop_reason"]) == (1, "error")
    assert "the raylet, has died" in messages
    assert distbb.resume(run, workers=0, node_limit=0).nodes == json.loads(output)["nodes"]
    wait_until(lambda: not family.alive(), 30)


class Poisoned(Tree):
    def expand(self, state, context):
        if state[0] == 700:
            os._exit(1)
        return super().expand(state, context)


@pytest.mark.long
def test_a_node_that_keeps_killing_workers_ends_the_run_with_its_name_and_a_valid_bound(local_ray):
    with pytest.raises(distbb.SearchError, match=r"depth 9 with state \(700, b''\) killed its worker") as caught:
        distbb.solve(Poisoned(10), workers=2)
    assert caught.value.result.bound <= 8 / 11


class DiesInSetup(Tree):
    def setup(self):
        os._exit(1)


@pytest.mark.long
def test_workers_that_never_start_end_the_run(local_ray):
    with pytest.raises(distbb.SearchError, match="keep dying while they set up"):
        distbb.solve(DiesInSetup(3), workers=1)


@pytest.mark.long
def test_a_cluster_loses_and_gains_a_node_asks_for_more_and_exports_metrics(tmp_path, gate):
    script = f"""
        import os, urllib.request
        from pathlib import Path
        import ray
        from ray.autoscaler.v2.sdk import get_cluster_status
        from ray.cluster_utils import Cluster
        import distbb
        from tests.toys import Gated

        here = dict(node_ip_address="127.0.0.1")
        cluster = Cluster(initialize_head=True, head_node_args=dict(here, num_cpus=0, include_dashboard=False))
        first, _ = cluster.add_node(**here), cluster.add_node(**here)
        gate = Path({str(gate)!r})

        def exports_metrics():
            port = next(node["MetricsExportPort"] for node in ray.nodes() if "CPU" not in node["Resources"])
            token = dict(Authorization="Bearer " + os.environ["RAY_AUTH_TOKEN"])
            text = urllib.request.urlopen(urllib.request.Request(f"http://127.0.0.1:{{port}}", headers=token)).read()
            return b"ray_distbb_open_nodes{{" in text and b"ray_distbb_worker_busy{{" in text

        def asks_for_more():
            demands = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
            return sum(shape.count for demand in demands for shape in demand.bundles_by_count) == 3

        steps = [
            (lambda p: p.workers == 2 and asks_for_more(), lambda: cluster.remove_node(first, allow_graceful=False)),
            (lambda p: p.workers == 1, lambda: cluster.add_node(**here, num_cpus=2)),
            (lambda p: p.workers == 3 and exports_metrics(), gate.unlink),
        ]

        def direct(progress):
            if steps and steps[0][0](progress):
                steps.pop(0)[1]()

        try:
            result = distbb.solve(Gated(15, gate), workers=5, address=cluster.address, progress=direct, time_limit=200)
            print("outcome", result.nodes, len(steps))
        finally:
            cluster.shutdown()
    """
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        assert "outcome 65535 0" in run_script(tmp_path, script, daemon_environment(Path(home), ensure_token()))


@pytest.mark.parametrize(
    ("number", "before", "after"),
    [
        (signal.SIGTERM, 2, 0),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [(signal.SIGINT, 0, 2), (signal.SIGINT, 2, 1), (signal.SIGKILL, 2, 3)]
        ),
    ],
)
def test_a_signal_leaves_no_process_and_a_run_that_resumes(local_ray, tmp_path, gate, number, before, after):
    family, run = Family(), tmp_path / "run"
    (tmp_path / "model.py").write_text(GATED_MODEL)
    command = [*DISTBB, "solve", "model.py", "--set", f"gate={gate}", "--workers", str(before), "--run-dir", "run"]
    process = subprocess.Popen(
        [*command, "--checkpoint-every", "0.5", "--json"],
        cwd=tmp_path,
        env=family.env,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    wait_until(lambda: status_of(run)["nodes"] > 100)
    assert len(family.alive()) > 2 * before
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C goes to the whole group
    output = process.communicate()[0]
    if number != signal.SIGKILL:
        stopped = json.loads(output)
        assert (process.returncode, stopped["stop_reason"], stopped["status"]) == (130, "interrupted", "feasible")
    wait_until(lambda: not family.alive(), 30)
    gate.unlink()
    assert 50 < distbb.resume(run, workers=0, node_limit=0).nodes < GATED_SIZE
    result = distbb.resume(run, workers=after)
    assert (result.status, result.nodes, result.objective) == ("optimal", GATED_SIZE, 1)


@pytest.mark.long
def test_a_command_line_run_that_lasts_gets_a_directory_and_a_short_one_does_not(tmp_path, gate):
    (tmp_path / "model.py").write_text(GATED_MODEL)
    shell = {"cwd": tmp_path, "env": Family().env}
    arguments = ("solve", "model.py", "--set", f"gate={gate}", "--workers", 0)
    done = cli(*arguments, "--time-limit", 4, **shell)
    (run,) = (tmp_path / "distbb-runs").iterdir()
    assert f"distbb resume distbb-runs/{run.name}" in done.stderr
    gate.unlink()
    assert cli_json("resume", run, "--workers", 0, **shell)["nodes"] == GATED_SIZE
    short = cli_json(*arguments, "--node-limit", 1, **shell)
    assert (short["run_dir"] is None) == (short["seconds"] < 3)


def test_a_crash_in_the_middle_of_a_checkpoint(workers, tmp_path):
    script = """
        import os, signal
        import distbb
        from distbb.store import checkpoints
        from tests.toys import Tree

        write = checkpoints._write

        def write_half_and_die(file, state, packs, gap):
            write(file, state, packs, gap)
            if state.nodes > 3000:
                file.truncate(file.tell() // 2)
                os._exit(0)

        checkpoints._write = write_half_and_die
        distbb.solve(Tree(12, sleep=1e-4), workers=0, run_dir="run", checkpoint_every=0)
    """
    run_script(tmp_path, script)
    assert list((tmp_path / "run").glob(".*checkpoint*.tmp"))
    assert distbb.resume(tmp_path / "run", workers=workers).nodes == 2**13 - 1


def test_spilled_nodes_all_come_back_across_a_resume(workers, tmp_path):
    problem, run = Tree(13, padding=200), tmp_path / "run"
    distbb.solve(problem, workers=workers, run_dir=run, memory_limit="100kB", node_limit=5000)
    assert sum(path.stat().st_size for path in (run / "spill").iterdir()) > 300_000
    assert distbb.resume(run, workers=workers, memory_limit="50kB").nodes == problem.size
    distbb.resume(run)
    assert list((run / "spill").iterdir()) == []
