import pytest


def with_seeds(quick, long, first=0):
    """Gives a test `seeds`: a few in `make test`, and all in `make test-long`."""
    few, every = range(first, first + quick), range(first, first + long)
    return pytest.mark.parametrize("seeds", [few, pytest.param(every, marks=pytest.mark.long)], ids=["few", "all"])


def long(*values):
    """A case of a parametrised test that only `make test-long` runs."""
    return pytest.param(*values, marks=pytest.mark.long)
