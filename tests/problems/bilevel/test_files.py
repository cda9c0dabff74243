"""Models with .aux files."""

import csv
import gzip

import pytest

import distbb
from distbb.kinds.loading import read_case
from tests.support import cli, cli_json, refusal

MODEL = """min
 obj: - x - 10 y
st
 a: -25 x + 20 y <= 30
 b: x + 2 y <= 10
 c: 2 x - y <= 15
 d: 2 x + 10 y >= 15
general
 x y
end
"""
BY_PLACE = "N 1\nM 4\nLC 1\nLR 0\nLR 1\nLR 2\nLR 3\nLO 1\nOS 1\n"
BY_NAME = (
    "# Moore and Bard\n@NUMVARS\n1\n@NUMCONSTRS\n4\n@VARSBEGIN\ny 1.\n@VARSEND\n@CONSTRSBEGIN\na\nb\nc\nd\n"
    "@CONSTRSEND\n@NAME\nN is a name with blanks\n@LP\nm.lp\n"
)
KNAPSACK = "min\n obj: -4 a - 3 b - 3 c\nst\n room: 4 a + 3 b + 2 c <= 5\nbinary\n a b c\nend\n"
REMOVALS = "N 3 M 4 LC 3 LC 4 LC 5 LR 1 LR 2 LR 3 LR 4 LO -4 LO -3 LO -3 OS 1\nIC 2 IC 1 IC 1\nIB 3\n"


def written(folder, aux, model=MODEL, name="m.aux"):
    (folder / "m.lp").write_text(model)
    (folder / name).write_bytes(gzip.compress(aux.encode()) if name.endswith(".gz") else aux.encode())
    return folder / "m.lp"


def optimum(path, **settings):
    return distbb.solve(distbb.load(path, **settings), workers=0).objective


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.aux", BY_PLACE),
        ("m.txt", BY_PLACE.replace("\n", " \t")),
        ("m.AUX.gz", "\ufeff" + BY_PLACE.replace("LO 1", "LO -1").replace("OS 1", "OS -1").replace("\n", "\r\n")),
        ("m.aux", "N 1 M 4 LC y LR a LR b LR c LR d LO 1"),
        ("m.aux", BY_NAME),
        ("m.aux", "N 1 M 4 @VARSBEGIN y -2 # its cost\n@CONSTSBEGIN a b c d OS -1"),
        ("m.aux", "@NAME m\n@NUMVARS 1 @NUMCONSTR 4 @OBJESENSE MAX @CONSTRBEGIN a b c d @CONSTREND @VARSBEGIN y -1"),
    ],
)
def test_every_form_gives_the_same_program(tmp_path, name, text):
    assert optimum(written(tmp_path, text, name=name)) == -22
    assert optimum(tmp_path / name, kind="bilevel" if name == "m.txt" else None) == -22


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_PLACE.replace("N 1", "N 2"), "line 1: the follower is said to have 2 variables, but the file has 1"),
        (BY_PLACE.replace("M 4", "M 4.5"), "line 2: the number of the follower's rows should be whole"),
        (BY_PLACE.replace("M 4", ""), "line 1: the number of the follower's rows is missing"),
        (BY_PLACE.replace("LC 1", "LC 2"), "line 3: there is no variable 2"),
        (BY_PLACE.replace("LR 1", "LR -1"), "line 5: there is no row -1"),
        (BY_PLACE.replace("LR 2", "LR 0"), "line 6: row 0 is listed twice"),
        (BY_PLACE.replace("LO 1", "LO nan"), "line 8: 'nan' should be a number"),
        (BY_PLACE.replace("LO 1", "LO"), "line 8: 'LO' should be followed by a value"),
        (BY_PLACE.replace("OS 1", "OS 0"), "line 9: the follower's sense should be"),
        (BY_PLACE + "OS -1", "line 10: OS is given twice"),
        (BY_PLACE + "LX 1", "line 10: 'LX' is no key"),
        (BY_PLACE + "IB 1", "line 1: the follower is said to have 1 variables, but the file has 0 entries IC"),
        (BY_NAME.replace("y 1.", "yy 1."), "line 7: the model has no variable 'yy'; did you mean 'y'"),
        (BY_NAME.replace("@VARSEND", "@VARSENDS"), "line 8: '@VARSENDS' is no key; did you mean '@VARSEND'"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, message):
    with pytest.raises(distbb.InputError, match=f"m.aux: {message}"):
        distbb.load(written(tmp_path, text))


def test_interdiction_adds_the_leader(tmp_path):
    result = distbb.solve(distbb.load(written(tmp_path, REMOVALS, KNAPSACK)), workers=0)
    assert (result.objective, result.solution["values"]["interdict_a"]) == (3, 1)
    with pytest.raises(distbb.InputError, match=r"m\.aux: line 2: variable 'c' has no upper limit"):
        distbb.load(written(tmp_path, REMOVALS, KNAPSACK.replace("a b c\n", "a b\n")))


def test_a_model_is_solved_as_one_level_only_if_asked(tmp_path):
    model = written(tmp_path, BY_PLACE)
    assert (optimum(model), optimum(model, kind="dantzig-wolfe"), optimum(model, decomposition="auto")) == (
        -22,
        -42,
        -42,
    )
    other = (tmp_path / "m.aux").rename(tmp_path / "other")
    (tmp_path / "m.txt").write_text("Notes on my model")
    assert (optimum(model), optimum(model, aux=str(other))) == (-42, -22)
    assert read_case(model, None, {"aux": str(other), "mode": "pessimistic"}).instance.mode == "pessimistic"


