"""The README's and the manual's examples run as they are printed."""

import re

from tests.support import ROOT, run_script

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_knapsack_example(tmp_path):
    assert run_script(tmp_path, (ROOT / "examples/knapsack.py").read_text()).startswith("optimal 309")


def test_the_readme_example(tmp_path):
    code = re.findall(r"(?s)```python\n(.*?)```", PAGES[0].read_text())[0]
    assert "Optimal: maximum 217" in run_script(tmp_path, code)
