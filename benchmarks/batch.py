"""What a batch costs besides its runs, and whether its memory grows with them."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import distbb
from distbb.kinds.registry import find_kind

from .tables import table


def run() -> str:
    rows = []
    for count, jobs in (200, 2500), (1000, 5), (10_000, 5):
        with tempfile.TemporaryDirectory() as folder:
            files = _generate(Path(folder, "instances"), count, jobs)
            sample = files[:: count // 20]
            distbb.solve(distbb.load(sample[0]), workers=0)
            began = time.monotonic()
            for file in sample:
                distbb.solve(distbb.load(file), workers=0)
            each = (time.monotonic() - began) / len(sample)
            seconds, peak = _batch(folder, count)
        cells = f"{each * 1000:.0f} ms", f"{seconds:.1f} s", f"{seconds / (count * each):.2f}×", f"{peak / 1e6:.0f} MB"
        rows.append([f"{count:,} of {jobs:,} jobs", *cells])
    return table(["Instances", "Each, in a warm loop", "The batch", "Against that loop", "Its driver's peak"], rows)


def _generate(folder: Path, count: int, jobs: int) -> list[Path]:
    kind, files = find_kind("order-acceptance", ""), [folder / f"{number}.json" for number in range(count)]
    assert kind.generator_type is not None
    folder.mkdir()
    for seed, file in enumerate(files):
        file.write_text(
            kind.write(kind.generate(kind.generator_type.model_validate({"jobs": jobs}), np.random.default_rng(seed)))
        )
    return files


def _batch(folder: str, count: int) -> tuple[float, int]:
    began, peak = time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile() as errors:
        command = sys.executable, "-m", "distbb", "batch", "instances", "-o", "table.csv", "--json"
        process = psutil.Popen(command, cwd=folder, stdout=output, stderr=errors)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        output.seek(0)
        if json.load(output)["batch"]["statuses"] != {"optimal": count}:
            raise RuntimeError("the batch left instances unproved")
    return time.monotonic() - began, peak
