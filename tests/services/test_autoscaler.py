"""Ray's autoscaler, with its provider that starts nodes on this machine."""

import json
import sys

import pytest
import yaml

from tests.support import wait_until

CONFIG = {
    "cluster_name": "test",
    "max_workers": 3,
    "idle_timeout_minutes": 0.1,
    "provider": {
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "small": {"resources": {"CPU": 1, "object_store_memory": 100_000_000}, "node_config": {}, "max_workers": 3},
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{name: [] for name in ("initialization_commands", "setup_commands", "head_setup_commands")},
    **{name: [] for name in ("worker_setup_commands", "head_start_ray_commands", "worker_start_ray_commands")},
}
HEAD = "fffffffffffffffffffffffffffffffffffffffffffffffffff00000"
MODEL = """
import os, time
import distbb

class Funnel(distbb.Problem):
    '''Eight chains of nodes while the first gate is there, and one while the second is.'''
    def __init__(self, gates):
        self.gates = gates
    def root(self):
        return None
    def expand(self, chain, context):
        time.sleep(0.1)
        context.offer(1)
        if chain is None:
            return [distbb.Child(0, chain) for chain in range(8)]
        return [distbb.Child(0, chain)] * os.path.exists(f"{self.gates}/{'wide' if chain else 'narrow'}")
    def objective(self, solution):
        return solution

def build(gates):
    return Funnel(gates)
"""


@pytest.mark.timeout(600)
def test_the_cluster_grows_with_the_tree_and_shrinks_while_the_search_goes_on(new_host, tmp_path):
    host = new_host()
    host.env["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    host.write("config.yaml", yaml.safe_dump(CONFIG))
    host.write("model.py", MODEL)
    for gate in "wide", "narrow":
        (tmp_path / gate).touch()
    variables = {"RAY_FAKE_CLUSTER": "1", "RAY_enable_autoscaler_v2": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
    variables |= {"RAY_CLOUD_INSTANCE_ID": HEAD, "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD}
    flags = "--head", "--num-cpus=0", "--include-dashboard=0", "--autoscaling-config=config.yaml"
    assert host.start("ray", "start", *flags, **variables).wait() == 0, host.log.read_text()

    def hosts_and_workers():
        try:
            status = json.loads((tmp_path / "run/status.json").read_text())
        except FileNotFoundError:
            return None
        return status["cluster"] and (len(status["cluster"]["hosts"]), status["workers"])

    solve = sys.executable, "-m", "distbb", "solve", "model.py", f"--set=gates={tmp_path}", "--address=127.0.0.1:6379"
    search = host.start(*solve, "--workers=3", f"--run-dir={tmp_path}/run")
    wait_until(lambda: hosts_and_workers() == (4, 3), 200)
    assert "--workers N" not in host.log.read_text()
    (tmp_path / "wide").unlink()
    wait_until(lambda: hosts_and_workers() == (2, 1), 200)
    (tmp_path / "narrow").unlink()
    assert search.wait() == 0
    assert json.loads((tmp_path / "run/result.json").read_text())["status"] == "optimal"
    assert "died" not in host.log.read_text()

    host.output(*solve)
    assert "without --workers N" in host.log.read_text()
