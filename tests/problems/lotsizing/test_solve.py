"""Lot-sizing against the source's MILPs and against enumeration."""

import itertools
import math
from unittest import mock

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import distbb
from distbb_problems.lotsizing import KIND, Instance, Options, Solution, packing, problem
from distbb_problems.lotsizing.generate import Settings, generate
from distbb_problems.lotsizing.horizon import horizon_of
from distbb_problems.lotsizing.suffixes import bound_quickly, prices_of
from distbb_problems.lotsizing.window import Tails, lay_out, new_window
from tests.problems.seeds import with_seeds
from tests.support import cli, cli_json

SAMPLE = Instance(  # from Tamás Kis's seminar, with the follower's holding cost corrected
    demand=[71, 84, 43, 21, 4, 81, 59, 44, 32, 46],
    leader=dict(setup=100, unit=1, holding=6, backlog=18),
    follower=dict(setup=492, unit=1, holding=5, backlog=6),
)
FLAVOURS = ["plain", "zero demands", "zero set-ups", "ties", "zeros anywhere", "huge demands"]


def random_instance(seed, flavour, most=7):
    rng = np.random.default_rng(seed)
    periods = 1 + seed % most
    fields = generate(Settings(periods=periods), rng).model_dump()

    def thinned(values):
        return (np.array(values) * (rng.random(periods) < 0.6)).tolist()

    for costs in (fields["leader"], fields["follower"]):
        if flavour == "zero set-ups":
            costs["setup"] = thinned(costs["setup"])
        if flavour == "zeros anywhere":
            costs.update({name: thinned(values) for name, values in costs.items()})
        if flavour == "ties":
            costs.update(setup=10 * int(rng.integers(4)), unit=1, holding=1, backlog=int(rng.integers(3)))
    if flavour == "zeros anywhere":
        costs["backlog"] = [b or float(not h) for h, b in zip(costs["holding"], costs["backlog"], strict=True)]
    if flavour in ("zero demands", "zeros anywhere"):
        fields["demand"] = thinned(fields["demand"])
    if flavour == "ties":
        fields["demand"] = (5.0 * rng.integers(4, size=periods)).tolist()
    if flavour == "huge demands":
        fields["demand"] = (fields["demand"] + np.array(thinned([1e6] * periods))).tolist()
    return Instance(**fields)


def milp_optimum(instance, folder, suffix=".mps", **options):
    (path := folder / f"model{suffix}").write_text(KIND.export(instance, Options(**options), suffix))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9 if sum(instance.demand) > 1e5 else 1e-7)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else math.inf


def enumerated_optimum(instance):
    """An LP for each way to make the requests and each set of the leader's set-ups, against every rival way."""
    periods = range(len(instance.demand))
    ours, theirs = (player.by_period(len(periods)) for player in (instance.leader, instance.follower))
    ways = [way for way in itertools.product(periods, repeat=len(periods)) if all(way[made] == made for made in way)]
    ways = [way for way in ways if list(way) == sorted(way)]
    unit = {
        way: np.array([theirs.unit[j] + sum(theirs.holding[j:t]) + sum(theirs.backlog[t:j]) for t, j in enumerate(way)])
        for way in ways
    }
    fixed = {way: sum(theirs.setup[made] for made in set(way)) for way in ways}
    best, eye = math.inf, np.eye(len(periods))
    for way, setups in itertools.product(ways, itertools.product((0, 1), repeat=len(periods))):
        arrives = np.maximum(way, periods)
        solved = linprog(
            [*(ours.unit[a] - sum(theirs.backlog[t:a]) for t, a in enumerate(arrives)), *ours.holding, *ours.backlog],
            A_ub=[np.pad(unit[way] - unit[rival], (0, 2 * len(periods))) for rival in ways],
            b_ub=[fixed[rival] - fixed[way] for rival in ways],
            A_eq=np.hstack([arrives <= np.array(periods)[:, None], -eye, eye]),
            b_eq=np.cumsum(instance.demand),
            bounds=[(0, None if setups[a] else 0) for a in arrives]
            + [(0, None if t < periods[-1] else 0) for t in periods] * 2,
        )
        if solved.status == 0:
            best = min(best, solved.fun + np.dot(setups, ours.setup))
    return best


def assert_solves(instance, optimum, workers=0, **options):
    result = distbb.solve(KIND.build(instance, Options(**options)), workers=workers)
    assert (result.status, result.rejected) == ("optimal", 0)
    assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(optimum, rel=2e-6, abs=1e-3)


def test_the_sources_sample(workers):
    result = distbb.solve(KIND.build(SAMPLE, Options()), workers=workers)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1354.638825, abs=1e-6))


