"""A real Prometheus, set up from what `cluster status` prints."""

import json
import os
import subprocess
import urllib.parse
import urllib.request

import psutil
import pytest

from tests.gated_tree import gated_tree
from tests.support import ROOT, cli, wait_until


def query(expression):
    try:
        with urllib.request.urlopen(
            f"http://127.0.0.1:9090/api/v1/query?query={urllib.parse.quote(expression)}"
        ) as reply:
            return json.load(reply)["data"]["result"]
    except OSError:
        return []


def workers():
    return {series["metric"]["worker"] for series in query("ray_distbb_worker_busy")}


@pytest.mark.timeout(400)
def test_every_query_of_the_dashboard_has_data_and_a_dead_worker_leaves(tmp_path):
    shell = {"env": {**os.environ, "DISTBB_HOME": str(tmp_path / "home")}, "cwd": tmp_path}
    config = cli("cluster", "up", "--cpus=2", **shell).stdout.partition("For prometheus.yml:\n")[2]
    (tmp_path / "prometheus.yml").write_text(f"global: {{scrape_interval: 2s}}\n{config}")
    command = "prometheus", "--web.listen-address=127.0.0.1:9090"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as server:
        try:
            job = cli("submit", *gated_tree(tmp_path)[0], **shell).stdout.strip()
            wait_until(lambda: workers() == {"1", "2"})
            panels = json.loads((ROOT / "cluster/templates/grafana.json").read_text())["panels"]
            queries = [target["expr"].replace("$run", job) for panel in panels for target in panel["targets"]]
            wait_until(lambda: all(map(query, queries)))
            head = psutil.Process(json.loads((tmp_path / "home/cluster.json").read_text())["pid"])
            next(child for child in head.children(recursive=True) if child.name().startswith("ray::Worker")).kill()
            wait_until(lambda: workers() in ({"1", "3"}, {"2", "3"}), 90)
        finally:
            server.kill()
            cli("cluster", "down", **shell)
