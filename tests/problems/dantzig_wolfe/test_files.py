"""Model files, decompositions and solution files."""

import gzip

import pytest

import distbb
from distbb.kinds.origin import origin_of
from distbb_problems.dantzig_wolfe import KIND, Solution
from tests.problems.dantzig_wolfe.models import as_scip, random_model, reference, solve
from tests.support import cli, cli_json, refusal

MODEL = """Maximize
 obj: 3 a + 2 b + 4 c + d + 7
Subject To
 one#(1): a + b <= 1
 two;2: c + d <= 1
 link: a + c <= 1
Binary
 a b c d
End
"""


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "model.lp").write_text(MODEL)
    return path


def blocks_of(model, text):
    model.with_suffix(".dec").write_text(text)
    return [row.block for row in origin_of(distbb.load(model)).case.instance.rows]


@pytest.mark.parametrize(
    "text",
    [
        "NBLOCKS 2\nBLOCK 1\none#(1)\nBLOCK 2\ntwo;2\nMASTERCONSS\nlink\n",
        "A title\npresolved 0 nblocks 2 blockcons 0 one#(1) \\ a comment\nBlockConss 1 two;2 mastercons link",
        "PRESOLVED\n1\nINCOMPLETE 1 NBLOCKS 2 BLOCK 1 one#(1) BLOCK 2 two;2 BLOCKVARS 1 a b BLOCKVAR 2 c",
        "CONSDEFAULTMASTER 1 BLOCK 1 one#(1) BLOCK 2 two;2 STATICVARS d LINKINGVAR a MASTERVARS",
        "# one block per plant\nNBLOCKS 2 # two\nBLOCK 1 one#(1) #first\nBLOCK 2 two;2",
    ],
)
def test_each_form_of_decomposition(model, text):
    assert blocks_of(model, text) == [0, 1, None]
    assert distbb.solve(distbb.load(model), workers=0).objective == 13


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NBLOCKS 1\nBLOCK 1\nLINK", "line 3: the model has no row 'LINK'"),
        ("BLOCK 1 link\nBLOCK 2 link", "line 2: row 'link' is in two blocks"),
        ("BLOCK 1 link\nBLOCKVARS 1 z", "line 2: the model has no variable 'z'"),
        ("PRESOLVED 1\nBLOCK 1 t_link", "line 2: .*presolved model"),
        ("NBLOCKS 2\nBLOCK 1 link", "line 1: NBLOCKS is 2, but"),
        ("NBLOCKS", "line 1: NBLOCKS should be followed by a whole number"),
        ("link", "there is no keyword"),
    ],
)
def test_a_bad_decomposition_is_refused_by_line_and_name(model, text, message):
    with pytest.raises(distbb.InputError, match=f"model.dec: (line 1: )?{message}"):
        blocks_of(model, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL.removesuffix("End\n"), "ends without End"),
        (MODEL.replace("a + c <= 1", "a + c <= <= 1"), "line 6: syntax error"),
        (MODEL.replace("a + c <= 1", "[ a * c ] <= 1"), "line 6: constraint 'link' is nonlinear"),
    ],
)
def test_a_bad_model_is_refused_by_line(model, text, message):
    model.write_text(text)
    with pytest.raises(distbb.InputError, match=message):
        blocks_of(model, "BLOCK 1 link")


def with_rows(model, *names):
    rows = "".join(f" {name}: x_{index}_ <= 1\n" for index, name in enumerate(names))
    model.write_text(f"Maximize\n x_0_\nSubject To\n{rows}End\n")
    return model


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("cap[south-2]", ["cap_south_2_"]),
        ("cap[south-2]", ["c_u_cap(south_2)_"]),
        ("cap['a',1]", ["c_e_cap(a_1)_"]),
        ("cap[north]", ["r_l_cap(north)_", "r_u_cap(north)_"]),
        ("cap", ["cap_lhs", "cap_rhs"]),
        ("cap", ["caplo", "capup"]),
    ],
)
def test_a_name_as_typed_finds_the_rows_that_a_tool_made_of_it(model, typed, written):
    blocks = blocks_of(with_rows(model, "other", *written), f"BLOCK 1 {typed} BLOCKVARS 1 x[1]")
    assert blocks == [None] + [0] * len(written)


def test_an_exact_name_comes_first(model):
    assert blocks_of(with_rows(model, "cap_1_", "cap[1]"), "BLOCK 1 cap[1]") == [None, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("BLOCK 1 cap[1]", r"did you mean 'cap_1_', or 'c_u_cap\(1\)_'"),
        ("BLOCK 1 flow[nort]", r"did you mean 'c_e_flow\(north\)_'"),
        ("BLOCK 1 flow[north] BLOCK 2 c_e_flow(north)_", "is in two blocks"),
    ],
)
def test_an_unclear_name_is_refused_with_the_nearest(model, text, message):
    with pytest.raises(distbb.InputError, match=message):
        blocks_of(with_rows(model, "cap_1_", "c_u_cap(1)_", "c_e_flow(north)_"), text)


def test_check_reads_a_sol_file(model, tmp_path):
    model.with_suffix(".dec").write_text("BLOCK 1 link")
    instance, saved = origin_of(distbb.load(model)).case.instance, tmp_path / "best.sol"
    saved.write_text(text := KIND.write_solution(instance, Solution(values={"b": 1, "c": 1})))
    assert "13" in cli("check", model, saved).stdout
    saved.write_text(text.replace("13.0", "14.0"))
    assert "14" in cli("check", model, saved, code=1).stdout


def test_a_decomposition_without_keywords_is_told_how_to_write_one(model):
    model.with_name("model.dec").write_text("one two")
    assert "NBLOCKS 2" in refusal("solve", model)


def test_a_run_stops_resumes_and_saves_a_solution_without_its_files(model, tmp_path):
    (other := tmp_path / "other.dec.gz").write_bytes(gzip.compress(b"BLOCK 1 one#(1) BLOCK 2 two;2"))
    cli("solve", model, "--set", f"decomposition={other}", "--node-limit", 0, "--run-dir", tmp_path / "run")
    model.unlink(), other.unlink()
    assert cli_json("resume", tmp_path / "run", "-o", tmp_path / "best.sol")["objective"] == 13
    assert (tmp_path / "best.sol").read_text().split() == ["objective", "value:", "13.0", "b", "1.0", "c", "1.0"]


@pytest.mark.parametrize("suffix", [".mps", pytest.param(".lp", marks=pytest.mark.long)])
def test_random_models_survive_a_file_and_scip_accepts_their_solutions(tmp_path, suffix):
    accepted = 0
    for seed in range(15):
        instance, path = random_model(seed), tmp_path / f"model{suffix}"
        if reference(instance)[0] != "optimal":
            continue
        scip = as_scip(instance)
        scip.writeProblem(str(path), verbose=False)
        ranged = suffix == ".lp"  # that format writes a ranged row as two, under other names
        rows = [r for r in instance.rows if r.block is not None and r.variables]
        rows = [r for r in rows if not ranged or None in (r.lower, r.upper) or r.lower == r.upper]
        path.with_suffix(".dec").write_text("PRESOLVED 0 " + " ".join(f"BLOCK {r.block} {r.name}" for r in rows))
        result = distbb.solve(distbb.load(path), workers=0)
        assert result.objective == pytest.approx(solve(instance, 0.3).objective, rel=1e-5)
        (tmp_path / "best.sol").write_text(KIND.write_solution(instance, Solution(**result.solution)))
        assert scip.checkSol(scip.readSolFile(str(tmp_path / "best.sol")), original=True)
        accepted += 1
    assert accepted >= 8
