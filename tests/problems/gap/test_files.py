"""Reading, writing, checking and describing."""

import json

import numpy as np
import pytest

import distbb
from distbb_problems.gap import KIND, Instance, Options, Solution

TEXT = "2 3\n1 2 3\n4 5 -6\n1 1 1\n2 2 0\n2 3\n"
INSTANCE = Instance(cost=[[1, 2, 3], [4, 5, -6]], use=[[1, 1, 1], [2, 2, 0]], capacity=[2, 3])


def read(tmp_path, text, **options):
    (path := tmp_path / "jobs.txt").write_text(text)
    return Instance(**KIND.read(path, Options(**options)))


@pytest.mark.parametrize(
    "text", [TEXT, "1\n" + TEXT, TEXT.replace(" ", "\n"), ("1 " + TEXT).replace("\n", "\t"), TEXT.replace("5", "+5.0")]
)
def test_any_white_space_with_or_without_a_count(tmp_path, text):
    assert read(tmp_path, text) == INSTANCE


def test_index_counts_from_one(tmp_path):
    text = "2\n1 1 7 8 9\n" + TEXT
    assert read(tmp_path, text).cost == [[7]]
    assert read(tmp_path, text, index=2) == INSTANCE
    with pytest.raises(distbb.InputError, match="index: is 3, but the file holds 2"):
        read(tmp_path, text, index=3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2", "line 1: the file ends before the numbers of agents and jobs"),
        (TEXT[:-8], "line 5: use: the file ends after 4 of 6 numbers"),
        (TEXT + "9", r"line 7: 1 number\(s\) follow"),
        ("2\n" + TEXT, "line 7: instance 2 of 2: the file ends"),
        (TEXT.replace("5", "five"), "line 3: expected a whole number, but found 'five'"),
        (TEXT.replace("5", "5.5"), "line 3: expected a whole number"),
        (TEXT.replace("5", "9" * 5000), "line 3: expected a whole number"),
        (TEXT.replace("5", "9" * 12), r"line 3: cost\[1\]\[1\]: should be from"),
        (TEXT.replace("2 2 0", "2 -2 0"), r"line 5: use\[1\]\[1\]: should be from 0"),
        ("0 3", "line 1: the number of agents"),
        ("1000 10000 99999 unread", "line 1: .* more than the limit"),
        ("1000 10000 1", "line 1: .* more than the limit"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(distbb.InputError, match=rf"jobs\.txt: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": [2]}, "capacity: has 1 entries"),
        ({"use": [[1, 1, 1], [2]]}, r"use\[1\]: has 1 entries"),
        ({"cost": []}, "cost: the number of agents"),
        ({"capacity": [2, True]}, r"capacity\[1\]: should be a whole number"),
    ],
)
def test_inconsistent_json_is_refused(tmp_path, change, message):
    (path := tmp_path / "jobs.json").write_text(json.dumps({"kind": "gap", **INSTANCE.model_dump(), **change}))
    with pytest.raises(distbb.InputError, match=message):
        distbb.load(path)


@pytest.mark.parametrize("shape", ["c", "d", "e"])
def test_a_generated_instance_reads_back(tmp_path, shape):
    instance = KIND.generate(KIND.generator_type(type=shape), np.random.default_rng(0))
    assert read(tmp_path, KIND.write(instance)) == instance


@pytest.mark.parametrize(("sense", "optimum"), [("min", -3), ("max", 9)])
def test_load_and_solve(tmp_path, sense, optimum):
    (path := tmp_path / "jobs").write_text(TEXT)
    result = distbb.solve(distbb.load(path, kind="gap", sense=sense), workers=0)
    assert result.objective == optimum
    assert f"{optimum} (sense={sense})" in KIND.describe(INSTANCE, Solution(**result.solution), Options(sense=sense))


@pytest.mark.parametrize(
    ("agent", "message"),
    [([0, 0], "has 2 entries"), ([0, -1, 0], r"agent\[1\]"), ([0, 2, 0], r"agent\[1\]"), ([0, 0, 0], "load of 3")],
)
def test_check_says_what_is_wrong(agent, message):
    with pytest.raises(distbb.Infeasible, match=message):
        KIND.check(INSTANCE, Solution(agent=agent))
