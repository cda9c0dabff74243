"""What can be checked of the launch files without a cloud, a Slurm or a Kubernetes."""

import json
import os
import re
import subprocess
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import pytest
import yaml

from distbb.monitor.metrics import SEARCH_GAUGES, WORKER_GAUGES
from tests.support import ROOT

TEMPLATES = ROOT / "cluster/templates"


@pytest.mark.parametrize(
    ("path", "needs"),
    [(ROOT / "ray_cluster.yaml", {"region"}), (TEMPLATES / "on_premises.yaml", {"head_ip", "worker_ips"})],
)
def test_launcher_files_fit_rays_schema_and_keep_the_dashboard_private(path, needs):
    config = yaml.safe_load(path.read_text())
    schema = Path(find_spec("ray").origin).parent / "autoscaler/ray-schema.json"
    jsonschema.validate(config, json.loads(schema.read_text()))
    assert needs <= config["provider"].keys()  # the schema does not ask for these
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert any("/distbb compile" in command for command in config["setup_commands"])
    assert any("--force-reinstall" in command for command in config["setup_commands"])
    assert all("ImageId" in group["node_config"] for group in config.get("available_node_types", {}).values())
    for role in ("head", "worker"):
        assert config[f"{role}_start_ray_commands"][-1].startswith("ulimit -n 65536; RAY_AUTH_MODE=token ")


def test_the_kuberay_manifest_has_a_token_a_private_service_and_its_volume():
    claim, cluster = yaml.safe_load_all((TEMPLATES / "kuberay.yaml").read_text())
    head = cluster["spec"]["headGroupSpec"]
    assert (cluster["spec"]["authOptions"], head["serviceType"]) == ({"mode": "token"}, "ClusterIP")
    assert head["template"]["spec"]["volumes"][0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]


def test_each_kuberay_pod_compiles_into_a_volume_that_its_ray_reads():
    _, cluster = yaml.safe_load_all((TEMPLATES / "kuberay.yaml").read_text())
    for group in cluster["spec"]["headGroupSpec"], *cluster["spec"]["workerGroupSpecs"]:
        pod = group["template"]["spec"]
        assert pod["initContainers"][0]["command"] == ["distbb", "compile"]
        assert {"name": "kernels", "emptyDir": {}} in pod["volumes"]
        for container in *pod["initContainers"], *pod["containers"]:
            assert {"name": "NUMBA_CACHE_DIR", "value": "/kernels"} in container["env"]
            assert {"name": "kernels", "mountPath": "/kernels"} in container["volumeMounts"]


def test_the_slurm_script_solves_and_then_resumes(tmp_path):
    srun = f'echo "$@" >> {tmp_path}/steps'
    for name, body in {"srun": srun, "ray": "", "hostname": "echo first", "python": "", "distbb": 'echo "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.defpath}", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "3"}
    options = "--gap 0.1 --time-limit 50 -o plan.csv"
    command = ["bash", TEMPLATES / "slurm.sh", tmp_path, "a.json", *options.split(), "--seed", "3", "--set=a=1"]
    solving = subprocess.check_output(command, env=env, text=True)
    assert solving == f"solve a.json {options} --seed 3 --set=a=1 --run-dir {tmp_path} --address first:20007\n"
    assert (tmp_path / "steps").read_text().startswith("--nodes=3 --ntasks-per-node=1 distbb compile\n")
    (tmp_path / "manifest.json").touch()
    resuming = subprocess.check_output(command, env=env, text=True)
    assert resuming == f"resume {tmp_path} {options} --address first:20007\n"


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ({"TMPDIR": "/scratch/7"}, "/scratch/7"),
        ({"TMPDIR": "/scratch/" + "a" * 40}, "/tmp"),
        ({"TMPDIR": "/" + "é" * 20}, "/tmp"),
        ({"TMPDIR": "/" + "a" * 40, "RAY_TMPDIR": "/local"}, "/local"),
    ],
)
def test_the_slurm_script_gives_ray_a_folder_that_is_short_enough_for_sockets(tmp_path, given, used):
    for name, body in {"srun": "", "ray": "", "hostname": "", "python": "", "distbb": "printenv RAY_TMPDIR"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}:{os.defpath}", "SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "1", **given}
    assert (
        subprocess.check_output(["bash", TEMPLATES / "slurm.sh", tmp_path, "a.json"], env=env, text=True) == f"{used}\n"
    )


def test_the_dockerfile_has_the_manifests_ray():
    _, cluster = yaml.safe_load_all((TEMPLATES / "kuberay.yaml").read_text())
    assert f"FROM rayproject/ray:{cluster['spec']['rayVersion']}-" in (TEMPLATES / "Dockerfile").read_text()


def test_the_grafana_dashboard_shows_exactly_the_metrics_that_are_sent():
    panels = json.loads((TEMPLATES / "grafana.json").read_text())["panels"]
    shown = {re.search(r"ray_distbb_(\w+)", target["expr"])[1] for panel in panels for target in panel["targets"]}
    assert shown == {*SEARCH_GAUGES, *(f"worker_{name}" for name in WORKER_GAUGES)}
