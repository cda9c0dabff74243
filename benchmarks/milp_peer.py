"""Runs GCG or SCIP on a model. GCG needs an environment of its own, so this is a script.

Usage: python milp_peer.py gcg|scip SECONDS MODEL [DECOMPOSITION]. Its last line of output is the outcome, as JSON.
"""

import json
import sys
import time
from importlib import import_module

if __name__ == "__main__":
    model = import_module(f"py{sys.argv[1]}opt").Model()
    model.hideOutput()
    for path in sys.argv[3:]:
        model.readProblem(path)
    model.setParam("limits/time", float(sys.argv[2]))
    started = time.perf_counter()
    model.optimize()
    outcome = {"status": model.getStatus(), "objective": model.getPrimalbound(), "bound": model.getDualbound()}
    print("\n" + json.dumps({**outcome, "seconds": time.perf_counter() - started}), flush=True)
