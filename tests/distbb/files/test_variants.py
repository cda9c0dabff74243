"""A file as people really save it gives the same instance as a clean one, or else a message that names the cause."""

import codecs
import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest

import distbb
from distbb.kinds.loading import read_case
from distbb.kinds.registry import all_kinds

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16, unmarked": lambda text: text.encode("utf-16-le"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "12.0 for 12": lambda text: re.sub(r"(?<![\w.-])(\d+)(?![\w.])", r"\1.0", text).encode(),
}
JOBS = "processing,leader_weight,follower_weight,note\n3,1,6,café\n12,4,2,\n"
PERIODS = "demand,leader_setup,follower_unit\n71.5,100,1\n84,120.25,2\n"
COSTS = dict(unit=1, holding=6, backlog=18)
TABLES = {
    "completion-time": (JOBS, dict(mode="optimistic", machines=2)),
    "order-acceptance": (
        JOBS.replace("note", "due").replace("café", "5").replace(",\n", ",20\n"),
        dict(mode="optimistic"),
    ),
    "lotsizing": (
        PERIODS,
        {f"leader.{k}": v for k, v in COSTS.items()} | {f"follower.{k}": 5 for k in ("setup", "holding", "backlog")},
    ),
    "ccumrp": ("x,y\n0,0\n10.5,-3\n", dict(alpha=0.9, stages=3, max_grants=2, grant_cost=0.2)),
    "aggregation": (
        "x,y\n0,0\n10.5,-3\n",
        dict(sink=0, path_loss=3, threshold=2, noise=1e-4, max_power=5, slot_cost=1, power_cost=1),
    ),
}
LAYOUTS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "tabs": lambda text: text.replace(",", "\t"),
    "other headers": lambda text: (
        " " + text.replace("\n", "@", 1).split("@")[0].replace("_", " ").title() + " \n" + text.split("\n", 1)[1]
    ),
    "a title": lambda text: "Plan for März, as agreed\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "extra columns": lambda text: re.sub(r"(?m)^(?=.)", "name,", text),
}
LP = "\\ modèle\nMaximize\n obj: 3 é + 2 b\nSubject To\n one: é + b <= 1\nBinary\n é b\nEnd\n"
MPS = "NAME m\nROWS\n N obj\n L one\nCOLUMNS\n a obj -3 one 1\nRHS\n rhs one 1\nENDATA\n"


def samples():
    """The suffix, text, kind and settings of one file in each format of each kind."""
    for kind in all_kinds():
        if kind.generator_type is not None:
            instance = kind.generate(kind.generator_type(), np.random.default_rng(0))
            yield pytest.param(".json", distbb.Kind.write(kind, instance), None, {}, id=kind.name)
    for name, (text, settings) in TABLES.items():
        yield pytest.param(".csv", text, name, settings, id=f"{name} table")
    yield pytest.param(".txt", "1 2\n3 4\n5 6\n12\n", "gap", {}, id="OR-Library")
    yield pytest.param(".lp", LP, None, {}, id="LP")
    yield pytest.param(".mps", MPS, None, {}, id="MPS")


def read(path, content, kind=None, settings=None):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_case(path, kind, settings or {}).instance


@pytest.mark.parametrize(("suffix", "text", "kind", "settings"), list(samples()))
def test_each_way_of_saving_each_format(tmp_path, suffix, text, kind, settings):
    decomposition = "\\ café\nNBLOCKS 1\nBLOCK 1\none\n"
    (tmp_path / "clean.dec").write_text(decomposition)
    clean = read(tmp_path / f"clean{suffix}", text, kind, settings)
    for name, save in SAVINGS.items():
        (folder := tmp_path / f"mes données, {name}").mkdir()
        packed = ".GZ" * (name == "gzip")
        (folder / f"été 1.DEC{packed}").write_bytes(save(decomposition))
        assert read(folder / f"été 1{suffix.upper()}{packed}", save(text), kind, settings) == clean, name
    for empty in (b"", b" \r\n", codecs.BOM_UTF8, gzip.compress(b"")):
        with pytest.raises(distbb.InputError, match=f"clean{suffix}: the file is empty"):
            read(tmp_path / f"clean{suffix}", empty, kind, settings)


