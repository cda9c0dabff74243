"""distbb needs nothing that macOS lacks. The calls are taken away from every process that it starts."""

import json
import os
import re

import pytest

from tests.support import ROOT, cli, cli_json

# Ray's own code asks for the affinity only where that exists.
SITE = """
import os, sys

del os.sched_getaffinity, os.sched_setaffinity
fork = os.fork

def guarded():
    if sys._getframe(1).f_globals["__name__"].startswith("distbb"):
        os._exit(99)
    return fork()

os.fork = guarded
import psutil
psutil.LINUX = False
"""


@pytest.mark.long
def test_a_solve_on_actors_a_resume_and_a_batch_need_no_affinity_and_no_fork(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(SITE)
    (tmp_path / "model.py").write_text(
        "from tests.toys import Tree\ndef build(depth):\n    return Tree(depth, 0.005)\n"
    )
    shell = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": f"{tmp_path / 'site'}:{ROOT}"}}
    stopped = cli_json(
        "solve", "model.py", "--set=depth=11", "--workers=2", "--node-limit=3000", "--run-dir=run", **shell
    )
    assert stopped["nodes"] == 3000
    assert cli_json("resume", "run", "--workers=2", **shell)["nodes"] == 4095
    done = cli("batch", "model.py", "--vary=depth=3,4", "--vary=workers=0,1", "--json", **shell)
    assert json.loads(done.stdout)["batch"]["statuses"] == {"optimal": 4}
    shell["env"] |= {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    assert cli("compile", "completion-time", **shell).stdout == "completion-time: ready\n"


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"os\.fork\b|sched_[gs]etaffinity", set()),
        (r"prctl|[\"']/proc|cpu_affinity|psutil\.(LINUX|MACOS)", {"distbb/machine.py"}),
        (r"ray\._|internal_kv", {"distbb/actors/internals.py"}),
        (r"from numba\.core(?! import event)", {"distbb/compiling/cache.py"}),
    ],
    ids=["not on macOS", "the platform", "Ray's private names", "numba's private names"],
)
def test_one_module_at_most_knows(pattern, homes):
    files = (file for folder in ("distbb", "problems", "cluster") for file in (ROOT / folder).rglob("*.py"))
    assert {str(file.relative_to(ROOT)) for file in files if re.search(pattern, file.read_text())} == homes
