"""Status and optimum equal SCIP's on the whole model."""

import pytest

from tests.problems.dantzig_wolfe.models import assert_agrees, model, random_model, reference, solve, variable


def binaries(costs):
    return [variable(name, cost) for name, cost in costs.items()]


def twins(count, variables, rows, linking):
    """Identical blocks; each linking row sums over all of them."""
    copies = [{**item, "name": f"{item['name']}{k}"} for k in range(count) for item in variables]
    own = [(k, {f"{n}{k}": w for n, w in terms.items()}, *sides) for k in range(count) for terms, *sides in rows]
    shared = [(None, {f"{n}{k}": w for n, w in terms.items() for k in range(count)}, *s) for terms, *s in linking]
    return model(copies, own + shared)


PICK_ONE = [(0, {"a": 1, "b": 1}, None, 1), (1, {"c": 1, "d": 1}, None, 1)]
CASES = {
    "maximising with an offset": (
        model(
            binaries(dict(a=3, b=2, c=4, d=1)), [*PICK_ONE, (None, {"a": 1, "c": 1}, None, 1)], sense="max", offset=7.5
        ),
        13.5,
    ),
    "infeasible": (
        model(binaries(dict(a=1, b=1, c=1, d=1)), [*PICK_ONE, (None, dict(a=1, b=1, c=1, d=1), 3, None)]),
        "infeasible",
    ),
    "infeasible only in integers": (
        model(binaries(dict(a=1, b=1, c=1, d=1)), [*PICK_ONE, (None, dict(a=2, c=2), 1, 1)]),
        "infeasible",
    ),
    "unbounded": (
        model(
            [variable("a", -1, upper=None), variable("b", 0, upper=None)],
            [(0, {"a": 1}, 1, None), (1, {"b": 1}, 1, None), (None, {"a": 1, "b": -1}, None, 0)],
        ),
        "unbounded",
    ),
    "an unbounded block": (
        model(
            [variable("a", -1, upper=None), variable("b", -1, upper=None)],
            [(0, {"a": 1, "b": -1}, 0, 2), (None, {"a": 2, "b": 2}, None, 11)],
        ),
        -5,
    ),
    "a block that is infeasible after branching": (
        model(
            [variable("a", -1, upper=4), variable("b", 0, upper=1), variable("c", 1, upper=9)],
            [(0, {"a": 1, "b": -4}, 0, 0), (1, {"c": 1}, 0, None), (None, {"a": 2, "c": -1}, None, 3)],
        ),
        0,
    ),
    "a block whose zero vector is not feasible": (
        model(binaries(dict(a=3, b=2, c=1)), [(0, {"a": 1, "b": 1}, 1, None), (None, {"b": 1, "c": -1}, None, 0)]),
        3,
    ),
    "variables in no block and in two": (
        model(
            binaries(dict(a=-3, b=-3, both=5, none=-2)),
            [(0, dict(a=1, both=-1), None, 0), (1, dict(b=1, both=-1), None, 0), (None, dict(none=1, a=-1), None, 0)],
        ),
        -3,
    ),
    "general integer, free and continuous variables": (
        model(
            [variable("n", -2, -3, 9), variable("free", 1, None, None, False), variable("x", 1, 0, 2.5, False)],
            [(0, {"n": 1, "free": -2}, None, 5.5), (None, {"n": 2, "x": -1}, None, 6.5)],
        ),
        -7.25,
    ),
    "identical blocks, whole in the master and fractional in the mean": (
        twins(2, binaries(dict(a=1, b=1)), [(dict(a=1, b=1), 1, 1)], [(dict(a=1), 1, 1), (dict(b=1), 1, 1)]),
        2,
    ),
    "identical blocks, whole in their sums and fractional in the master": (
        twins(
            2,
            [*binaries(dict(a=0, b=0, c=0)), variable("pair", -1), variable("one", 1)],
            [(dict(a=1, b=1, c=1, pair=-2, one=-1), 0, 0), (dict(pair=1, one=1), None, 1)],
            [(dict(a=1), 1, 1), (dict(b=1), 1, 1), (dict(c=1), 1, 1)],
        ),
        0,
    ),
    "costs that defeat a big-M": (
        model(
            [variable("a", 1e9, upper=10**5), variable("b", 3e9, upper=10**5)],
            [(0, {"a": 1, "b": 1}, None, 10**5), (None, {"a": 1e-3, "b": 1e-3}, 2, None)],
        ),
        2e12,
    ),
    "an objective that must not be rounded": (
        model(
            [variable("a", 1), variable("x", 1, integer=False)], [(0, dict(a=1), 0, 1), (None, dict(a=2, x=4), 1, None)]
        ),
        0.25,
    ),
    "whole costs with a fractional offset": (
        model(binaries(dict(a=2, b=4)), [(0, dict(a=1, b=1), 0, 2), (None, dict(a=2, b=3), 1, None)], offset=1 / 3),
        2 + 1 / 3,
    ),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("compact_share", [0, 0.9])
def test_what_goes_wrong_in_other_frameworks(name, compact_share):
    instance, expected = CASES[name]
    result = assert_agrees(instance, compact_share=compact_share)
    assert result.status == expected if isinstance(expected, str) else result.objective == pytest.approx(expected)


@pytest.mark.parametrize("first", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(20, 240, 20))])
def test_random_models_agree_with_scip(first):
    for seed in range(first, first + 20):
        assert_agrees(random_model(seed), compact_share=0.3)


@pytest.mark.parametrize("seeds", [range(240, 260), pytest.param(range(260, 400), marks=pytest.mark.long)])
def test_branch_and_price_alone_never_contradicts_scip(seeds):
    settled = 0
    for seed in seeds:
        instance = random_model(seed)
        if (result := solve(instance, node_limit=40, time_limit=1)).stop_reason == "finished":
            settled += bool(assert_agrees(instance))
        elif (optimum := reference(instance)[1]) is not None:
            sign = 1 if instance.sense == "min" else -1
            assert sign * (result.bound - optimum) <= 1e-6 * max(1, abs(optimum))
    assert settled >= 0.75 * len(seeds)


@pytest.mark.long
def test_random_models_agree_with_scip_on_actors(local_ray):
    for seed in range(5):
        assert_agrees(random_model(seed), workers=2)