@pytest.mark.parametrize("kind", TABLES)
def test_each_layout_of_each_table(tmp_path, kind):
    text, settings = TABLES[kind]
    clean = read(tmp_path / "clean.csv", text, kind, settings)
    for name, change in LAYOUTS.items():
        assert read(tmp_path / "table.csv", change(text), kind, settings) == clean, name
    assert read(tmp_path / "unicode.txt", LAYOUTS["tabs"](text).encode("utf-16"), kind, settings) == clean
    frame = pd.read_csv(tmp_path / "clean.csv").rename(columns=str.upper).assign(extra="x")
    assert read(tmp_path / "table.PARQUET", frame.to_parquet(), kind, settings) == clean
    assert read(tmp_path / "table.parquet.gz", gzip.compress(frame.to_parquet()), kind, settings) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand;leader_setup\n1,234;5\n", "line 2, column demand: '1,234' may have a decimal mark or a thousands"),
        ("demand,leader_setup\n1,234,5\n", "line 2: has 3 cells, but the header has 2"),
        ("demand,leader_setup\n1,5\nNaN,5\n", "line 3, column demand: 'NaN' is not a finite number"),
        ("demand,leader_setup\n1,\n", "line 2, column leader_setup: the cell is empty"),
        ("demand,leader_setpu\n1,5\n", "unknown column 'leader_setpu'; did you mean 'leader_setup'"),
        ("demand,Demand\n1,5\n", "the column 'demand' appears twice"),
        ("demands\n1\n", "line 1: there is no column 'demand'; the header has 'demands'"),
        ("demand\n", "a header but no rows"),
        ("demand\n1\n", "leader.setup: is missing"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_an_unclear_table_is_refused_by_place_and_cause(tmp_path, text, message):
    with pytest.raises(distbb.InputError, match=f"table.csv: .*{message}"):
        read(tmp_path / "table.csv", text, "lotsizing")


def test_what_a_table_cannot_hold_is_asked_for(tmp_path):
    with pytest.raises(distbb.InputError, match="give it as --set mode=VALUE"):
        read(tmp_path / "jobs.csv", JOBS, "completion-time")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lotsizing", "lot-sizing", "kind: unknown kind 'lot-sizing'; did you mean 'lotsizing'"),
        ("demand", "Demands", "unknown field 'Demands'; did you mean 'demand'"),
        ('"holding": 6', '"holdnig": 6', "leader.holdnig: unknown field; did you mean 'holding'"),
        ("84", "NaN", r"demand\[1\]: should be a finite number"),
        ("84", "-1", r"demand\[1\]: should be greater than or equal to 0, but is -1"),
        ("84", "true", r"demand\[1\]: should be a valid number"),
        ("84", "[84]", r"demand\[1\]: should be a valid number"),
        ("100", "[1, -2]", r"leader.setup\[1\]: should be greater than or equal to 0"),
        ("100", "-2", "leader.setup: should be greater than or equal to 0"),
        ("100", "[1]", "leader.setup: has 1 entries, but demand has 2"),
        ("84", "84,", "line [56], column .*not valid JSON"),
    ],
)
def test_bad_json_is_refused_by_field_and_entry(tmp_path, old, new, message):
    players = {"leader": {"setup": 100, **COSTS}, "follower": dict.fromkeys(("setup", *COSTS), 5)}
    text = json.dumps({"kind": "lotsizing", "demand": [71, 84], **players}, indent=1)
    with pytest.raises(distbb.InputError, match=f"plan.json: {message}"):
        read(tmp_path / "plan.json", text.replace(old, new))
