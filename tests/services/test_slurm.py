"""The Slurm template under a real Slurm with two nodes."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.gated_tree import NODES, gated_tree
from tests.services.hosts import BRIDGE
from tests.support import ROOT, status_of, wait_until

CONFIG = """
ClusterName=test
SlurmctldHost={controller}({bridge})
SlurmUser=root
AuthInfo=socket={folder}/munge,cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
KillWait=5
ReturnToService=2
SchedulerParameters=sched_interval=2
{nodes}
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def nodes(new_host, tmp_path, monkeypatch):
    (folder := Path(os.environ["DISTBB_TEST_SCRATCH"], "slurm")).mkdir()
    hosts = new_host(), new_host()
    lines = "\n".join(f"NodeName={host.name} NodeAddr={host.address} CPUs=1" for host in hosts)
    controller = os.uname().nodename.partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIG.format(controller=controller, bridge=BRIDGE, folder=folder, nodes=lines))
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = (f"--{name}={folder}/{name.partition('-')[0]}" for name in ("key-file", "pid-file", "seed-file"))
    with (tmp_path / "controller.log").open("wb") as log:
        daemons = [subprocess.Popen(["munged", "-F", "--force", f"--socket={folder}/munge", *files], stderr=log)]
        wait_until((folder / "munge").exists)
        daemons.append(subprocess.Popen(["slurmctld", "-D"], stdout=log, stderr=log))
    for host in hosts:
        host.start("slurmd", "-D", "-N", host.name)
    wait_until(lambda: slurm("sinfo", "--noheader", "--format=%T %D") == "idle 2", 60)
    yield hosts
    for daemon in daemons:
        daemon.kill()


def slurm(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options).stdout.strip()


@pytest.mark.timeout(700)
def test_a_job_replaces_a_failed_worker_and_is_requeued_at_its_wall_limit(nodes, tmp_path):
    (model, gate), run, log = gated_tree(tmp_path), tmp_path / "run", tmp_path / "job.log"
    limits = "--nodes=2", "--time=2", "--signal=B:USR1@35", f"--output={log}", "--parsable"
    script = ROOT / "cluster/templates/slurm.sh", run, *model, "--time-limit", 900, "-o", "result.json"
    (scratch := tmp_path / ("long" * 20)).mkdir()  # too long for a socket's path
    env = {**os.environ, **nodes[0].env, "TMPDIR": str(scratch), "RAY_TMPDIR": ""}
    job = slurm("sbatch", *limits, *script, cwd=tmp_path, env=env)

    def shown(field):
        return re.search(rf"{field}=(\S+)", slurm("scontrol", "show", "job", job))[1]

    wait_until(lambda: status_of(run)["workers"] == 2)
    next(process for process in nodes[1].processes() if process.name() == "raylet").kill()
    wait_until(lambda: f"the Ray worker on {nodes[1].name} has failed" in log.read_text())

    wait_until(lambda: shown("Restarts") == "1", 200)
    assert "the wall limit is near" in log.read_text()
    wait_until(lambda: not (run / "result.json").exists(), 200)
    resume = next(process.cmdline() for process in nodes[0].processes() if "resume" in process.cmdline())
    assert 700 < float(resume[resume.index("--time-limit") + 1]) < 900
    gate.unlink()
    wait_until(lambda: shown("JobState") == "COMPLETED")
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["nodes"]) == ("optimal", NODES)
