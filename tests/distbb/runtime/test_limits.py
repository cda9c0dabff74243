"""The time limit and Ctrl-C hold while a problem loads, on any thread, and where SIGINT is blocked."""

import contextlib
import csv
import json
import math
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import distbb
from distbb.runtime import interrupts, loading
from tests.support import Family, cli
from tests.toys import Scripted, Tree


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(interrupts, "GRACE", 0.05)
    monkeypatch.setattr(loading, "LEAST", 0.05)


def forever(*_):
    while True:
        time.sleep(0.01)


def careless(*_):
    with contextlib.suppress(BaseException):
        forever()
    return []


def disguising(*_):
    try:
        forever()
    except KeyboardInterrupt:
        raise RuntimeError("a library's own error") from None


def here(call):
    return call()


def on_a_thread(call):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()


def with_sigint_blocked(call):
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return call()
    finally:
        assert signal.SIGINT in signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


@pytest.mark.parametrize("node", [forever, careless, disguising])
@pytest.mark.parametrize("where", [here, on_a_thread, with_sigint_blocked])
def test_a_long_node_is_ended_and_stays_open(where, node):
    result = where(lambda: distbb.solve(Scripted(node), workers=0, time_limit=0.1))
    assert (result.status, result.stop_reason) == ("unknown", "time_limit")
    assert result.bound <= 1


@pytest.mark.parametrize("build", [forever, careless, disguising])
@pytest.mark.parametrize("where", [here, on_a_thread])
def test_a_long_build_is_ended_and_claims_nothing(tmp_path, caplog, where, build):
    result = where(lambda: distbb.solve(build, time_limit=0, run_dir=tmp_path / "run"))
    assert (result.status, result.stop_reason, result.bound, result.run_dir) == (
        "unknown",
        "time_limit",
        -math.inf,
        None,
    )
    assert "nothing to resume" in caplog.text
    assert not (tmp_path / "run").exists()


def test_a_quick_build_is_saved_under_any_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "LEAST", 60)
    assert distbb.solve(lambda: time.sleep(0.3) or Tree(3), time_limit=0, run_dir=tmp_path).nodes == 0
    assert distbb.resume(tmp_path, workers=0).status == "optimal"


def test_the_limit_never_leaves_an_installed_package_half_imported(tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    (folder / "slow_library.py").write_text("import time\ntime.sleep(0.5)\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(loading, "LEAST", 0.2)
    assert distbb.solve(lambda: forever(__import__("slow_library")), time_limit=0).stop_reason == "time_limit"
    assert sys.modules.pop("slow_library")


class SlowToLoad(Tree):
    def __setstate__(self, state):
        if os.environ.get("SLOW_TO_LOAD"):
            forever()
        vars(self).update(state)


def test_a_resume_that_never_loads_leaves_the_run_as_it_was(tmp_path, monkeypatch):
    before = distbb.solve(SlowToLoad(4), workers=0, run_dir=tmp_path, node_limit=10)
    with monkeypatch.context() as patch:
        patch.setenv("SLOW_TO_LOAD", "1")
        result = distbb.resume(tmp_path, workers=0, time_limit=0)
    assert (result.stop_reason, result.objective, result.nodes) == ("time_limit", before.objective, 10)
    assert (result.bound, result.run_dir) == (-math.inf, str(tmp_path))
    assert distbb.resume(tmp_path, workers=0, time_limit=1000).nodes == 31


SCRIPT = """
import os, time
from tests.toys import Scripted
def build(slow="build", number=0):
    if number:
        os.kill(os.getpid(), number)
    time.sleep(1000 * (slow == "build"))
    return Scripted(lambda context: time.sleep(1000))
"""


@pytest.mark.parametrize(("number", "reason", "code"), [(0, "time_limit", 0), (signal.SIGINT, "interrupted", 130)])
def test_the_command_reports_a_problem_that_never_loads(tmp_path, number, reason, code):
    (tmp_path / "model.py").write_text(SCRIPT)
    arguments = "solve", "model.py", "--set", f"number={number:d}", "--time-limit", 1000 * number, "-o", "out.json"
    done = cli(*arguments, "--json", code=code, cwd=tmp_path, env=Family().env)
    result = json.loads(done.stdout)
    assert result == json.loads((tmp_path / "out.json").read_text())
    assert (result["status"], result["stop_reason"], result["bound"]) == ("unknown", reason, None)
    assert "nothing to resume" in done.stderr


@pytest.mark.long
@pytest.mark.long
def test_a_batch_ends_a_long_build_and_a_long_node(local_ray, tmp_path):
    (tmp_path / "model.py").write_text(SCRIPT)
    arguments = "batch", "model.py:build", "--vary", "slow=build,node", "--time-limit", 2, "--address", local_ray
    cli(*arguments, "-o", "table.csv", cwd=tmp_path, env=Family().env)
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as table:
        assert [(row["status"], row["error"]) for row in csv.DictReader(table)] == [("unknown", "")] * 2
