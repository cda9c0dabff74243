"""Blocks from .blk and .block files, from detection, and back into a file."""

import gzip
import re

import numpy as np
import pytest

import distbb
from distbb.kinds.loading import read_case
from distbb_problems.dantzig_wolfe import Instance
from distbb_problems.dantzig_wolfe.decomposition.detection import mark_detected
from tests.problems.dantzig_wolfe.models import as_scip, assert_agrees, model, random_model, variable
from tests.support import cli, refusal

MODEL = """max
 3 a + 2 b + 4 c + d + e + s
st
 link: a + c + e <= 2
 one: 2 a + 3 b - s <= 3
 two: 3 c + 2 d - s <= 3
 only: s <= 1
bin
 a b c d e s
end
"""


def blocks_of(tmp_path, name, text, **settings):
    (tmp_path / "m.lp").write_text(MODEL)
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return [row.block for row in read_case(tmp_path / "m.lp", None, settings).instance.rows]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.blk", "Presolved\n0\nNBlocks\n2\nBlock 1\n a\n b s\nBlock 2\n c d s\nEND\nanything"),
        ("m.BLK.gz", "NBLOCKS 2 BLOCK 1 a b s \\ why\nBLOCK 2 s c d MASTERCONSS link"),
        ("m.blk", "NBLOCKS 2 BLOCK 1 one BLOCK 2 two"),
        ("m.block", "7 1\n-3 2\n"),
        ("m.block.gz", "0 one\r\n\r\n1 two\r\n"),
        ("m.block", "5 1\n1\n0 1\n2\n"),
        ("m.blk", "1 1 one 2 1 two"),
    ],
)
def test_each_form_gives_the_same_blocks(tmp_path, name, text):
    assert blocks_of(tmp_path, name, text) == [None, 0, 1, None]
    assert distbb.solve(distbb.load(tmp_path / "m.lp"), workers=0).objective == 8


def test_a_row_of_a_blk_file_stays_in_the_master_if_it_is_told_to_or_has_a_variable_of_no_block(tmp_path):
    assert blocks_of(tmp_path, "m.blk", "BLOCK 1 a b s BLOCK 2 c d MASTERCONSS only") == [None, 0, None, None]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.blk", "NBLOCKS 1\nBLOCK 1\na zz", "line 3: the model has no variable 'zz'"),
        ("m.blk", "NBLOCKS 3\nBLOCK 1 a", "line 1: NBLOCKS is 3"),
        ("m.block", "0 1\n1 4\n", "line 2: there is no row 4"),
        ("m.block", "0 1\n1 1\n", "line 2: row 'one' is in two blocks"),
        ("m.block", "0 1\nx 2\n", "line 2: a block's label should be a whole number"),
        ("m.block", "0 3\n1\n", "line 1: block 0 is said to have 3 rows"),
        ("m.block", "0 1 1\n4", "line 2: block 4 should be followed by"),
        ("m.block", "0 onee\n", "line 1: the model has no row 'onee'; did you mean 'one'"),
        ("m.block", "\\ a comment", "line 1: the file lists no rows"),
    ],
)
def test_a_fault_names_its_line(tmp_path, name, text, message):
    with pytest.raises(distbb.InputError, match=f"{name}: {message}"):
        blocks_of(tmp_path, name, text)


def planted(seed, blocks=5, shares=False):
    """Knapsack rows in blocks, tied by longer rows or by shared variables."""
    rng = np.random.default_rng(seed)
    names = [[f"x{block}_{item}" for item in range(6)] for block in range(blocks)]
    shared = ["s"] * shares

    def row(block, held):
        weights = {name: int(rng.integers(2, 20)) for name in held}
        return block, weights, None, sum(weights.values()) // 2

    rows = [row(block, held + shared) for block, held in enumerate(names) for _ in range(3)]
    rows += [] if shares else [row(None, [name for held in names for name in held[k::2]]) for k in range(2)]
    every = [name for held in names for name in held] + shared
    return model([variable(name, -int(rng.integers(1, 20))) for name in every], rows)


def shuffled(instance, seed):
    """With no names and no blocks; and each row's former block."""
    rng, fields = np.random.default_rng(seed), instance.model_dump()
    order = rng.permutation(len(fields["variables"]))
    fields["variables"] = [{**fields["variables"][old], "name": f"v{new}"} for new, old in enumerate(order)]
    fields["rows"] = [fields["rows"][at] for at in rng.permutation(len(fields["rows"]))]
    for number, row in enumerate(fields["rows"]):
        row |= {"name": f"r{number}", "variables": np.argsort(order)[row["variables"]].tolist()}
    return fields, [row.pop("block") for row in fields["rows"]]


@pytest.mark.parametrize("shares", [False, True])
def test_planted_blocks_are_found_in_a_shuffled_model(shares):
    for seed in range(5):
        fields, truth = shuffled(planted(seed, shares=shares), seed)
        link = "1 shared variable" if shares else "2 master rows"
        assert mark_detected(fields) == f"found 5 blocks of 3 rows, linked by {link}."
        assert len({(row["block"], block) for row, block in zip(fields["rows"], truth, strict=True)}) == 6 - shares
        assert_agrees(Instance(**fields))


@pytest.mark.long
def test_shuffled_random_models_get_scips_optimum_through_detection():
    found = 0
    for seed in range(100):
        fields, _ = shuffled(random_model(seed), seed)
        found += "no useful" not in mark_detected(fields)
        assert_agrees(Instance(**fields), compact_share=0.3)
    assert 30 < found < 100


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.long)])
def test_without_structure_scip_solves_the_model(tmp_path, workers):
    instance = planted(0, blocks=1)
    as_scip(instance).writeProblem(str(tmp_path / "m.lp"), verbose=False)
    done = cli("solve", "m.lp", f"--workers={workers}", cwd=tmp_path)
    assert "m.lp: found no useful block structure, so SCIP solves" in done.stderr
    assert done.stdout.startswith(f"Optimal: minimum {assert_agrees(instance).objective:g}")


@pytest.mark.long
def test_decompose_writes_what_solve_uses_and_the_report_draws_it(tmp_path):
    as_scip(planted(1)).writeProblem(str(path := tmp_path / "m.mps"), verbose=False)
    detected = read_case(path, None, {}).instance
    printed = cli("decompose", "m.mps", cwd=tmp_path)
    assert "found 5 blocks" in printed.stderr
    for name in ("m.block", "m.dec"):
        cli("decompose", "m.mps", "-o", name, cwd=tmp_path)
        assert read_case(path, None, {"decomposition": str(tmp_path / name)}).instance == detected
    assert (tmp_path / "m.dec").read_text() == printed.stdout
    (tmp_path / "m.dec").write_text("BLOCK 1 row0")
    assert read_case(path, None, {}).instance != detected == read_case(path, None, {"decomposition": "auto"}).instance
    assert "should end in .dec" in refusal("decompose", path, "-o", tmp_path / "m.txt")
    cli("solve", "m.mps", "--set=decomposition=auto", "--node-limit=1", "--run-dir=run", cwd=tmp_path)
    cli("report", "run", "-o", "report.html", cwd=tmp_path)
    assert re.search("The matrix in block order: 5 blocks", (tmp_path / "report.html").read_text())