@with_seeds(6, 42)
def test_with_huge_demands_mip1_is_never_better_and_seldom_worse(tmp_path, seeds):
    """With a big-M in the millions, HiGHS sometimes cuts off the optimum, which the check shows to be feasible."""
    equal = 0
    for seed in seeds:
        instance = random_instance(seed, "huge demands")
        result, theirs = distbb.solve(KIND.build(instance, Options()), workers=0), milp_optimum(instance, tmp_path)
        assert (result.status, result.rejected) == ("optimal", 0)
        assert result.objective <= theirs * (1 + 2e-6)
        equal += result.objective >= theirs * (1 - 2e-6)
    assert equal >= len(seeds) * 5 / 6


@pytest.mark.parametrize("flavour", FLAVOURS[:-1])
@with_seeds(7, 42)
def test_agrees_with_mip1(flavour, tmp_path, seeds):
    for seed in seeds:
        instance = random_instance(seed, flavour)
        assert_solves(instance, milp_optimum(instance, tmp_path), lookahead=1 + seed % 3)


@pytest.mark.parametrize("flavour", FLAVOURS[:-1])
@with_seeds(12, 36, first=104)
def test_agrees_with_mip1_when_most_arcs_count_as_long_and_are_stored_coarsely(flavour, tmp_path, monkeypatch, seeds):
    for name, value in {"_BLOCK": 2, "_NEAR": 1, "_WORK_PER_CALL": 9, "_SLICE": 0}.items():
        monkeypatch.setattr(problem, name, value)
    monkeypatch.setattr(packing, "_KEPT", 1)
    for seed in seeds[::3]:
        instance = random_instance(seed, flavour, most=8)
        assert_solves(instance, milp_optimum(instance, tmp_path), lookahead=1 + seed % 2)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_no_quick_bound_passes_its_arcs_lp(flavour):
    """The LP has every constraint of one added set-up, and any tails."""
    finite = 0
    for seed in (5, 17):
        instance, rng = random_instance(seed, flavour, most=9), np.random.default_rng(seed)
        horizon, prices = horizon_of(instance), prices_of(instance)
        last, due, window = horizon.periods, horizon.due, new_window(horizon.periods, 8)
        tails = Tails(prices, prices * due[:, None] - rng.uniform(0, 500, prices.shape), np.zeros((0, 0)))
        for start in range(last + 1):
            for arc in range(horizon.first_arc[start], horizon.first_arc[start + 1]):
                lay_out(horizon, tails, window, start, np.array([arc]), 1)
                bound_quickly(horizon, tails, window, np.inf, bounds := np.empty(8), *np.empty((2, last + 2)))
                end, line = horizon.arc_end[arc], rng.integers(8)
                periods = np.arange(start, min(end, last) + 1)
                made, size = window.source[periods], len(periods)
                arrives = np.maximum(made, periods)
                costs = np.append(prices[start, line], (horizon.unit[arrives] - horizon.payment[arrives, periods])[1:])
                levels, carried = (arrives <= periods[:, None]) * 1.0, np.eye(size, size + 1)
                holding, backlog = (rate[periods, None] * (periods < end)[:, None] for rate in horizon[5:7])
                inner = (periods > start) & (periods < end)
                savings = (horizon.their_unit[made, periods] - horizon.their_unit[periods[inner]][:, periods]).clip(0)
                tail = np.outer(-prices[min(end, last)], np.ones(size)), np.tile(-np.eye(size + 1)[-1], (8, 1))
                solved = linprog(
                    [*costs, *[1] * size, end <= last],
                    np.block(
                        [
                            [holding * levels, -carried],
                            [-backlog * levels, -carried],
                            [savings * inner, np.zeros((inner.sum(), size + 1))],
                            [*tail],
                            [np.array([[1.0], [-1.0]]) * np.ones(size), np.zeros((2, size + 1))],
                        ]
                    ),
                    [
                        *holding[:, 0] * due[periods],
                        *-backlog[:, 0] * due[periods],
                        *horizon.their_setup[periods[inner]],
                        *-tails.values[min(end, last)],
                        *[horizon.total, -horizon.total * (end > last)],
                    ],
                    bounds=[(0, None if start else 0)] + [(0, None)] * (2 * size - 1) + [(None, None)],
                )
                assert solved.status == 2 or bounds[line] <= solved.fun + 1e-7 * max(1, abs(solved.fun))
                finite += bounds[line] > -np.inf
    assert finite > 20


def test_a_rolling_window_finds_a_good_plan_before_the_search():
    instance = generate(Settings(periods=60), np.random.default_rng(1))
    built = KIND.build(instance, Options(lookahead=2))
    with mock.patch.object(problem.LotSizing, "_search", side_effect=distbb.Unresolved):
        assert distbb.solve(built, workers=0).gap < 0.1


