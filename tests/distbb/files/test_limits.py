"""Past a limit the refusal is quick and small, and no file brings out anything but a clear error."""

import gzip
import json
import random

import numpy as np
import pandas as pd
import pytest

import distbb
from distbb.kinds.loading import read_case
from distbb.kinds.registry import find_kind
from distbb_problems.dantzig_wolfe.decomposition import mark
from tests.distbb.files.test_variants import TABLES
from tests.support import run_script

PLANE = dict(life=6, wear=3, gain=5, downtime=2)
PAST_THE_LIMIT = [
    ("ccumrp", dict(success=None, positions=[[0, 0]] * 2001), "at most 2000"),
    ("ccumrp", dict(stages=101), "less than or equal to 100"),
    ("ccumrp", dict(success=None, positions=[[0, 0]] * 2000, stages=6), "over the limit of 10,000"),
    ("gap", dict(cost=[[0]] * 1001), "from 1 to 1000"),
    ("gap", dict(cost=[[0] * 10_001]), "from 1 to 10000"),
    ("gap", dict(cost=[[0] * 10_000] + [[]] * 100), "more than the limit"),
    ("aggregation", dict(positions=[[0, 0]] * 101), "at most 100"),
    ("lotsizing", dict(demand=[0] * 501), "at most 500"),
    ("completion-time", dict(processing=[1] * 2001), "at most 2000"),
    ("completion-time", dict(machines=10**9), "less than or equal to 1000"),
    ("completion-time", dict(processing=[10**9] * 20, leader_weight=[10**9] * 20), "over the limit of 1e+15"),
    ("order-acceptance", dict(processing=[1] * 20_001), "at most 20000"),
    ("order-acceptance", dict(due=[""] * 3_000_000), "due[0]: should be a valid integer"),
    ("fleet", dict(demand=[1] * 1001), "at most 1000"),
    ("fleet", dict(planes=[PLANE] * 2001), "at most 2000"),
    ("fleet", dict(planes=[PLANE] * 300, demand=[1] * 1000), "over the limit of 250,000"),
    ("fleet", dict(planes=[{**PLANE, "wear": 10**9, "gain": 10**9 - 1}]), "limit of 50,000,000"),
    ("sparc", dict(noise=[1] * 2049), "at most 2048"),
    ("sparc", dict(demand=[1] * 129), "at most 128"),
]


@pytest.mark.long
def test_each_limit_under_a_cap_on_memory_and_time(tmp_path):
    with (tmp_path / "large.json").open("wb") as file:
        file.truncate(1 << 34)
    (tmp_path / "bomb.json.gz").write_bytes(gzip.compress(b" " * (1 << 24)) * 1024)
    pd.DataFrame({"demand": np.zeros(1_000_001)}).to_parquet(tmp_path / "long.parquet")
    texts = {
        "deep.json": ('{"demand": ' + "[" * 40 + "]" * 40 + "}", "lotsizing", "limit of 32 levels"),
        "deeper.json": ("[" * 10**6, "lotsizing", "limit of 32 levels"),
        "long.csv": ("demand\n" + "1\n" * 1_000_001, "lotsizing", "limit of 1,000,000 rows"),
        "wide.txt": ("1000 10000 1", "gap", "more than the limit"),
        "rows.json": (json.dumps({"variables": [{"name": "x"}], "rows": [0] * 2_000_001}), "dantzig-wolfe", "rows"),
    }
    for number, (name, changes, message) in enumerate(PAST_THE_LIMIT):
        kind = find_kind(name, "")
        fields = kind.generate(kind.generator_type(), np.random.default_rng(0)).model_dump()
        texts[f"{number}.json"] = json.dumps({**fields, **changes}), name, message
    cases = [(name, "lotsizing", "256 MiB") for name in ("large.json", "bomb.json.gz", "long.parquet")]
    for name, (text, kind, message) in texts.items():
        (tmp_path / name).write_text(text)
        cases.append((name, kind, message))
    script = f"""
        import resource
        import pyarrow.parquet, distbb
        used = int(next(line for line in open("/proc/self/status") if line.startswith("VmData")).split()[1]) << 10
        resource.setrlimit(resource.RLIMIT_DATA, (used + (600 << 20),) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
        for name, kind, _ in {cases}:
            try:
                distbb.load(name, kind)
            except distbb.InputError as error:
                print(error)
    """
    for (name, _, message), said in zip(cases, run_script(tmp_path, script).splitlines(), strict=True):
        assert said.startswith(name)
        assert message in said


def mutations(text, count=600):
    rng = random.Random(0)
    pieces = [*' \n\t,;|"\\-+.e0\0\r٣²', "\ufeff", "1e999", "nan", "9" * 5000, "BLOCK", "NBLOCKS", *text.split()]
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(changed) + 1)
            changed = changed[:at] + rng.choice(["", *pieces]) + changed[at + rng.choice([0, 0, 1, 3, 50]) :]
        data = changed.encode(rng.choice(["utf-8"] * 5 + ["utf-16"]))
        yield data if rng.random() < 0.9 else rng.choice([data, gzip.compress(data)])[: rng.randrange(40)]


def read_dec(path):
    rows = [{"name": name, "variables": [0]} for name in "abc"]
    mark(path, {"rows": rows, "variables": [{"name": "x"}]}, str(path))


@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("a.dec", "PRESOLVED 0\nNBLOCKS 2\nBLOCK 1\na\nBLOCK 2\nb\nMASTERCONSS\nc\nBLOCKVARS 1 x\n", read_dec),
        ("a.txt", "1\n2 3\n1 2 3\n4 5 -6\n1 1 1\n2 2 0\n2 3\n", lambda path: read_case(path, "gap", {})),
        ("a.csv", TABLES["lotsizing"][0], lambda path: read_case(path, "lotsizing", TABLES["lotsizing"][1])),
    ],
    ids=["dec", "OR-Library", "table"],
)
@pytest.mark.long
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name, text, read):
    refusals = []
    for data in mutations(text):
        (tmp_path / name).write_bytes(data)
        try:
            read(tmp_path / name)
        except distbb.InputError as error:
            refusals.append(str(error))
    assert 200 < len(refusals) < 595
    assert [said for said in refusals if name not in said or len(said) > 800] == []
