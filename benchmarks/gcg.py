"""Runs GCG on a model and its decomposition. GCG needs an environment of its own, so this is a script.

Usage: python gcg.py MODEL DECOMPOSITION SECONDS. Its last line of output is the outcome, as JSON.
"""

import json
import sys
import time

if __name__ == "__main__":
    from pygcgopt import Model

    model = Model()
    model.hideOutput()
    model.readProblem(sys.argv[1])
    model.readProblem(sys.argv[2])
    model.setParam("limits/time", float(sys.argv[3]))
    started = time.perf_counter()
    model.optimize()
    outcome = {"status": model.getStatus(), "bound": model.getDualbound(), "seconds": time.perf_counter() - started}
    print("\n" + json.dumps(outcome), flush=True)
