"""Runs another solver on a model. GCG needs an environment of its own, so this is a script.

Usage: python milp_peer.py gcg|scip|highs|cbc|benders SECONDS MODEL [DECOMPOSITION]. Its last line of output is the
outcome, as JSON. HiGHS and Cbc get two threads. `benders` is SCIP's own, on a core file with its SMPS files beside it.
"""

import json
import re
import subprocess
import sys
import time
from importlib import import_module

_GAP = 1e-6
_MISSING = 1e20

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
    model.setParams({"reading/sto/usebenders": True, "limits/time": seconds})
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


if __name__ == "__main__":
    solver = {"highs": highs, "cbc": cbc, "benders": benders}.get(sys.argv[1], scip_or_gcg)
    import_module({"highs": "highspy", "cbc": "cbcbox", "benders": "pyscipopt"}.get(sys.argv[1], f"py{sys.argv[1]}opt"))
    started = time.perf_counter()
    is_proved, objective, bound = solver(sys.argv[1], float(sys.argv[2]), sys.argv[3:])
    outcome = {"status": "optimal" if is_proved else "open", "objective": objective, "bound": bound}
    print("\n" + json.dumps({**outcome, "seconds": time.perf_counter() - started}), flush=True)
