"""`distbb.milp` lists its names twice: for type checkers, and for loading them on first use."""

import ast
from pathlib import Path

import pytest

from distbb import milp


def test_both_lists_agree():
    tree = ast.parse(Path(milp.__file__).read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    assert {node.module: tuple(alias.name for alias in node.names) for node in imports} == milp._NAMES
    assert all(hasattr(milp, name) for names in milp._NAMES.values() for name in names)


def test_any_other_name_is_refused():
    with pytest.raises(AttributeError, match="no attribute 'steepest_ray'"):
        _ = milp.steepest_ray