def test_storing_the_tails_raises_no_bound_and_keeps_the_least():
    horizon, rng = horizon_of(generate(Settings(periods=30), np.random.default_rng(0))), np.random.default_rng(1)
    for base in 0.0, -3e4, 1e17:
        by_arc = base + 10.0 ** rng.uniform(-40, 45, (len(horizon.arc_end), 8))
        tails = Tails(np.zeros((32, 8)), np.minimum.reduceat(by_arc, horizon.first_arc[:-1]), by_arc)
        back, start = packing.unpack(horizon, packing.pack(horizon, tails, 3), tails.prices)
        assert (start, back.values[3:].tolist()) == (3, tails.values[3:].tolist())
        assert (back.by_arc <= by_arc).all()
        assert (np.minimum.reduceat(back.by_arc, horizon.first_arc[:-1])[3:] >= tails.values[3:]).all()


@pytest.mark.parametrize("flavour", FLAVOURS)
@with_seeds(3, 6)
def test_agrees_with_enumeration(flavour, seeds):
    instances = [each for seed in seeds if sum((each := random_instance(seed, flavour, most=3)).demand)]
    assert instances
    for instance in instances:
        assert_solves(instance, enumerated_optimum(instance))


@pytest.mark.parametrize(
    "options", [dict(formulation="mip2"), dict(formulation="mip2", bounds=False), dict(bounds=False, cuts=False)]
)
@with_seeds(4, 10)
def test_each_exported_model_has_the_same_optimum(options, tmp_path, seeds):
    for seed in seeds:
        instance = random_instance(seed, FLAVOURS[seed % 5], most=5)
        assert_solves(instance, milp_optimum(instance, tmp_path, ".lp", **options))


@pytest.mark.long
def test_a_search_in_small_slices_keeps_valid_bounds_and_resumes_on_actors(local_ray, tmp_path, monkeypatch):
    instance = generate(Settings(periods=25), np.random.default_rng(1))
    (path := tmp_path / "instance.json").write_text(KIND.write(instance))
    optimum = distbb.solve(distbb.load(path), workers=0).objective
    monkeypatch.setattr(problem, "_SLICE", 0)
    monkeypatch.setattr(problem, "_NODES_PER_CALL", 1)
    stopped = distbb.solve(distbb.load(path, lookahead=1), workers=0, node_limit=60, run_dir=tmp_path / "run")
    assert stopped.status == "feasible"
    assert stopped.bound < optimum
    resumed = distbb.resume(tmp_path / "run", workers=2)
    assert (resumed.status, resumed.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (([10, 10], [10, 10], [10, 10]), "costs the follower 220, but it can do with 130"),
        (([10, 10], [10, 10], [0, 20]), r"deliveries\[0\]: the follower is in backlog"),
        (([10, 10], [20, 0], [20, 0]), r"deliveries\[0\]: is not what is due"),
        (([10, 5], [10, 5], [15, 0]), "requests: the total is 15"),
        (([30, -10], [30, -10], [20, 0]), r"requests\[1\]: is negative"),
    ],
)
def test_the_check_names_the_broken_rule(plan, cause):
    costs = dict(setup=100, unit=1, holding=1, backlog=1)
    instance = Instance(demand=[10, 10], leader=costs, follower=costs)
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(instance, Solution(**dict(zip(Solution.model_fields, plan, strict=True))))


def test_a_prohibitive_rate_loosens_neither_the_check_nor_the_bound():
    costs = dict(setup=100, unit=1, holding=1, backlog=1)
    instance = Instance(demand=[1000, 10], leader=costs, follower={**costs, "backlog": 1e9})
    with pytest.raises(distbb.Infeasible, match="can do with 1120"):
        KIND.check(instance, Solution(**dict.fromkeys(Solution.model_fields, instance.demand)))
    leader = dict(setup=30, unit=[1e6, 0], holding=1, backlog=15)
    instance = Instance(
        demand=[38, 1e6], leader=leader, follower=dict(setup=[365, 806], unit=[4, 0], holding=0, backlog=1e6)
    )
    assert distbb.solve(KIND.build(instance, Options()), workers=0).status == "optimal"


def test_the_commands_print_the_plan_by_period_and_export_a_model(tmp_path):
    (path := tmp_path / "sample.json").write_text(KIND.write(SAMPLE))
    shown = cli_json("solve", path, "--workers", 0, cwd=tmp_path)["description"].splitlines()
    assert "The leader's cost is 1354.63882" in shown[0]
    assert (shown[1].split()[:2], len(shown)) == (["period", "demand"], 12)
    cli("export", path, "--set", "formulation=mip2", "-o", tmp_path / "model.LP")
    assert "block_0_0_0" in (tmp_path / "model.LP").read_text()
