"""The README's and the manual's examples run as they are printed, and give the right answers."""

import json
import re
import runpy
import shlex

import pytest

import distbb
from tests.support import ROOT, cli, run_script

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

EXAMPLES = {
    "cutting_stock": "Optimal: minimum 453,",
    "facility_location": "optimal: cost 1491.92 with sites [2, 3, 11, 13, 18, 24]",
    "generators": "Optimal: minimum 1760,",
    "knapsack": "optimal 309.0 (0, 1, 2, 3, 5)",
    "routing": "Optimal: minimum 711,",
    "server_location": "optimal: cost -107.15 with servers [3, 4]",
}
SLOW_EXAMPLES = "generators", "routing"

NUMBERS = {
    "ccumrp.md": pytest.approx([0.981, 1, 0.981], abs=0.003),
    "lagrangian.md": pytest.approx([6.5, 0.5, 1, 0], abs=1e-3),
}
"""What a page's example prints. An example that prints nothing must assert its own answer."""


def blocks(language, starting="", is_long=lambda page: False):
    return [
        pytest.param(page.name, code, id=page.name, marks=[pytest.mark.long] * is_long(page))
        for page in PAGES
        for code in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
        if code.startswith(starting)
    ]


@pytest.fixture(params=["in-process", pytest.param("script", marks=pytest.mark.long)])
def output_of(request, tmp_path, monkeypatch, capsys):
    """Runs a program: as a script of its own, or in this process and without Ray, which is far quicker."""

    def run(code, solve=distbb.solve):
        if request.param == "script":
            return run_script(tmp_path, code)
        monkeypatch.setattr(distbb, "solve", lambda *given, **options: solve(*given, **options | {"workers": 0}))
        (script := tmp_path / "script.py").write_text(code)
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in SLOW_EXAMPLES)) for name in EXAMPLES]
)
def test_example_files(name, output_of):
    assert output_of((ROOT / "examples" / f"{name}.py").read_text()).startswith(EXAMPLES[name])


def test_every_example_file_has_its_answer_checked():
    checked_with_its_kind = "dual_methods"
    assert {file.stem for file in (ROOT / "examples").glob("*.py")} == {*EXAMPLES, checked_with_its_kind}


@pytest.mark.parametrize(("page", "code"), blocks("python"))
def test_python_examples(page, code, output_of):
    printed = output_of(code)
    if "print(" not in code:
        assert re.search("(?m)^assert ", code)
    elif page == "README.md":
        assert printed.startswith("Optimal: maximum 217,")
    else:
        assert [float(number) for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", printed)] == NUMBERS[page]


@pytest.mark.parametrize(("page", "code"), blocks("sh", "distbb generate", lambda page: page.name != "README.md"))
def test_commands_that_start_from_a_generated_instance(page, code, tmp_path):
    for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
        if program == "distbb":
            said = cli(*arguments, *["--workers=0"] * (arguments[0] == "solve"), cwd=tmp_path).stdout
            assert arguments[0] != "solve" or said.startswith("Optimal")
            assert "-o" not in arguments or (tmp_path / arguments[arguments.index("-o") + 1]).stat().st_size


@pytest.mark.parametrize(("page", "code"), blocks("json", '{"kind"'))
def test_instance_files(page, code, tmp_path):
    (path := tmp_path / "instance.json").write_text(json.dumps(json.loads(code)))
    assert distbb.solve(distbb.load(path), workers=0).status == "optimal"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
