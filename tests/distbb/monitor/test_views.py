"""`distbb watch` and `distbb report`."""

import html
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import distbb
from distbb.monitor.charts import svg
from distbb.store.checksummed import read_checksummed, write_checksummed
from distbb.store.telemetry import TelemetryWriter
from tests import support
from tests.distbb.cli.in_process import cli, refusal
from tests.distbb.store.test_inputs import DEC, MODEL, write
from tests.support import DISTBB, Family, status_of, wait_until
from tests.toys import Scripted, Tree

NAME = "<script>alert(1)<img src=x> $a_{$.txt"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    cli("generate", "gap", "--set", "agents=3", "--set", "jobs=10", "-o", folder / NAME)
    cli("solve", folder / NAME, "--kind", "gap", "--workers", 0, "--run-dir", folder / "run")
    cli("report", folder / "run", "-o", folder / "report.html")
    return folder / "report.html"


def test_the_report_is_self_contained_and_names_stay_text(report):
    page = report.read_text()
    assert f"<h1>{html.escape(NAME)}</h1>" in page
    assert "<script" not in page
    assert "://" not in page
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:href|src)="([^"]*)"', page))
    assert page.count("<svg") >= 5


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_report_opens_in_chromium_with_no_console_message_and_no_request(report, tmp_path):
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), lambda *a: Handler(*a, directory=report.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        flags = [
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
            *("--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}", "--no-proxy-server"),
            *("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--enable-logging=stderr", "--dump-dom"),
            *["--no-sandbox"] * (os.geteuid() == 0),
        ]
        url = f"http://127.0.0.1:{server.server_port}/report.html"
        done = subprocess.run([CHROMIUM, *flags, url], capture_output=True, text=True, check=True)
        server.shutdown()
    assert "<h1>&lt;script&gt;alert(1)" in done.stdout
    assert "CONSOLE" not in done.stderr  # a request that the page's own policy blocked would show here
    assert requests == ["/report.html"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("limit", "status"), [(0, "unknown (node limit)"), (None, "infeasible")])
def test_a_run_with_no_solution_has_a_report_and_a_view(tmp_path, limit, status):
    distbb.solve(Scripted(lambda context: []), workers=0, run_dir=tmp_path / "run", node_limit=limit)
    done = cli("report", tmp_path / "run", cwd=tmp_path)
    assert f"<td>{status}</td>" in (tmp_path / "report.html").read_text()
    assert "Warning" not in done.stderr
    assert status.split()[0].title() in cli("watch", tmp_path / "run").stdout


def test_watch_follows_a_live_run_to_its_result(tmp_path):
    (tmp_path / "model.py").write_text("from tests.toys import Gated\ndef build():\n    return Gated(13, 'gate')\n")
    (tmp_path / "gate").touch()
    shell = {"cwd": tmp_path, "env": Family().env, "text": True, "stdout": subprocess.PIPE}
    with subprocess.Popen([*DISTBB, "solve", "model.py", "--workers", "0", "--run-dir", "run"], **shell):
        wait_until(lambda: status_of(tmp_path / "run")["nodes"])
        with subprocess.Popen([*DISTBB, "watch", "run"], **shell) as watch:
            first = [watch.stdout.readline() for _ in range(4)]
            (tmp_path / "gate").unlink()
            assert "16,383 nodes" in watch.stdout.read()
    assert re.match(r" +driver +[\d.]+ +0\.0 +0% +0% +\d+% #", first[3])


def test_watch_says_when_a_run_was_killed_or_is_no_run(tmp_path):
    distbb.solve(Tree(3), workers=0, run_dir=tmp_path / "run", node_limit=2)
    (tmp_path / "run/result.json").unlink()
    assert "can be resumed" in cli("watch", tmp_path / "run").stdout
    assert "not a run directory" in refusal("watch", tmp_path)


@pytest.mark.skipif(sys.platform == "darwin", reason="its file systems take only UTF-8")
def test_names_that_are_not_utf8_reach_the_telemetry_the_report_and_the_view(tmp_path):
    odd, env = os.fsdecode(b"caf\xe9"), {**os.environ, "PYTHONIOENCODING": "utf-8:strict"}
    distbb.solve(Tree(3), workers=0, run_dir=tmp_path / "run")
    run = (tmp_path / "run").rename(tmp_path / odd)
    (writer := TelemetryWriter(run)).add({"events": [{"seconds": 0.0, "event": "machine", "detail": f"{odd}: x"}]})
    writer.flush()
    write_checksummed(run / "result.json", read_checksummed(run / "result.json") | {"description": f"Open {odd}."})
    assert "Open caf?." in support.cli("watch", run, env=env).stdout
    assert "caf?.html" in support.cli("report", run, "-o", tmp_path / f"{odd}.html", env=env).stdout
    page = (tmp_path / f"{odd}.html").read_text()
    assert "Open caf?." in page
    assert "<td>caf?</td>" in page


def test_a_figure_takes_labels_that_are_not_utf8():
    def draw(axes):
        axes.barh(["bar\udce9"], [1], label="legend\udce9")
        axes.set_xticks([0], ["tick\udce9"])
        axes.legend(title="title\udce9")

    assert set(re.findall(r">(\w+)\?<", svg(draw, 4, 2))) == {"bar", "legend", "tick", "title"}


def test_the_report_of_a_model_with_no_solution_draws_its_blocks(tmp_path):
    write(tmp_path, {"m.lp": MODEL, "m.dec": DEC})
    distbb.solve(distbb.load(tmp_path / "m.lp"), workers=0, node_limit=0, run_dir=tmp_path / "run")
    cli("report", "run", cwd=tmp_path)
    assert re.search(r"Figure 6\.</b> [^<]*block", (tmp_path / "report.html").read_text())
