"""Ordinary code around a search: caches, slow starts, edited modules, and loops of solves."""

import functools
import importlib
import math
import os
import signal
import subprocess
import sys
import time

import pytest

import distbb
from distbb.runtime import interrupts
from distbb.workers import sources
from tests.support import Family
from tests.toys import Tree

CACHED_CELL = """
import functools, distbb
@functools.cache
def fibonacci(n): return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)
class Cached(distbb.Problem):
    @functools.cached_property
    def offset(self): return fibonacci(60)
    @functools.lru_cache(maxsize=7)
    def cost(self, solution): return solution + self.offset
    def root(self): return 0
    def expand(self, state, context): context.offer(self.cost.cache_info().maxsize)
    def objective(self, solution): return self.cost(solution)
"""


def test_cached_functions_of_a_script_reach_workers_and_run_directories(workers, tmp_path):
    namespace = {"__name__": "__main__"}
    exec(CACHED_CELL, namespace)
    distbb.solve(namespace["Cached"](), workers=0, run_dir=tmp_path, node_limit=0)
    assert distbb.resume(tmp_path, workers=workers).objective == 1548008755920 + 7


def test_a_tuple_from_selection_is_refused_by_name(workers):
    with pytest.raises(distbb.SearchError, match=r"selection: should return one number, but gave \(0.0, -1\)"):
        distbb.solve(Tree(2), workers=workers, selection=lambda state, bound, depth: (bound, -depth))


@pytest.mark.parametrize("stop", ["time_limit", "interrupted"])
@pytest.mark.parametrize(("method", "start"), [("setup", None), ("setup", 5), ("root", None), ("root", 5)])
def test_a_setup_or_root_that_hangs_is_abandoned(monkeypatch, caplog, method, start, stop):
    def hang(self):
        if stop == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(1000)

    monkeypatch.setattr(interrupts, "GRACE", 0.05)
    problem = type("Slow", (Tree,), {method: hang})(3)
    result = distbb.solve(problem, workers=0, start=start, time_limit=0.05 if stop == "time_limit" else None)
    assert (result.stop_reason, result.bound, result.nodes) == (stop, -math.inf, 0)
    assert (result.status, result.solution) == (("feasible", 5) if start and method == "root" else ("unknown", None))
    assert f"{method}()" in caplog.text


@pytest.mark.long
def test_a_setup_that_hangs_on_actors_keeps_the_limit(local_ray):
    class Slow(Tree):
        def setup(self):
            time.sleep(1000)

    assert distbb.solve(Slow(3), workers=1, time_limit=0.5).stop_reason == "time_limit"


LOOP = """
import os, signal, sys, distbb
class Signalling(distbb.Problem):
    def root(self): return 0
    def objective(self, solution): return 0
    def expand(self, state, context):
        os.kill(os.getpid(), getattr(signal, sys.argv[1]))
        return [distbb.Child(0, 0)]
for _ in range(2):
    print(distbb.solve(Signalling(), workers=0, node_limit=1).stop_reason)
"""


@pytest.mark.parametrize(("name", "solves", "code"), [("SIGTERM", 1, 143), ("SIGINT", 2, 0)])
def test_solve_returns_after_a_signal_but_none_starts_after_sigterm(name, solves, code):
    done = subprocess.run([sys.executable, "-c", LOOP, name], capture_output=True, text=True, env=Family().env)
    assert (done.stdout.split(), done.returncode) == (["interrupted"] * solves, code)
    assert ("SIGTERM" in done.stderr) == bool(code)


def test_the_programs_own_handler_gets_the_sigterm():
    heard = []
    previous = signal.signal(signal.SIGTERM, lambda number, frame: heard.append(number))
    try:
        stop = functools.partial(os.kill, os.getpid(), signal.SIGTERM)
        assert distbb.solve(Tree(9), workers=0, on_incumbent=lambda *_: stop()).stop_reason == "interrupted"
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert heard == [signal.SIGTERM]
    assert distbb.solve(Tree(1), workers=0).status == "optimal"


HELPER = "SCALE = 2\nseen = {}\nclass Costs:\n    def of(self, x): return x + 1\n"


@pytest.mark.parametrize("bytecode", [True, False])
@pytest.mark.parametrize("edit", [("SCALE = 2", "SCALE = 3"), ("x + 1", "x - 1"), ("{}", "{")])
def test_a_module_edited_after_its_import_is_named(tmp_path, monkeypatch, caplog, edit, bytecode):
    (file := tmp_path / "edited_helper.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", not bytecode)
    try:
        importlib.import_module("edited_helper").seen[1] = 2
        sources.gather("edited_helper")
        assert str(file) not in caplog.text
        file.write_text(HELPER.replace(*edit))
        sources.gather("edited_helper")
        assert f"{file} has changed since this process imported it" in caplog.text
    finally:
        del sys.modules["edited_helper"]
