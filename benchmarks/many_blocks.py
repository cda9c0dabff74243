"""Dantzig-Wolfe on 5,000 blocks and a million non-zeros or more, beside SCIP on the whole model."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from distbb.formats import percent

from .block_models import write_model
from .instances import distbb
from .processes import watched
from .tables import table

_BLOCKS, _LIMIT, _SHORT = 5000, 120, 5
_MODELS: dict[str, dict[str, Any]] = {
    "Packing": {},
    "Packing, tight knapsacks, 3 links a variable": {"seed": 1, "tightness": 0.2, "density": 3},
    "Covering, loose knapsacks": {"seed": 2, "tightness": 0.7, "links": "covering"},
    "Equations": {"seed": 3, "links": "equations"},
}


def _distbb(model: Path, *options: str) -> str:
    done = watched([sys.executable, "-m", "distbb", "solve", model.name, "--json", *options], model.parent)
    result = json.loads(done.output)
    if result["solution"] is not None:
        model.with_name("result.json").write_text(done.output)
        distbb(str(model.parent), "check", model.name, "result.json")
    return f"{'no gap' if result['gap'] is None else percent(result['gap'])}, {done.cell}"


def _scip(model: Path) -> str:
    script = Path(__file__).with_name("milp_peer.py")
    done = watched([sys.executable, "-I", str(script), "scip", str(_LIMIT), model.name], model.parent)
    objective, bound = (json.loads(done.output.splitlines()[-1])[name] for name in ("objective", "bound"))
    gap = (objective - bound) / max(1.0, abs(objective))
    return f"{percent(gap) if max(abs(objective), abs(bound)) < 1e20 else 'no gap'}, {done.cell}"


def run() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_model(model := Path(folder, "model.mps"), 2)
        distbb(folder, "solve", model.name, "--workers=0", "--node-limit=1")  # compiles the kernels
        for name, settings in _MODELS.items():
            write_model(model, _BLOCKS, **settings)
            runs = [f"--time-limit={_LIMIT}", "--gap=0.01"], [f"--time-limit={_SHORT}"]
            rows.append([name, *(_distbb(model, *options) for options in runs), _scip(model)])
            print(rows[-1], file=sys.stderr)
    header = ["Links", "distbb, `--gap 0.01`", f"distbb, {_SHORT} s", f"SCIP, {_LIMIT} s"]
    note = "Each cell has the gap, the whole command's seconds, and the peak memory of all its processes (PSS)."
    return f"{table(header, rows)}\n\n{note}"
