"""HiGHS refuses a number of threads other than the one that it was first given."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import OptimizeWarning, linprog

from distbb import machine
from distbb.milp.arrays import Milp
from distbb.milp.linear import new_highs, solve_relaxation
from distbb.newsvendor.completion import complete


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


def test_the_newsvendors_lp_leaves_scipys_highs_to_the_user():
    """SciPy has a HiGHS of its own, whose pool cannot be reset. Like any other, it belongs to the calling thread."""

    def ours_then_the_users():
        part = SimpleNamespace(costs=np.ones(1), multiplier=np.ones((1, 1)), size=1)
        one = np.ones(1)
        points, _ = complete([part], lambda _, costs: (one * (costs < 0), min(0, costs[0])), one / 2, 9 * one, one)
        with pytest.warns(OptimizeWarning, match="threads"):
            return points[0][0], linprog([1], options={"threads": machine.cores() + 1}).success

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(ours_then_the_users).result() == (pytest.approx(0.5), True)
