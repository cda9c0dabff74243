"""A large JSON file is measured before it is parsed."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

import distbb
from distbb.files import json_file
from distbb.kinds import loading
from distbb.kinds.registry import all_kinds


def random_value(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice([1, -2.5, None, 'a,"[', "\\", '\\"}:', "é,"])
    items = [random_value(rng, depth - 1) for _ in range(rng.randint(1, 4))]
    return items if rng.random() < 0.7 else {f"k{place}": item for place, item in enumerate(items)}


def leaves(value):
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 1 if items is None else sum(map(leaves, items))


@pytest.mark.parametrize("seed", range(20))
def test_the_measures_are_those_of_the_parsed_fields(monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(json_file, "LARGE", rng.choice([7, 64, 10_000]))
    fields = {"a": random_value(rng, 3), "kind": "gap", "b": random_value(rng, 3)}
    extents = json_file.measure_object(json.dumps(fields, indent=seed % 2 or None, ensure_ascii=seed % 3), Path("a"))
    assert extents["kind"].text == "gap"
    assert {name: (extent.entries, extent.values) for name, extent in extents.items()} == {
        name: (len(value) if isinstance(value, list | dict) else 1, leaves(value)) for name, value in fields.items()
    }


@pytest.mark.parametrize(
    ("kind", "name", "entry", "count"),
    [
        ("gap", "cost", "[" + "0," * 999 + "0]", 1001),
        ("gap", "use", "0", 1_000_001),
        ("gap", "capacity", "0", 1001),
        ("ccumrp", "success", "[0,0]", 2001),
        ("aggregation", "positions", "[0,0]", 101),
        ("lotsizing", "demand", "0", 501),
        ("completion-time", "processing", "1", 2001),
        ("order-acceptance", "processing", "1", 20_001),
        ("fleet", "planes", '{"life":1,"wear":1}', 2001),
        ("sparc", "noise", "1", 2049),
        ("dantzig-wolfe", "rows", "{}", 2_000_001),
        ("bilevel", "variables", "{}", 2_000_001),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_field_past_its_limit_is_refused_unparsed(tmp_path, monkeypatch, kind, name, entry, count):
    monkeypatch.setattr(loading, "LARGE", 0)
    monkeypatch.setattr(loading, "parse_object", None)
    (tmp_path / "a.json").write_text(f'{{"{name}": [{",".join([entry] * count)}], "kind": "{kind}"}}')
    with pytest.raises(distbb.InputError, match=rf"a\.json: {name}: .*(at most|more than the limit)"):
        distbb.load(tmp_path / "a.json")


@pytest.mark.parametrize("kind", [kind for kind in all_kinds() if kind.generator_type], ids=lambda kind: kind.name)
def test_measuring_lets_a_legal_instance_through(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(loading, "LARGE", 0)
    instance = kind.generate(kind.generator_type(), np.random.default_rng(0))
    (tmp_path / "a.json").write_text(distbb.Kind.write(kind, instance))
    assert loading.read_case(tmp_path / "a.json", None, {}).instance == instance
