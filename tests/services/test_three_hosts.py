"""One search over three hosts that share no folder, while they fail one after another."""

import json
import re

import pytest

from tests.gated_tree import MODEL, NODES
from tests.support import cli, cli_json, wait_until


def watched(uri):
    return cli("watch", uri, "--once", code=None).stdout


def nodes(uri):
    found = re.search(r"\d s +([\d,]+) ", watched(uri))
    return int(found[1].replace(",", "")) if found else 0


@pytest.mark.timeout(600)
def test_a_search_outlasts_a_cut_off_host_a_dead_host_and_its_head(new_host, store, tmp_path):
    head, cut_off, killed = new_host(), new_host(), new_host()
    uri, address, gate = store.uri("three-hosts"), f"{head.address}:6379", tmp_path / "gate"
    gate.touch()
    head.output("ray", "start", "--head", f"--node-ip-address={head.address}", "--num-cpus=1", "--include-dashboard=0")
    for host in cut_off, killed:
        host.output("ray", "start", f"--address={address}", f"--node-ip-address={host.address}", "--num-cpus=1")
    head.write("model.py", MODEL)
    head.write("value.txt", "7")
    model = "model.py", f"--set=gate={gate}", "--set=data=value.txt"
    head.start("distbb", "solve", *model, f"--address={address}", f"--run-dir={uri}", "--checkpoint-every=2")
    wait_until(lambda: "3 hosts: 3 of 3 CPUs in use, 3 by this run" in watched(uri))
    wait_until(lambda: nodes(uri) > 100)

    cut_off.cut_off()
    killed.kill()
    wait_until(lambda: head.log.read_text().count("died; its nodes go back") == 2, 200)
    wait_until(lambda: "1 host: 1 of 1 CPUs in use" in watched(uri))
    before = nodes(uri)
    wait_until(lambda: nodes(uri) > before + 60)

    head.kill()
    saved = cli_json("resume", uri, "--workers=0", "--node-limit=0")
    assert saved["nodes"] > before
    gate.unlink()
    result = json.loads(new_host().output("distbb", "resume", uri, "--workers=2", "--json"))
    assert (result["status"], result["objective"], result["nodes"]) == ("optimal", 7, NODES)
    cli("report", uri, "-o", tmp_path / "report.html")
    assert all(host.name in (tmp_path / "report.html").read_text() for host in (head, cut_off, killed))
