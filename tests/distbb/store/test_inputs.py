"""A stored result belongs to all of the files that went into its problem."""

import importlib
import sys

import pytest

import distbb
from distbb.kinds.script import run_script
from tests.distbb.cli.in_process import cli, refusal

MODEL = "Min\n x + 2 y\nst\n a: x >= 1\n b: y >= 1\n c: x + y >= 3\nBounds\n x <= 9\n y <= 9\nGeneral\n x y\nEnd\n"
AUX = "N 1\nM 1\nLC y\nLO 1\nLR c\nOS 1\n"
DEC = "NBLOCKS 2\nBLOCK 1\na\nBLOCK 2\nb\n"

SCRIPT = """
import distbb, tariffs
class Sum(distbb.Problem):
    def __init__(self, base):
        self.base, self.file, self.folder = base, distbb.DataFile("fee.txt"), distbb.DataFile("tolls")
    def root(self): return 0
    def objective(self, solution): return solution
    def expand(self, state, context):
        from taxes import rates
        context.offer(self.base + tariffs.VALUE + rates.VALUE + int(open(self.file).read()))
def build(base="base.txt"): return Sum(int(open(base).read()))
"""
PROJECT = {
    "costing.py": SCRIPT,
    "tariffs.py": "VALUE = 1\n",
    "taxes/__init__.py": "",
    "taxes/rates.py": "from .levy import VALUE\n",
    "taxes/levy.py": "VALUE = 10\n",
    "fee.txt": "100\n",
    "base.txt": "1000\n",
    "tolls/bridge.txt": "0\n",
    "plots.py": "import costing\n",
}
INPUTS = [name for name in PROJECT if name != "plots.py"]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def project(tmp_path, monkeypatch):
    write(tmp_path, PROJECT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    forget_project()


def forget_project():
    for name in "costing", "tariffs", "taxes", "taxes.rates", "taxes.levy":
        sys.modules.pop(name, None)


def assert_refused_after_an_edit(run, file):
    before = file.read_text()
    file.write_text(before + "\n")
    with pytest.raises(distbb.InputError, match="has changed since the run") as refused:
        distbb.resume(run, workers=0)
    assert str(refused.value).partition(":")[0] in (str(file), str(file.parent))
    file.write_text(before)


@pytest.mark.parametrize(
    ("files", "settings"),
    [
        ({"m.lp": MODEL, "m.aux": AUX}, {}),
        ({"m.lp": MODEL, "m.dec": DEC}, {}),
        ({"m.lp": MODEL, "else/follower.txt": AUX}, {"aux": "else/follower.txt"}),
        ({"m.lp": MODEL, "else/rows.dec": DEC}, {"decomposition": "else/rows.dec"}),
    ],
)
def test_each_file_that_a_kind_has_read_counts(tmp_path, monkeypatch, files, settings):
    write(tmp_path, files)
    monkeypatch.chdir(tmp_path)
    distbb.solve(distbb.load("m.lp", **settings), workers=0, node_limit=0, run_dir="run")
    for name in files:
        assert_refused_after_an_edit("run", tmp_path / name)
        (tmp_path / name).unlink()
    assert distbb.resume("run", workers=0).objective == 4


@pytest.mark.parametrize("files", [{"m.lp": MODEL}, {"m.lp": MODEL, "other.aux": AUX + "@LP\nm.lp\n"}])
def test_an_aux_file_that_is_added_counts(tmp_path, files):
    write(tmp_path, files)
    distbb.solve(distbb.load(tmp_path / "m.lp"), workers=0, node_limit=0, run_dir=tmp_path / "run")
    write(tmp_path, {"m.aux": AUX})
    with pytest.raises(distbb.InputError, match=r"m\.aux: the file has been added since the run"):
        distbb.resume(tmp_path / "run", workers=0)
    (tmp_path / "m.aux").unlink()
    assert distbb.resume(tmp_path / "run", workers=0).objective == 4


def test_a_file_that_a_script_did_without_counts_once_it_is_there(project):
    optional = "try: distbb.read_text('extra.txt')\nexcept distbb.InputError: pass\n"
    write(project, {"costing.py": SCRIPT + optional})
    distbb.solve(run_script(project / "costing.py", "build", {}), workers=0, node_limit=0, run_dir="run")
    write(project, {"extra.txt": "1"})
    with pytest.raises(distbb.InputError, match=r"extra\.txt: the file has been added"):
        distbb.resume("run", workers=0)


def test_a_scripts_modules_data_files_and_named_files_count_and_its_other_neighbours_do_not(project):
    distbb.solve(
        run_script(project / "costing.py", "build", {"base": "base.txt"}), workers=0, node_limit=0, run_dir="run"
    )
    for name in INPUTS:
        assert_refused_after_an_edit("run", project / name)
    (project / "plots.py").write_text("")
    assert distbb.resume("run", workers=0).objective == 1111


def test_a_program_that_calls_solve_is_tied_to_the_modules_that_its_problem_imports(project):
    distbb.solve(importlib.import_module("costing").build(), workers=0, node_limit=0, run_dir="run")
    for name in "costing.py", "tariffs.py", "taxes/levy.py", "fee.txt":
        assert_refused_after_an_edit("run", project / name)


def test_a_file_that_changes_between_reading_and_solving_counts_as_it_was_read(tmp_path):
    write(tmp_path, {"m.lp": MODEL})
    problem = distbb.load(tmp_path / "m.lp")
    write(tmp_path, {"m.lp": MODEL.replace(">= 3", ">= 5")})
    distbb.solve(problem, workers=0, node_limit=0, run_dir=tmp_path / "run")
    with pytest.raises(distbb.InputError, match="has changed since the run"):
        distbb.resume(tmp_path / "run", workers=0)


def test_a_data_folder_may_hold_the_run_directory(project):
    (problem := importlib.import_module("costing").build()).folder = distbb.DataFile(".")
    distbb.solve(problem, workers=0, node_limit=0, run_dir="runs/a")
    assert distbb.resume("runs/a", workers=0).objective == 1111


def test_two_runs_in_one_process_each_get_their_own_stored_modules(project):
    for value in 1, 2:
        write(project, {"tariffs.py": f"VALUE = {value}" + "\n" * value})
        distbb.solve(importlib.import_module("costing").build(), workers=0, node_limit=0, run_dir=f"run{value}")
        forget_project()
    for name in "costing.py", "tariffs.py":
        (project / name).unlink()
    assert [distbb.resume(f"run{value}", workers=0).objective for value in (1, 2)] == [1111, 1112]


def test_the_command_names_the_edited_file(project):
    cli("solve", "costing.py", "--node-limit=0", "--workers=0", "--run-dir=run")
    write(project, {"tariffs.py": "VALUE = 22\n"})
    assert f"{project / 'tariffs.py'}: the instance has changed" in refusal("resume", "run")