def test_missing_files_and_unsupported_models(tmp_path):
    model = written(tmp_path, BY_NAME, MODEL.replace(" x y\n", " y\n"))
    assert "m.lp: variable 'x': is the leader's" in refusal("solve", model)
    model.rename(tmp_path / "n.lp")
    with pytest.raises(distbb.InputError, match=r"its model, 'm\.lp' should lie beside it"):
        distbb.load(tmp_path / "m.aux")
    with pytest.raises(distbb.InputError, match=r"no \.aux file lies beside it"):
        distbb.load(tmp_path / "n.lp", "bilevel")


def test_a_run_resumes_without_its_files_and_its_solution_checks(tmp_path):
    model = written(tmp_path, BY_PLACE)
    cli("solve", tmp_path / "m.aux", "--node-limit", 0, "--run-dir", tmp_path / "run")
    model.unlink()
    assert "The follower's is 2" in cli_json("resume", tmp_path / "run", "-o", tmp_path / "best.sol")["description"]
    assert "-22" in cli("check", written(tmp_path, BY_PLACE), tmp_path / "best.sol").stdout


@pytest.mark.long
def test_a_batch_takes_each_program_once(tmp_path):
    for name in ("m.aux", "m.txt"):
        (tmp_path / name[2:]).mkdir()
        written(tmp_path / name[2:], BY_PLACE, name=name)
    cli("batch", ".", "--kind=bilevel", "--workers=1", "-o", "all.csv", cwd=tmp_path)
    assert [float(row["objective"]) for row in csv.DictReader((tmp_path / "all.csv").read_text().splitlines())] == [
        -22
    ] * 2


def with_range(rows, bounds="", aux="LR band", count=1):
    """The follower wants y low, the leader wants it high, and 2 <= y - x <= 5 is the follower's: so y = x + 2."""
    model = f"min\n obj: x - 2 y\nst\n {rows}\nbounds\n x <= 3\n y <= 10\n {bounds}\ngeneral\n x y\nend\n"
    return f"N 1 M {count} LC y LO 1 {aux}", model


@pytest.mark.parametrize(
    "program",
    [
        with_range("band: 2 <= y - x <= 5"),
        with_range("band: y - x + Rgband = 5", "Rgband <= 3"),
        with_range("band: y - x- Rgband = 5", "-3 <= Rgband <= 0"),
        with_range("_eband: y - x - Rg_eband = 2", "0 <= Rg_eband <= 3", "LR eband"),
        with_range("band: - ~r_1 + y - x = 2", "0 <= ~r_1 <= 3", "LR 0"),
        with_range("band: y - x <= 5\n y - x >= 2"),
        with_range("band: y - x <= 5\n band_low: y - x >= 2", aux="LR 0"),
        with_range("band_rhs: y - x <= 5\n band_lhs: y - x >= 2"),
        with_range("bandlo: y - x >= 2\n bandup: y - x <= 5"),
        with_range("r_l_band_: y - x >= 2\n r_u_band_: y - x <= 5"),
        with_range("band: y - x <= 5\n y - x >= 2", aux="LR 0 LR 1", count=2),
    ],
)
def test_a_ranged_row_stays_the_follower_s_however_it_is_written(tmp_path, program):
    result = distbb.solve(distbb.load(written(tmp_path, *program)), workers=0)
    assert (result.objective, result.solution["values"]) == (-7, {"x": 3, "y": 5})


def test_the_slack_of_a_leader_s_range_does_not_bind_the_follower_s_reply(tmp_path):
    program = with_range("band: y - x >= 2\n own: y + Rgown = 0.3", "Rgown <= 0.1")
    row = read_case(written(tmp_path, *program), None, {}).instance.rows[1]
    assert (row.variables, row.lower, row.upper, row.follower) == ([1], 0.2, 0.3, False)


@pytest.mark.parametrize(
    ("program", "warning"),
    [
        (with_range("band: y - x <= 5\n y - x >= 2"), "the row after 'band' is taken for the other half"),
        (with_range("a_lhs: y - x >= 2\n a_rhs: y - x <= 5", aux="LR a_rhs"), "only one is the follower's"),
        (
            with_range("a: x <= 3\n x >= 1\n band: y - x >= 2", aux="LR 2"),
            "LR counts both halves of the ranged row 'a'",
        ),
        (("N 1 M 1 LC 2 LO 1 LR b", "min\n x\nst\n a: x + Rga = 3\n b: y >= 1\nend"), "LC counts 'Rga', the slack"),
        (("N 1 M 1 LC y LO 1 LR b", "min\n x\nst\n b: y - x + C2 = 3\nend"), "'C2' is the leader's, but looks like"),
    ],
)
def test_a_range_that_may_be_misread_gets_a_warning(tmp_path, caplog, program, warning):
    read_case(written(tmp_path, *program), None, {})
    assert warning in caplog.text


def test_two_rows_with_names_of_their_own_may_be_of_different_levels(tmp_path, caplog):
    path = written(tmp_path, *with_range("band: y - x <= 5\n floor: y - x >= 2"))
    assert [row.follower for row in read_case(path, None, {}).instance.rows] == [True, False]
    assert not caplog.text
