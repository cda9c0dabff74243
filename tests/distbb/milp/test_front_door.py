"""`distbb.milp` loads each of its names on first use."""

import pytest

from distbb import milp


def test_every_listed_name_loads():
    assert "solve_milp" in milp.__all__
    assert all(hasattr(milp, name) for name in milp.__all__)


def test_any_other_name_is_refused():
    with pytest.raises(AttributeError, match="attribute steepest_ray"):
        _ = milp.steepest_ray
