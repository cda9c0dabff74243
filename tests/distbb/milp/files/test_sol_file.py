"""Solution files pass between distbb and SCIP whole."""

import pyscipopt
import pytest

import distbb
from distbb.milp.files import sol_file

NAMES = ["name1", "NAME", "endata_2", "=obj=x", "#1", "x[0,1]", "né", "objective", "solution", "Log", "x" * 900]
VALUES = {name: index + 1 / 3 for index, name in enumerate(NAMES)}


@pytest.fixture
def scip():
    model = pyscipopt.Model()
    model.hideOutput()
    for name in NAMES:
        model.addVar(name, obj=1)
    return model


def test_scip_and_distbb_read_every_name_that_distbb_writes(scip, tmp_path, caplog):
    (path := tmp_path / "best.sol").write_text(sol_file.write(VALUES, 2.5), encoding="utf-8")
    solution = scip.readSolFile(str(path))
    assert {variable.name: solution[variable] for variable in scip.getVars()} == VALUES
    assert sol_file.read(path, NAMES) == (VALUES, 2.5)
    assert not caplog.text


def test_distbb_reads_what_scip_writes(scip, tmp_path):
    solution = scip.createSol()
    for variable in scip.getVars():
        solution[variable] = VALUES[variable.name]
    scip.writeSol(solution, str(path := tmp_path / "best.sol"))
    assert sol_file.read(path, NAMES) == (pytest.approx(VALUES), pytest.approx(sum(VALUES.values())))


@pytest.mark.parametrize("name", ["two words", "x" * 2000])
def test_a_name_that_scip_cannot_read_gets_a_warning(tmp_path, caplog, name):
    (path := tmp_path / "best.sol").write_text(sol_file.write({name: 2.0}, 4.0))
    assert "SCIP cannot read 1 of" in caplog.text
    assert sol_file.read(path, [name]) == ({name: 2}, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("objective value: 1\nFlow 1", "line 2: the model has no variable 'Flow'; did you mean 'flow'"),
        ("flow 1\nflow 2", "line 2: 'flow' is given twice"),
        ("flow 1,5", "line 1: '1,5' is not a finite number"),
        ("flow", "line 1: expected a variable and its value"),
        ("solution status: infeasible\nno solution available", "line 2: the file says that there is no solution"),
        ("# nothing", "the file holds no solution"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    (path := tmp_path / "best.sol").write_text(text)
    with pytest.raises(distbb.InputError, match=message):
        sol_file.read(path, ["flow"])
