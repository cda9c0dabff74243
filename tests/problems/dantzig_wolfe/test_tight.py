"""Models with no room to spare, and models with no whole point. Each answer follows by hand, or in rationals."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from distbb.milp.arrays import as_milp
from distbb.milp.checks import broken_rows
from distbb.milp.preparing import prepare
from tests.problems.dantzig_wolfe.edges import drafted, edge
from tests.problems.dantzig_wolfe.models import model, variable
from tests.problems.dantzig_wolfe.rational import minimum
from tests.problems.dantzig_wolfe.rewriting import is_proved
from tests.problems.dantzig_wolfe.test_odd_units import amount
from tests.problems.dantzig_wolfe.tight import WAYS, is_proved_by, tight


def plan(demands, capacities):
    """Making and storing cost 1 each."""
    variables, rows = [], []
    for period, (demand, capacity) in enumerate(zip(demands, capacities, strict=True)):
        make, stock, earlier = f"make{period}", f"stock{period}", {f"stock{period - 1}": 1} if period else {}
        variables += [amount(make, 1), amount(stock, 1)]
        rows += [(0, {make: 1, stock: -1, **earlier}, demand, demand), (None, {make: 1}, None, capacity)]
    return model(variables, rows)


def long_sum(share, count):
    """Fixed shares fill a capacity, and leave nothing for one more variable."""
    variables = [*(amount(f"x{k}", 0, share, share) for k in range(count)), amount("rest", -1), amount("other", 1)]
    total = {item["name"]: 1 for item in variables[:-1]}
    return model(variables, [(None, total, None, round(share * count, 6)), (0, dict(rest=1, other=1), 2, None)])


FEASIBLE = {
    "a capacity that is just met": (plan([50, 10], [50, 20]), 60),
    "every capacity just met for a year": (plan([30.7] * 52, [30.7] * 52), 52 * 30.7),
    "a long sum that rounds up": (long_sum(0.7, 3000), 2),
    "another long sum": (long_sum(0.1, 3000), 2),
    "limits that cross by rounding": (model([amount("a", 1, 0.1 + 0.2, 0.3)], [(0, dict(a=1), None, 1)]), 0.3),
    "sides that cross by rounding": (model([amount("a", 1)], [(0, dict(a=1), 0.1 + 0.2, 0.3)]), 0.3),
    "a whole limit far from 0 that is off in its last digit": (
        model([variable("a", 0, 4e12 - 5e-4, 4e12 - 5e-4), amount("b", 1, 1)], [(0, dict(b=1), None, 2)]),
        1,
    ),
    "a decimal limit far from 0": (
        model(
            [amount("a", 0, 10**9, 10**9 + 0.3), amount("b", 1, upper=0.7)],
            [(0, dict(a=1, b=1), 10**9 + 1, None)],
        ),
        0.7,
    ),
    "thirds that were rounded up": (
        model([variable(name, -1) for name in "abc"], [(0, dict.fromkeys("abc", 0.333333333334), None, 1)]),
        -3,
    ),
    "a big M that is just missed": (
        model([variable("a", -1), variable("on", 0, 1)], [(0, dict(a=10**8, on=1), None, 10**8)]),
        0,
    ),
    "rows that shrink each other's ranges": (
        model(
            [amount("a", -1, upper=5), amount("b", -1, upper=5), amount("c", 1), variable("n", 1, upper=9)],
            [(0, dict(a=10, b=-1), None, 0), (0, dict(a=-1, b=10), None, 0), (None, dict(a=1, c=1, n=2), 5, None)],
        ),
        3,
    ),
}


def whole(names, cost=1, lower=0):
    return [variable(name, cost, lower, None) for name in names]


def without_whole_point(cost, block):
    rows = {
        "an odd sum of even terms": [(dict(a=10, b=-4), 7, 7)],
        "decimals": [(dict(a=0.15, b=-0.35), 0.12, 0.12)],
        "a range between two multiples": [(dict(a=9, b=-6), 4, 5.5)],
        "two inequalities": [(dict(a=10, b=-4), 7, None), (dict(a=-5, b=2), -3.7, None)],
        "a small continuous term": [(dict(a=10, b=-4, s=1), 7, 7)],
        "a binary term": [(dict(a=12, b=-6, z=1), 3, 3)],
        "both even and odd": [(dict(a=1, b=-2), 0, 0), (dict(a=1, c=-2), 1, 1)],
        "equations that add up to an odd one": [(dict(a=3, b=-5, c=7, d=-2), 4, 4), (dict(a=5, b=3, c=-9, d=-4), 1, 1)],
    }
    variables = [*whole("abcd", cost), amount("s", upper=0.5), variable("z")]
    return {name: model(variables, [(block, *row) for row in each]) for name, each in rows.items()}


@pytest.mark.parametrize("name", FEASIBLE)
@pytest.mark.parametrize("compact_share", [0, 0.3])
def test_a_model_without_room_is_proved_at_its_optimum(name, compact_share):
    instance, optimum = FEASIBLE[name]
    assert is_proved(instance, "optimal", optimum, compact_share=compact_share, node_limit=300)


@pytest.mark.parametrize(("block", "compact_share"), [(None, 0.3), (None, 0), (0, 0)])
@pytest.mark.parametrize("cost", [1, -1])
def test_divisibility_shows_that_there_is_no_whole_point(cost, block, compact_share):
    for name, instance in without_whole_point(cost, block).items():
        assert is_proved(instance, "infeasible", None, compact_share=compact_share, node_limit=30), name


@pytest.mark.parametrize(("side", "status"), [(1, "infeasible"), (2, "unbounded")])
def test_scip_settles_a_model_whose_relaxation_is_unbounded(side, status):
    variables = [*whole("ab", -1), amount("link")]
    instance = model(variables, [(None, dict(link=1, a=-2), 0, 0), (None, dict(link=1, b=-4), side, side)])
    assert is_proved(instance, status, None, compact_share=0.3, node_limit=100)


def test_the_rational_method_agrees_with_enumeration():
    for seed in range(150):
        rng = random.Random(seed)
        costs = [Fraction(rng.randint(-3, 3), 10) for _ in range(3)]
        rows = [
            ({j: rng.randint(-4, 4) for j in range(3)}, rng.choice([None, -1, 1]), rng.randint(1, 3)) for _ in "abc"
        ]
        values = [
            sum(cost * value for cost, value in zip(costs, point, strict=True))
            for point in itertools.product(range(-1, 3), repeat=3)
            if all((low or -99) <= sum(w * point[j] for j, w in terms.items()) <= high for terms, low, high in rows)
        ]
        assert minimum(costs, [-1] * 3, [2] * 3, [True] * 3, rows) == min(values, default=math.inf)


MISLEAD_SCIP = [767, 1447, 1587, 2307]  # through its presolving of continuous variables


@pytest.mark.parametrize("seeds", [range(10), MISLEAD_SCIP, pytest.param(range(10, 300), marks=pytest.mark.long)])
def test_tight_models_are_proved(seeds):
    for seed in seeds:
        case = tight(seed)
        assert all(is_proved_by(case, *way) for way in WAYS), seed


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 200), marks=pytest.mark.long)])
def test_models_aimed_at_each_step_of_presolve_are_proved(seeds):
    for seed in seeds:
        case = edge(seed)
        assert all(is_proved_by(case, *way) for way in WAYS), seed


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 3000), marks=pytest.mark.long)])
def test_presolve_keeps_a_point_that_is_exact_in_rationals(seeds):
    assert [seed for seed in seeds if not keeps_its_point(seed)] == []


def keeps_its_point(seed):
    draft, point = drafted(seed)
    variables = [item | {"cost": float(item["cost"])} for item in draft.variables]
    rows = [row | {"variables": row["terms"], "coefficients": row["terms"].values()} for row in draft.rows]
    prepared = prepare(as_milp(variables, rows), keep_all=True)
    milp, places = prepared.milp, zip(point, prepared.origin, prepared.units, strict=True)
    moved = np.array([float((value - Fraction(origin)) / Fraction(unit)) for value, origin, unit in places])
    inside = np.clip(moved, milp.lower, milp.upper)
    is_near = np.allclose(prepared.restored(inside), np.array(point, float), rtol=1e-15, atol=1e-12)
    return is_near and not milp.is_crossed and not broken_rows(milp, inside).any()


def test_a_model_that_is_prepared_twice_gets_no_narrow_range_and_no_false_optimum():
    """Supplies of a million, in thousandths, just meet the demands. SCIP's cutoff has the model prepared again."""
    case = tight(459)
    once = prepare(as_milp(case[0]["variables"], case[0]["rows"])).milp
    for milp in once, prepare(once).milp, prepare(once, cutoff=1e7).milp:
        widths, (least, most) = milp.upper - milp.lower, milp.row_extremes(np.abs(milp.matrix.data))
        assert ((widths == 0) | (widths > 1e-2)).all()
        assert (most < 1e4 * least).all()
    assert all(is_proved_by(case, *way) for way in WAYS)
