"""Built-in problems reach the same optimum through each kind of fault."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

import distbb
from distbb.actors.loopback import daemon_environment, ensure_token
from tests.support import DISTBB, Family, cli, run_script, wait_until

SLOW = {"method": "paper", "node_seconds": 0.02}
"""The paper's method needs hundreds of nodes where the default needs one."""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """An instance, and its optimum by the default method."""
    path = tmp_path_factory.mktemp("ccumrp") / "instance.json"
    cli("generate", "ccumrp", "--set", "devices=8", "--set", "radius=400", "--seed", 0, "-o", path)
    distbb.solve(distbb.load(path, **SLOW), workers=0, node_limit=3)
    return path, pytest.approx(distbb.solve(distbb.load(path), workers=0).objective)


@pytest.mark.long
def test_a_killed_actor(local_ray, case):
    killed = []

    def sabotage(progress):
        if progress.workers == 2 and progress.nodes > 3 and not killed:
            family = psutil.Process().children(recursive=True)
            killed.append(next(p for p in family if p.is_running() and p.name().startswith("ray::Worker")))
            killed[0].kill()

    result = distbb.solve(distbb.load(case[0], **SLOW), workers=2, progress=sabotage)
    assert (result.status, result.objective, len(killed)) == ("optimal", case[1], 1)


@pytest.mark.long
def test_a_removed_and_an_added_machine(tmp_path, case):
    script = f"""
        from ray.cluster_utils import Cluster
        import distbb

        here = dict(node_ip_address="127.0.0.1")
        cluster = Cluster(initialize_head=True, head_node_args=dict(here, num_cpus=0, include_dashboard=False))
        machines = [cluster.add_node(**here)]

        def direct(progress):
            if progress.nodes > 3 and len(machines) == 1:
                cluster.remove_node(machines[0], allow_graceful=False)
                machines.append(cluster.add_node(**here))

        try:
            result = distbb.solve(distbb.load({str(case[0])!r}, **{SLOW}), address=cluster.address, progress=direct)
            print("\\n", result.status, len(machines), result.objective)
        finally:
            cluster.shutdown()
    """
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        said = run_script(tmp_path, script, daemon_environment(Path(home), ensure_token())).split()[-3:]
    assert (said[0], said[1], float(said[2])) == ("optimal", "2", case[1])


def checkpoints_written(run):
    return int(max(run.glob("checkpoint-*")).name.split("-")[1])


@pytest.mark.long
def test_each_signal_a_torn_checkpoint_and_spilling_in_one_run(local_ray, tmp_path, case):
    run = tmp_path / "run"
    distbb.solve(distbb.load(case[0], **SLOW), workers=0, run_dir=run, node_limit=0)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        command = [*DISTBB, "resume", run, "--workers", "0", "--checkpoint-every", "0", "--memory-limit", "4kB"]
        before = checkpoints_written(run)
        with subprocess.Popen(command, env=Family().env, stdout=subprocess.DEVNULL) as process:
            wait_until(lambda before=before: checkpoints_written(run) > before + 2)
            process.send_signal(number)
        assert process.returncode == (-9 if number == signal.SIGKILL else 130)
    assert list((run / "spill").iterdir())
    newest = max(run.glob("checkpoint-*"))
    os.truncate(newest, newest.stat().st_size // 2)
    result = distbb.resume(run, workers=2, memory_limit="20kB")
    assert (result.status, result.objective) == ("optimal", case[1])
