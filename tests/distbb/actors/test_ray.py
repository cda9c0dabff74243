"""Starting, joining and leaving Ray, and carrying the user's code to it."""

import importlib
import shutil
import socket
import sys

import pytest

import distbb
from distbb.workers import sources
from tests.support import Family, refusal, run_script
from tests.toys import Tree


def test_its_own_ray_stays_on_loopback_runs_main_twice_and_leaves_nothing(tmp_path):
    family = Family()
    script = """
        import dataclasses, os, psutil, sys, time
        import distbb
        from distbb.actors.loopback import LOOPBACK

        @dataclasses.dataclass
        class State:
            depth: int

        class InMain(distbb.Problem):
            def root(self):
                return State(0)
            def expand(self, state, context):
                assert isinstance(state, State)
                if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():  # it waits for an actor
                    time.sleep(0.05)
                    return [distbb.Child(0, state)]
                context.offer(os.environ["HOME"])
                context.count(1)
                return [distbb.Child(0, State(state.depth + 1))] * 2 * (state.depth < 6)
            def objective(self, solution):
                return 1

        def inspect(objective, home):
            assert home == os.environ["HOME"]
            daemons = psutil.Process().children(recursive=True)
            settings = next(daemon for daemon in daemons if daemon.name() == "gcs_server").environ()
            assert LOOPBACK.items() <= settings.items() and settings["RAY_AUTH_MODE"] == "token"
            assert os.path.exists(settings["HOME"] + "/ray_bootstrap_config.yaml") and settings["HOME"] != home
            addresses = set()
            for process in [psutil.Process(), *daemons]:
                try:
                    links = process.net_connections()
                except psutil.NoSuchProcess:
                    continue
                addresses |= {end.ip for link in links for end in (link.laddr, link.raddr) if end}
            assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}, addresses

        before = dict(os.environ)
        for _ in range(2):
            print(distbb.solve(InMain(), workers=2, on_incumbent=inspect).inner_nodes)
            assert not psutil.Process().children() and not sys.modules["ray"].is_initialized()
        assert not set(LOOPBACK) & (os.environ.keys() - before.keys())
    """
    assert run_script(tmp_path, script, family.env).split() == ["127", "127"]
    assert family.alive() == []


@pytest.mark.long
def test_a_search_that_ends_while_ray_is_starting_leaves_nothing(tmp_path):
    family = Family()
    script = """
        import distbb
        from tests.toys import Tree
        print(distbb.solve(Tree(30, sleep=0.01), time_limit=1.5).stop_reason)
    """
    assert run_script(tmp_path, script, family.env) == "time_limit\n"
    assert family.alive() == []


@pytest.mark.long
def test_a_search_with_large_states_starts_its_own_ray_after_the_main_thread_has_had_one(tmp_path):
    script = """
        import os, time
        import distbb

        DRIVER = os.getpid()

        class Heavy(distbb.Problem):
            def root(self):
                return None
            def expand(self, state, context):
                time.sleep(0.05)
                context.offer(1)
                is_done = DRIVER not in (os.getpid(), os.getppid())  # on an actor
                return [] if is_done else [distbb.Child(0, os.urandom(300_000))]
            def objective(self, solution):
                return solution

        with distbb.local_ray(cpus=1):
            pass
        print(distbb.solve(Heavy(), workers=1, time_limit=90).status)
    """
    assert run_script(tmp_path, script) == "optimal\n"


@pytest.mark.long
def test_the_callers_ray_stays_up(local_ray):
    import ray

    assert [distbb.solve(Tree(depth), workers=2).nodes for depth in (3, 4)] == [15, 31]
    assert ray.get(ray.remote(lambda: 7).remote()) == 7


@pytest.mark.long
def test_an_address_joins_a_running_cluster(local_ray, tmp_path):
    script = f"""
        import distbb
        from tests.toys import Tree
        seen = []
        print(distbb.solve(Tree(8), address="{local_ray}", progress=seen.append).nodes, seen[-1].workers > 0)
    """
    assert run_script(tmp_path, script) == "511 True\n"


def test_an_address_where_nothing_listens_is_bad_input():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert f"address {address}: no Ray cluster" in refusal("solve", "examples/knapsack.py", "--address", address)


NOTEBOOK_CELL = """
import distbb
OFFSET = 40
class Cell(distbb.Problem):
    def root(self): return 2
    def expand(self, state, context): context.offer(state)
    def objective(self, solution): return solution + OFFSET
"""


def test_a_problem_from_a_notebook_cell_has_no_file_and_still_runs(workers):
    namespace = {"__name__": "__main__"}
    exec(NOTEBOOK_CELL, namespace)
    assert distbb.solve(namespace["Cell"](), workers=workers).objective == 42


@pytest.mark.parametrize("package", ["", "local_package"])
def test_local_modules_run_on_workers_that_cannot_see_their_folder(local_ray, tmp_path, monkeypatch, package):
    folder = tmp_path / "project" / package
    folder.mkdir(parents=True)
    prefix = f"from {package} " if package else ""
    (folder / "local_lazy.py").write_text("VALUE = 2")
    (folder / "local_eager.py").write_text("VALUE = 40")
    (folder / "local_model.py").write_text(
        f"import distbb\n{prefix}import local_eager\n"
        "class Model(distbb.Problem):\n"
        "    def root(self): return local_eager.VALUE\n"
        "    def objective(self, solution): return solution\n"
        "    def expand(self, state, context):\n"
        f"        {prefix}import local_lazy\n"
        "        context.offer(state + local_lazy.VALUE)\n"
    )
    monkeypatch.syspath_prepend(tmp_path / "project")
    gather = sources.gather

    def gather_then_remove(module):
        found = gather(module)
        shutil.rmtree(tmp_path / "project")
        return found

    monkeypatch.setattr(sources, "gather", gather_then_remove)
    try:
        model = importlib.import_module(f"{package}.local_model".lstrip("."))
        assert distbb.solve(model.Model(), workers=2).objective == 42
    finally:
        for name in [name for name in sys.modules if name.startswith("local_")]:
            del sys.modules[name]


def test_importing_distbb_and_asking_for_help_load_nothing_heavy(tmp_path):
    script = """
        import sys, distbb.cli.main
        distbb.cli.main.build_app()(["--help"], standalone_mode=False)
        print("loaded:", {"ray", "numba", "pyscipopt", "numpy", "pydantic"} & set(sys.modules))
    """
    assert "loaded: set()" in run_script(tmp_path, script)
