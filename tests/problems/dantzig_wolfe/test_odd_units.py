"""Models on which a solver's tolerances mislead it. Each optimum follows by hand, or from ordinary numbers."""

import numpy as np
import pytest

from distbb.milp import Background, pose, prepare
from distbb_problems._models.original import Original
from tests.problems.dantzig_wolfe.models import model, reference, solve, variable
from tests.problems.dantzig_wolfe.rewriting import is_proved, rewritten


def amount(name, cost=0, lower=0, upper=None):
    return variable(name, cost, lower, upper, integer=False)


def linked_twins():
    """Four equal workshops, each with a machine of its own or the shared one."""
    variables, rows = [variable("shared", 7, upper=3)], []
    for k in range(4):
        variables += [variable(f"own{k}", 5), variable(f"lots{k}", -4, upper=4), amount(f"extra{k}", -1, upper=2)]
        rows.append((k, {f"lots{k}": 3, f"extra{k}": 2, f"own{k}": -5, "shared": -2}, None, 2.5))
    return model(variables, [*rows, (None, {f"lots{k}": 2 for k in range(4)}, None, 19)])


CASES = {
    "a prohibitive cost beside tiny ones": (
        model(
            [amount("a", 3e-5, upper=4e5), amount("b", 1e-5, upper=4e5), variable("never", 1e9)],
            [(0, dict(a=1, b=1, never=1e5), 5e5, None)],
        ),
        7,
    ),
    "only tiny costs": (
        model(
            [amount("a", 7e-8, upper=6e8), amount("b", 2e-8, upper=6e8)],
            [(0, dict(a=2, b=1), None, 1.4e9), (None, dict(a=1, b=-1), None, 1e8)],
            sense="max",
        ),
        43,
    ),
    "a nearly flat ray": (
        model([amount("a", 2), amount("b")], [(0, dict(a=1, b=-500), 0, 0), (None, dict(b=1e-6), 3, None)]),
        3e9,
    ),
    "a tiny entry is all that bounds it": (
        model([amount("a", -0.002), amount("b")], [(0, dict(a=1, b=-2000), None, 0), (None, dict(b=1e-6), None, 3)]),
        -1.2e7,
    ),
    **{
        f"limits of {limit:g}": (
            model(
                [amount("a", 4, 1, limit), variable("n", 1, -3, 4), amount("b", 5, 1, limit), variable("m", 0, -3, 4)],
                [(0, dict(a=-2, n=1), None, -3), (1, dict(b=-2, m=1), None, -3), (None, dict(n=1, m=1), 1, 1)],
            ),
            15.5,
        )
        for limit in (1e10, 1e15)
    },
    "terms that cancel": (
        model(
            [variable("a", 7.77, upper=1e9), variable("b", -7.76, upper=1e9)],
            [(0, dict(a=1, b=-1), 0, 0), (None, dict(a=1), 80_000_007, None)],
            offset=-800_000,
        ),
        0.07,
    ),
    **{
        f"a big M of {big:g} in {'a block' if block == 0 else 'the master'}": (
            model(
                [variable("open", 20), amount("flow", 2, upper=50)],
                [(block, dict(flow=1, open=-big), None, 0), (0 if block is None else None, dict(flow=1), 4, None)],
            ),
            28,
        )
        for big in (1e8, 1e12)
        for block in (0, None)
    },
    "a row in billions": (
        model(
            [amount("a", -5, upper=6), amount("b", 2, 1, 7)],
            [(0, dict(a=9, b=1), 57, 60), (None, dict(b=-3e9), None, -5e9)],
        ),
        -24,
    ),
    "integers without limits in a narrow row": (
        model(
            [variable("a", -3, None, None), variable("b", -2, None, None), variable("c", -4)],
            [(0, dict(a=-7, b=2, c=1), -12, -9.5), (None, dict(a=5, c=1), None, 16)],
        ),
        -23,
    ),
    "identical blocks that share a variable": (linked_twins(), reference(linked_twins())[1]),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("compact_share", [0, 0.3])
def test_it_is_proved_at_its_optimum(name, compact_share):
    instance, optimum = CASES[name]
    assert is_proved(instance, "optimal", optimum, compact_share=compact_share, node_limit=500)


@pytest.mark.long
def test_also_on_actors(local_ray):
    instance, optimum = CASES["a big M of 1e+08 in a block"]
    assert is_proved(instance, "optimal", optimum, workers=2)


@pytest.mark.parametrize("first", [0, pytest.param(30, marks=pytest.mark.long)])
def test_rewriting_a_model_keeps_its_answer(first):
    seeds = range(first, first + 30)
    proved = [is_proved(*rewritten(seed), compact_share=seed % 2 * 0.3, node_limit=60) for seed in seeds]
    assert sum(proved) >= 24


@pytest.mark.parametrize("seed", [2056, 2239, 2567, 3956])
def test_rewritten_models_that_once_went_wrong(seed):
    assert is_proved(*rewritten(seed), node_limit=500)


def compact_bound(seed, cutoff, seconds, scip_seed=932958):
    """What SCIP on the whole model proves in slices of that length, and the optimum, both as costs."""
    instance, _, optimum = rewritten(seed)
    original = Original(instance)
    posed = pose(prepare(original.milp, cutoff=cutoff), cutoff, original.constant)
    run = Background(posed.new_scip(scip_seed))
    run.tell(cutoff - posed.constant)
    run.run(seconds, lambda: True)
    run.run(10.0, lambda: True)
    assert posed.is_trusted
    return run.thread.bound + posed.constant + original.constant, original.sign * optimum


@pytest.mark.parametrize(
    "seconds", [0.04, *(pytest.param(s, marks=pytest.mark.long) for s in (0.02, 0.06, 0.09, 0.12))]
)
def test_a_scip_that_is_stopped_and_continued_keeps_the_optimum_of_a_symmetric_model(seconds):
    bound, optimum = compact_bound(1252, np.inf, seconds)
    assert bound == pytest.approx(optimum)


@pytest.mark.parametrize("seed", [0, 6, 12, 19])
def test_an_equation_that_allows_for_rounding_keeps_its_optimum(seed):
    assert compact_bound(3566, np.inf, 10.0, seed)[0] == pytest.approx(-25)


def test_presolving_does_not_spread_a_prohibitive_cost():
    bound, optimum = compact_bound(3500, 14.06, 10.0)
    assert -np.inf < bound <= optimum + 1e-6


def test_with_no_gap_the_rest_of_a_closed_leaf_stays_in_the_bound():
    bounded = 0
    for seed in range(20):
        instance, status, optimum = rewritten(seed)
        if status == "optimal":
            result, sign = solve(instance, gap=0, node_limit=30), 1 if instance.sense == "min" else -1
            assert sign * (result.bound - optimum) <= 1e-8 * max(1, abs(optimum))
            bounded += result.bound == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert bounded >= 10
