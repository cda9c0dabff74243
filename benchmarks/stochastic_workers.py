"""How much sooner 16 actors prove stochastic programs."""

import tempfile
from pathlib import Path

from .instances import distbb
from .speed_up import Case, measure
from .tables import geometric_mean, table

_GENERATED = {
    "servers, 12 × 50, 400 scenarios": ("servers", 12, 50, 400),
    "facilities, 15 × 50, 600 scenarios": ("facilities", 15, 50, 600),
}


def run(instances: Path) -> str:
    rows, gains = [], []
    with tempfile.TemporaryDirectory() as folder:
        cases = [Case("stochastic", "sslp_10_50_1000", [str(instances.absolute() / "stochastic/sslp_10_50_1000.cor")])]
        for number, (name, values) in enumerate(_GENERATED.items()):
            sets = map("--set={}={}".format, ("type", "sites", "clients", "scenarios"), values)
            distbb(folder, "generate", "stochastic", *sets, "-o", f"{number}.json")
            cases.append(Case("stochastic", name, [f"{number}.json"]))
        for case in cases:
            alone, many = (measure(case, workers, folder) for workers in (0, 16))
            if not all(run.result["status"] == "optimal" for run in (alone, many)):
                raise RuntimeError(f"{case.name}: is not proved")
            gains.append((alone.seconds - many.start_up) / (many.seconds - many.start_up))
            cell = f"{many.seconds:.1f} s, CPU {many.cpu:.0f} s"
            rows.append([case.name, f"{alone.seconds:.0f} s", cell, f"{many.start_up:.1f} s", f"**{gains[-1]:.1f}×**"])
    rows.append(["**Geometric mean**", "", "", "", f"**{geometric_mean(gains):.1f}×**"])
    return table(["Program", "In-process", "16 actors", "Their start-up", "Gain"], rows)
