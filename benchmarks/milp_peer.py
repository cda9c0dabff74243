"""Runs another solver on a model. GCG and mpi-sppy need environments of their own, so this is a script.

Usage: python milp_peer.py gcg|scip|highs|cbc|benders|sppy SECONDS MODEL [DECOMPOSITION]. Its last line of output is the
outcome, as JSON. HiGHS and Cbc get two threads. `benders`, which is SCIP's own, and `sppy` get a core file with its
SMPS files beside it.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

_GAP = 1e-6
_MISSING = 1e20
_TIMED_OUT = 124

Outcome = tuple[bool, float, float]
"""Whether it is proved, the objective, and the bound."""


def scip_or_gcg(name: str, seconds: float, paths: list[str]) -> Outcome:
    model = import_module(f"py{name}opt").Model()
    model.hideOutput()
    for path in paths:
        model.readProblem(path)
    model.setParam("limits/time", seconds)
    model.optimize()
    return model.getStatus() == "optimal", model.getPrimalbound(), model.getDualbound()


def benders(name: str, seconds: float, paths: list[str]) -> Outcome:
    model = import_module("pyscipopt").Model()
    model.hideOutput()
    model.setParams({"reading/storeader/usebenders": True, "limits/time": seconds})
    for ending in ".cor", ".tim", ".sto":
        model.readProblem(paths[0].removesuffix(".cor") + ending)
    model.optimize()
    return model.getStatus() == "optimal", model.getPrimalbound(), model.getDualbound()


def highs(name: str, seconds: float, paths: list[str]) -> Outcome:
    model = import_module("highspy").Highs()
    model.silent()
    model.readModel(paths[0])
    for option, value in {"time_limit": seconds, "threads": 2, "parallel": "on", "mip_rel_gap": _GAP}.items():
        model.setOptionValue(option, value)
    model.run()
    return model.getModelStatus().name == "kOptimal", model.getObjectiveValue(), model.getInfo().mip_dual_bound


def cbc(name: str, seconds: float, paths: list[str]) -> Outcome:
    options = ["-threads", "2", "-timeMode", "elapsed", "-seconds", str(seconds), "-ratioGap", str(_GAP), "-solve"]
    command = [import_module("cbcbox").cbc_bin_path(), paths[0], *options]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    objective, bound = (re.search(rf"(?m)^{label}:\s+(\S+)", said) for label in ("Objective value", r"\w+ bound"))
    value = float(objective[1]) if objective else _MISSING
    return "Optimal solution found" in said, value, float(bound[1]) if bound else value


def sppy(name: str, seconds: float, paths: list[str]) -> Outcome:
    """Progressive hedging on HiGHS, with a process for the Lagrangian bound and one for plans."""
    command = [str(Path(sys.executable).with_name("mpiexec")), "-hosts", "localhost", "-n", "3", sys.executable, "-u"]
    command += ["-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--smps-dir", ".", "--solver-name", "appsi_highs"]
    command += ["--lagrangian", "--xhatshuffle", "--default-rho", "1", "--linearize-proximal-terms"]
    command += ["--max-solver-threads", "1", "--max-iterations", "100000", "--rel-gap", str(_GAP)]
    with tempfile.TemporaryDirectory() as folder:
        for ending in ".cor", ".tim", ".sto":
            shutil.copy(paths[0].removesuffix(".cor") + ending, folder)
        done = subprocess.run(["timeout", str(seconds), *command], capture_output=True, text=True, cwd=folder)
    if done.returncode != _TIMED_OUT:
        done.check_returncode()
    lines = re.findall(r"(\S+) +(\S+) +\S+% +\S+\n", done.stdout)
    bound, objective = map(float, lines[-1]) if lines else (-_MISSING, _MISSING)
    return objective - bound <= _GAP * abs(bound) < _MISSING * _GAP, objective, bound


if __name__ == "__main__":
    solver = {"highs": highs, "cbc": cbc, "benders": benders, "sppy": sppy}.get(sys.argv[1], scip_or_gcg)
    modules = {"highs": "highspy", "cbc": "cbcbox", "benders": "pyscipopt", "sppy": "highspy"}
    import_module(modules.get(sys.argv[1], f"py{sys.argv[1]}opt"))
    started = time.perf_counter()
    is_proved, objective, bound = solver(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
    outcome = {"status": "optimal" if is_proved else "open", "objective": objective, "bound": bound}
    print("\n" + json.dumps({**outcome, "seconds": time.perf_counter() - started}), flush=True)
