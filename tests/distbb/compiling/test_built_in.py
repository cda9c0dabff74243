"""`distbb compile` leaves nothing for a search to compile."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from distbb.compiling import Kernels
from distbb.kinds.registry import all_kinds
from distbb.lagrangian import kernels
from tests.support import ROOT, cli

PACKAGES = {type(kind).__module__.rpartition(".")[0]: kind for kind in all_kinds()}


def kernels_in(package):
    for file in Path(sys.modules[package].__path__[0]).glob("*.py"):
        for name in re.findall(
            r"^@(?!shared)(?:\w*kernel|compiled|njit)(?!.*inline).*\ndef (\w+)", file.read_text(), re.M
        ):
            yield f"{file.stem}.{name}"


@pytest.mark.long
@pytest.mark.timeout(600)  # in a fresh checkout, this may be the test that compiles every kind
def test_no_search_compiles_anything_more(tmp_path):
    cli("compile")
    for package in *PACKAGES, kernels.__name__:
        if wanted := set(kernels_in(package)):
            (declared,) = Kernels.needed_by([PACKAGES[package]]) if package in PACKAGES else [kernels.KERNELS]
            # A copy of what the warm-up made, without what other tests may have added since.
            made = declared.folder.path
            (copy := tmp_path / made.parent.name / made.name).mkdir(parents=True)
            files = json.loads((made / "contents.json").read_text())
            assert wanted <= {file.partition("-")[0] for file in files}
            for file in *files, "contents.json":
                shutil.copy(made / file, copy)
    command = [sys.executable, "-m", "tests.distbb.compiling.searches"]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=env)
    assert (done.returncode, done.stdout, "Compiling" in done.stderr) == (0, "", False), done.stderr
