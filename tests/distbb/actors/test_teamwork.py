"""The tools for working together, on real actors."""

import os
import time
from functools import partial

import pandas as pd

import distbb
from distbb.monitor.history import History
from distbb.store.directory import RunDirectory
from tests.support import run_script


class Together(distbb.Problem):
    """The root goes on until it has been helped by two others, heard their idle work, and seen their solution."""

    def __init__(self, fuse):
        self.fuse = fuse

    def setup(self):
        self.helpers, self.heard = set(), set()

    def root(self):
        return None

    def expand(self, state, context):
        while len(self.helpers) < 2 or not self.heard or context.incumbent is None or self.fuse.exists():
            answers = distbb.parallel_map(partial(self.call, os.getpid(), context), range(12))
            assert [number for number, _ in answers] == list(range(12))
            self.helpers |= {pid for _, pid in answers} - {os.getpid()}
            self.heard.update(context.shared())
            time.sleep(0.4)
        assert os.getpid() not in self.heard
        context.offer(context.incumbent - 1)

    def call(self, caller, context, number):
        if os.getpid() != caller and self.fuse.exists():
            self.fuse.unlink(missing_ok=True)
            os._exit(1)
        time.sleep(0.03)
        context.count(1)
        return number, os.getpid()

    def work_while_idle(self, context):
        if not self.helpers:
            context.share(os.getpid())
            context.offer(10)
            time.sleep(0.05)

    def objective(self, solution):
        return solution


def test_a_root_gets_help_items_and_solutions_and_outlives_a_helper(local_ray, tmp_path):
    (fuse := tmp_path / "fuse").touch()
    result = distbb.solve(Together(fuse), workers=3, run_dir=(run := tmp_path / "run"))
    assert (result.status, result.objective, result.nodes) == ("optimal", 9, 1)
    assert result.inner_nodes % 12 == 0 < result.inner_nodes
    assert (pd.read_parquet(run / "telemetry/events")["event"] == "lost").sum() >= 1
    seconds = History.read(RunDirectory(run)).worker_seconds()
    assert min(seconds[name] for name in ("Calls for others", "Heuristics", "Start-up", "Waiting or lost")) > 0


def test_a_search_with_workers_begins_before_ray_is_up_and_outlives_a_crash_there(tmp_path):
    script = """
        import os, sys
        import distbb
        from tests.toys import Tree

        class Fragile(Tree):
            def expand(self, state, context):
                if state[0] == 9 and not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
                    os._exit(1)
                return super().expand(state, context)

        actors = []
        print(distbb.solve(Tree(3), workers=2, progress=lambda progress: actors.append(progress.workers)).nodes)
        print(max(actors), distbb.solve(Fragile(4), workers=1).nodes)
    """
    assert run_script(tmp_path, script).split() == ["15", "0", "31"]
