"""The README's and the manual's examples run as they are printed."""

import json
import re
import shlex

import pytest

import distbb
from tests.support import ROOT, cli, run_script

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language, starting=""):
    return [
        pytest.param(code, id=page.name)
        for page in PAGES
        for code in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
        if code.startswith(starting)
    ]


def test_the_knapsack_example(tmp_path):
    assert run_script(tmp_path, (ROOT / "examples/knapsack.py").read_text()).startswith("optimal 309")


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, tmp_path):
    assert "Optimal: maximum 217" in run_script(tmp_path, code) or "Knapsack(), time_limit" not in code


@pytest.mark.parametrize("code", blocks("sh", "distbb generate"))
def test_commands_that_start_from_a_generated_instance(code, tmp_path):
    for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
        if program == "distbb":
            said = cli(*arguments, *["--workers=0"] * (arguments[0] == "solve"), cwd=tmp_path).stdout
            assert arguments[0] != "solve" or said.startswith(("Optimal", "Infeasible"))


@pytest.mark.parametrize("code", blocks("json", '{"kind"'))
def test_instance_files(code, tmp_path):
    (path := tmp_path / "instance.json").write_text(json.dumps(json.loads(code)))
    assert distbb.solve(distbb.load(path), workers=0).status == "optimal"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
