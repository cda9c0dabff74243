"""Run directories on a real S3 server, which sometimes stops answering."""

import csv
import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.gated_tree import NODES, gated_tree
from tests.support import DISTBB, cli, cli_json, refusal, wait_until


@pytest.mark.timeout(400)
def test_a_frozen_store_neither_stalls_the_search_nor_loses_its_checkpoint(store, tmp_path):
    (model, gate), uri, log = gated_tree(tmp_path), store.uri("frozen"), tmp_path / "log"
    command = [*DISTBB, "solve", *model, "--workers=0", f"--run-dir={uri}", "--checkpoint-every=0.5", "--json"]
    with log.open("w") as errors:
        search = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, env={**os.environ, "TMPDIR": str(tmp_path)}
        )
    wait_until(lambda: "driver" in cli("watch", uri, "--once", code=None).stdout)
    assert "another run is using" in refusal("resume", uri)
    store.server.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: "Cannot write to s3://runs/frozen" in log.read_text())
        gate.unlink()
        assert json.loads(search.communicate()[0])["nodes"] == NODES
        assert "the store cannot be used" in refusal("resume", uri)
    finally:
        store.server.send_signal(signal.SIGCONT)
    kept = Path(log.read_text().rpartition("All of it is in ")[2].splitlines()[0].rstrip("."))
    assert json.loads((kept / "result.json").read_text())["status"] == "optimal"
    assert 0 < cli_json("resume", uri, "--workers=0", "--node-limit=0")["nodes"] < NODES
    assert cli_json("resume", uri, "--workers=0")["nodes"] == NODES


def test_a_bucket_that_is_not_there_is_bad_input(store, tmp_path):
    uri = store.uri("a").replace(":8333", ":8399")
    assert "the store cannot be used" in refusal("solve", *gated_tree(tmp_path)[0], f"--run-dir={uri}")


@pytest.mark.timeout(400)
def test_jobs_in_a_store_outlast_the_heads_disk(store, tmp_path):
    (model, gate), uri = gated_tree(tmp_path), store.uri("job")
    first, second = ({"env": {**os.environ, "DISTBB_HOME": str(tmp_path / name)}, "cwd": tmp_path} for name in "ab")
    (tmp_path / "instances").mkdir()
    cli("generate", "order-acceptance", "-o", "instances/a.json", **first)
    cli("cluster", "up", "--cpus=2", **first)
    try:
        job = cli("submit", *model, f"--run-dir={uri}", **first).stdout.strip()
        wait_until(lambda: "2 by this run" in cli("watch", job, "--once", **first).stdout)
        cli("submit", "instances", "--vary=seed=1,2", f"--run-dir={store.uri('batch')}", "-o", "table.csv", **first)
        cli("report", job, **first)
    finally:
        cli("cluster", "down", **first)
    assert [row["status"] for row in csv.DictReader((tmp_path / "table.csv").open())] == ["optimal"] * 2
    assert len(list((tmp_path / "table-solutions").iterdir())) == 2
    gate.unlink()
    cli("cluster", "up", "--cpus=2", **second)
    try:
        job = cli("submit", "--resume", uri, **second).stdout.strip()
        result = cli_json("result", job, **second)
    finally:
        cli("cluster", "down", **second)
    assert (result["status"], result["nodes"], result["earlier_seconds"] > 0) == ("optimal", NODES, True)
