"""A model file is read as its author meant it, or refused with the line."""

import highspy
import numpy as np
import pyscipopt
import pytest

import distbb
from distbb.milp.files import reading

MPS = """NAME plan
ROWS
 N cost
 G demand
 L cap
COLUMNS
 x cost 1 demand 1
 x cap 2
 y cost 3 cap 1
RHS
 rhs demand 5
 rhs cap 20
BOUNDS
 UP bnd y 4
ENDATA
"""
LP = """Minimize
 cost: x + 3 y
Subject To
 demand: x >= 5
 cap: 2 x + y <= 20
Bounds
 y <= 4
End
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / ("model.mps" if "COLUMNS" in text else "model.lp")).write_text(text)
        return reading.read(path)

    return read


def limits(items):
    return {item["name"]: (item["lower"], item["upper"]) for item in items}


def test_both_formats_give_the_same_fields(read, caplog):
    assert read(MPS) == read(LP)
    assert read(LP) == {
        "sense": "min",
        "offset": 0,
        "variables": [
            {"name": "x", "cost": 1, "lower": 0, "upper": None, "integer": False},
            {"name": "y", "cost": 3, "lower": 0, "upper": 4, "integer": False},
        ],
        "rows": [
            {"name": "demand", "variables": [0], "coefficients": [1], "lower": 5, "upper": None},
            {"name": "cap", "variables": [0, 1], "coefficients": [2, 1], "lower": None, "upper": 20},
        ],
    }
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "sense"),
    [
        ("*SENSE:Maximize\n" + MPS, "max"),
        ("*SENSE:Minimize\n" + MPS, "min"),
        ("OBJSENSE\n MAX\n" + MPS, "max"),
        (MPS.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"), "max"),
        (MPS.replace("ROWS", "OBJSENSE\nMAX\nROWS"), "max"),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n" + MPS, "min"),
    ],
)
def test_each_way_to_state_the_sense(read, text, sense):
    assert read(text) == read(MPS) | {"sense": sense}


def test_with_no_rhs_section_the_sides_are_zero(read):
    fields = read(MPS.replace("RHS\n rhs demand 5\n rhs cap 20\n", ""))
    assert limits(fields["rows"]) == {"demand": (0, None), "cap": (None, 0)}


@pytest.mark.parametrize(
    ("kind", "width", "expected"), [("L", -3, (17, 20)), ("G", -3, (20, 23)), ("E", 3, (20, 23)), ("E", -3, (17, 20))]
)
def test_a_range_extends_a_row_by_its_type(read, kind, width, expected):
    text = MPS.replace("L cap", f"{kind} cap").replace("BOUNDS", f"RANGES\n rng cap {width}\nBOUNDS")
    assert limits(read(text)["rows"])["cap"] == expected


def test_the_fixed_layout_allows_spaces_in_names(read):
    lines = [
        "ROWS",
        " N  cost",
        " L  my row",
        "COLUMNS",
        f"    {'my x':10}{'my row':10}2",
        "RHS",
        f"{'':14}my row    6",
    ]
    fields = read("\n".join([*lines, "ENDATA"]))
    assert limits(fields["rows"] + fields["variables"]) == {"my_row": (None, 6), "my_x": (0, None)}


def test_lp_names_may_hold_brackets(read):
    fields = read("Maximize\n 2 x[0,1] + 3 y[a-b]\nSubject To\n cap[0]: x[0,1] + y[a-b] <= 3\nGenerals\n x[0,1]\nEnd")
    assert [(v["name"], v["integer"]) for v in fields["variables"]] == [("x[0,1]", True), ("y[a-b]", False)]
    assert limits(fields["rows"]) == {"cap[0]": (None, 3)}


def test_ranged_and_empty_rows_and_a_constant_in_the_objective(read):
    fields = read("max\n 7 + x\nst\n a: -1 <= x <= 4\n b: >= -2\n c: 0 x = 0\n d: 0 <= 5\nend")
    assert fields["offset"] == 7
    assert limits(fields["rows"]) == {"a": (-1, 4), "b": (-2, None), "c": (0, 0), "d": (None, 5)}
    assert [row["variables"] for row in fields["rows"]] == [[0], [], [], []]


def test_a_tiny_coefficient_is_kept(read):
    for text in (MPS.replace("x cap 2", "x cap 1e-12"), LP.replace("2 x", "1e-12 x")):
        assert read(text)["rows"][1]["coefficients"] == [1e-12, 1]


@pytest.mark.parametrize(
    "text",
    [
        "\\* t *\\\nMaximize\nOBJ: bin + 2 gen\nSubject To\nc: bin + gen <= 3\nGenerals\ngen\nBinaries\nbin\nEnd\n",
        "\\ File written by HiGHS\nmax\n obj: +1 bin +2 gen\nst\n c: +1 bin +1 gen <= 3\nbin\n bin\ngen\n gen\nend\n",
    ],
)
def test_a_variable_may_be_called_as_a_section_is(read, text):
    assert limits(variables := read(text)["variables"]) == {"bin": (0, 1), "gen": (0, None)}
    assert all(variable["integer"] for variable in variables)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rhs demand", "rhs Demand", "line 11: ROWS has no row 'Demand'; did you mean 'demand'"),
        ("x cap 2", "x cpa 2", "line 8: ROWS has no row 'cpa'"),
        ("x cap 2", "x cap 2,5", "line 8: '2,5' is not a number"),
        ("x cap 2", "x cap 2 demand", "line 8: syntax error"),
        ("x cap 2", "x demand 2", "line 8: column 'x' has a second entry"),
        ("x cap 2", "x cap 1e16", "line 8: the coefficient 1e16 is too large"),
        ("rhs cap", "rsh cap", "line 12: RHS has a second set"),
        ("RHS\n", "", "line 10: 'rhs' stands in COLUMNS"),
        ("bnd y", "bnd Y", "line 14: COLUMNS has no column 'Y'; did you mean 'y'"),
        ("bnd y 4", "bnd y", "line 14: syntax error: expected a number"),
        ("bnd y 4", "bnd y -4", "line 14: 'y' has a negative upper bound"),
        ("UP bnd", "SC bnd", "line 14: SC makes a variable semi-continuous"),
        ("ROWS", "OBJSENSE\nROWS", "line 3: syntax error: expected MIN or MAX"),
        ("BOUNDS", "RANGES\n rng Cap 2\nBOUNDS", "line 14: ROWS has no row 'Cap'"),
        ("ENDATA", "QUADOBJ\n x x 2\nENDATA", "line 16: QUADOBJ holds quadratic terms"),
        ("ENDATA", "ENDATA\n UP bnd x 9", "line 16: the model goes on after ENDATA"),
        ("ENDATA\n", "", "line 15: the file ends without ENDATA"),
    ],
)
def test_a_slip_in_an_mps_file_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(distbb.InputError, match=f"model.mps: {message}"):
        read(MPS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Minimize", "Maximze", "line 1: syntax error: expected Minimize or Maximize"),
        ("Subject To", "Subjet To", "line 3: syntax error"),
        ("2 x + y", "2 x y", "line 5: syntax error"),
        ("2 x + y", "2 + y", "line 5: '2' has no variable"),
        ("2 x + y", "2,5 x + y", "line 5: '2,5' is not a number"),
        ("2 x + y", "2 * x + y", "line 5: syntax error"),
        (">= 5", ">= 5 y", "line 4: syntax error"),
        ("cap: 2 x + y", "c: [ x * y ]", "line 5: constraint 'c' is nonlinear"),
        ("cap: 2 x", "c: y = 1 -> 2 x", "line 5: constraint 'c' is an indicator"),
        ("End", "Generals\n X\nEnd", "line 9: the model has no variable 'X'; did you mean 'x'"),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 9: this section holds special ordered sets"),
        ("End", "End\n x <= 9", "line 9: the model goes on after End"),
    ],
)
def test_a_slip_in_an_lp_file_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(distbb.InputError, match=f"model.lp: {message}"):
        read(LP.replace(old, new))


@pytest.mark.parametrize("name", ["2b", "1_a", "a-b"])
def test_a_program_s_illegal_name_is_not_taken_apart(read, name):
    with pytest.raises(distbb.InputError, match=f"line 3: '{name}' cannot be a name"):
        read(f"\\* t *\\\nMaximize\nOBJ: {name} + x\nSubject To\nc: {name} + x <= 3\nEnd\n")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (LP.replace("y <= 4", "Y <= 4"), "line 7: 'Y' has a bound, but is in no constraint"),
        (LP.replace("y <= 4", "y <= 4\n y <= 6"), "line 8: this bound on 'y' replaces"),
        ("\\* t *\\\n" + LP.replace("2 x", "2x"), "line 6: '2x' is read as '2 x'"),
        (MPS.replace("L cap", "N cap"), "line 5: row 'cap' has type N and is left out"),
    ],
)
def test_a_legal_but_doubtful_line_gets_a_warning(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


def write_with_highs(path, sense, offset, variables, rows):
    highs = highspy.Highs()
    highs.silent()
    for index, (name, (cost, lower, upper, integer)) in enumerate(variables.items()):
        highs.addCol(cost, lower, upper, 0, [], [])
        highs.passColName(index, name)
        highs.changeColIntegrality(index, highspy.HighsVarType(int(integer)))
    for terms, lower, upper in rows:
        highs.addRow(lower, upper, len(terms), [list(variables).index(name) for name in terms], list(terms.values()))
    highs.changeObjectiveOffset(offset)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if sense == "max" else highspy.ObjSense.kMinimize)
    highs.writeModel(str(path))


def write_with_scip(path, sense, offset, variables, rows):
    scip = pyscipopt.Model()
    scip.hideOutput()
    made = {n: scip.addVar(n, "CI"[whole], lower, upper, cost) for n, (cost, lower, upper, whole) in variables.items()}
    for terms, lower, upper in rows:
        total = pyscipopt.quicksum(value * made[name] for name, value in terms.items())
        scip.addCons(pyscipopt.ExprCons(total, lower, upper))
    scip.addObjoffset(offset)
    if sense == "max":
        scip.setMaximize()
    scip.writeProblem(str(path), verbose=False)


def sides(rows):
    """An LP file splits a ranged row in two."""
    both = ((sorted(terms.items()), *side) for terms, *pair in rows for side in enumerate(pair))
    return sorted(side for side in both if side[2] is not None and np.isfinite(side[2]))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("write", [write_with_highs, write_with_scip])
def test_random_models_as_solvers_write_them(tmp_path, write, suffix):
    ranges = [(0, np.inf), (0, 1), (-np.inf, -2), (-3, 4), (2, 2), (-5, -1), (-np.inf, np.inf)]
    numbers = [1, -1, 0.5, 2**-20, -2.5e9]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sense, offset = ("min", "max")[seed % 2], float(rng.choice([0, -7.5]))
        variables = {
            name: (float(rng.choice([0, *numbers])), *ranges[rng.integers(7)], bool(rng.integers(2)))
            for name in ("e1", "y(1)", "x#2", "RHS")
        } | {"unused": (0, 0, np.inf, True)}
        rows = [
            (
                {n: float(rng.choice(numbers)) for n in list(variables)[:4] if rng.random() < 0.6},
                *ranges[rng.integers(6)],
            )
            for _ in range(4)
        ]
        write(path := tmp_path / f"model{suffix}", sense, offset, variables, rows)
        fields = reading.read(path)
        names = [variable["name"] for variable in fields["variables"]]
        assert (fields["sense"], fields["offset"]) == (sense, offset)
        assert "unused" in names
        for variable in fields["variables"]:
            cost, *pair, integer = variables[variable["name"]]
            assert (variable["cost"], variable["integer"]) == (pytest.approx(cost, rel=1e-12), integer)
            assert [variable["lower"], variable["upper"]] == [side if np.isfinite(side) else None for side in pair]
        found = [
            (
                {names[j]: c for j, c in zip(row["variables"], row["coefficients"], strict=True)},
                row["lower"],
                row["upper"],
            )
            for row in fields["rows"]
        ]
        assert sides(found) == sides(rows)
