"""HiGHS refuses a number of threads other than the one that it was first given."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from distbb.milp.arrays import Milp
from distbb.milp.linear import new_highs, solve_relaxation


@pytest.fixture(autouse=True)
def no_pool():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def users_solve_works(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    return highs.minimize(highs.addVariable()) == highspy.HighsStatus.kOk


def least_of_a_unit_variable(at_least):
    one = np.ones(1)
    return solve_relaxation(
        Milp(one, 0 * one, one, one < 0, sparse.csr_array([one]), at_least * one, 9 * one), 60
    ).bound


def test_highs_starts_no_threads():
    assert new_highs().getOptions().threads == 1


@pytest.mark.parametrize(("at_least", "least"), [(0.5, 0.5), (2, np.inf)])
def test_our_solves_and_the_users_alternate_with_any_numbers_of_threads(at_least, least):
    for threads in 3, 2, 1, 4:
        assert least_of_a_unit_variable(at_least) == pytest.approx(least)
        assert users_solve_works(threads)
