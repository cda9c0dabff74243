"""The fleet against enumeration of every plane's every plan."""

import numpy as np
import pytest

import distbb
from distbb_problems.fleet import KIND, Instance, Options, Solution, problem
from tests.problems.seeds import long, with_seeds
from tests.support import ROOT, cli, run_script


def random_instance(seed):
    rng = np.random.default_rng(seed)
    periods, capacities = 1 + seed % 6, [[1], [2], [2, 3], [0, 1, 2.5]][rng.integers(4)]
    planes = [
        dict(
            life=int(rng.integers(2, 9)),
            wear=int(rng.integers(5)),
            gain=int(rng.integers(8)),
            downtime=int(rng.integers(1, 4)),
            capacity=float(rng.choice(capacities)),
        )
        for _ in range(rng.integers(1, 5))
    ]
    shortage, surplus = (rng.integers(0, 6, (2, periods)) * rng.choice([1, 1, 0.7])).tolist()
    demand = rng.integers(0, 2 + sum(plane["capacity"] for plane in planes), periods).tolist()
    return Instance(demand=demand, shortage_cost=shortage, surplus_cost=surplus, min_life=2, planes=planes)


def brute_force(instance):
    periods = len(instance.demand)

    def plans(plane, life, done=()):
        if len(done) >= periods:
            return {done[:periods]}
        found = plans(plane, life, (*done, 0)) | plans(plane, life + plane.gain, done + (0,) * plane.downtime)
        return found | plans(plane, life - plane.wear, (*done, plane.capacity)) if life - plane.wear >= 2 else found

    supplies = np.zeros((1, periods))
    for plane in instance.planes:
        supplies = (np.unique(supplies, axis=0)[:, None] + list(plans(plane, plane.life))).reshape(-1, periods)
    excess = supplies - instance.demand
    return (np.maximum(excess, 0) @ instance.surplus_cost + np.maximum(-excess, 0) @ instance.shortage_cost).min()


def assert_agrees(instance, workers=0, **options):
    result = distbb.solve(KIND.build(instance, Options(**options)), workers=workers)
    assert (result.status, result.rejected) == ("optimal", 0)
    assert KIND.check(instance, Solution(**result.solution)) == pytest.approx(brute_force(instance), abs=1e-5)
    return result


@with_seeds(36, 250)
def test_agrees_with_brute_force(seeds):
    for seed in seeds:
        assert_agrees(random_instance(seed))


@pytest.mark.parametrize("method", ["bundle", "convex", "subgradient", "volume"])
@with_seeds(24, 120)
def test_the_bounds_and_branching_alone_agree_with_brute_force(method, monkeypatch, seeds):
    for hook in ("heuristics", "repair"):
        monkeypatch.setattr(problem.Fleet, hook, lambda *_: None)
    chosen = seeds if method == "bundle" else seeds[:12]
    nodes = [assert_agrees(random_instance(seed), method=method).nodes for seed in chosen]
    assert max(nodes) > 5


@pytest.mark.long
def test_agrees_with_brute_force_on_actors(local_ray):
    for seed in (5, 11):
        assert_agrees(random_instance(seed), workers=2)


@pytest.mark.parametrize(
    ("work", "maintenance", "cause"),
    [([0, 1], [], "its life is 0"), ([1], [0], "in period 1 the plane is busy"), ([3], [], "no such period")],
)
def test_the_check_names_the_broken_rule(work, maintenance, cause):
    plane = dict(life=6, wear=3, gain=5, downtime=2)
    instance = Instance(demand=[1, 1, 1], shortage_cost=1, surplus_cost=1, min_life=2, planes=[plane])
    with pytest.raises(distbb.Infeasible, match=cause):
        KIND.check(instance, Solution(work=[work], maintenance=[maintenance]))


@pytest.mark.parametrize("form", [long("published"), "mixed"])
def test_the_example_plots_each_method_between_its_bound_and_its_recovered_value(tmp_path, form):
    cli("generate", "fleet", "--set", f"form={form}", "-o", tmp_path / "fleet.json")
    code = "import sys; sys.argv[1:] = 'fleet.json', 'dual.png'\n" + (ROOT / "examples/dual_methods.py").read_text()
    lines = [line.replace(",", "").split() for line in run_script(tmp_path, code).splitlines()]
    best = max(float(line[2]) for line in lines)
    assert [0.98 * best <= float(line[2]) <= float(line[4]) + 0.01 <= 1.3 * best for line in lines] == [True] * 4
    assert (tmp_path / "dual.png").read_bytes().startswith(b"\x89PNG")
