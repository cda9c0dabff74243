"""Random block-structured MILPs, and SCIP's answer on the whole model."""

import copy
import math

import numpy as np
import pyscipopt

import distbb
from distbb_problems.dantzig_wolfe import KIND, Instance, Options, Solution


def variable(name, cost=0, lower=0, upper=1, integer=True):
    return {"name": name, "cost": cost, "lower": lower, "upper": upper, "integer": integer}


def model(variables, rows, **fields):
    """Each row is (block, {name: coefficient}, lower, upper)."""
    positions = {item["name"]: position for position, item in enumerate(variables)}
    return Instance(
        variables=variables,
        rows=[
            {
                "name": f"row{number}",
                "variables": [positions[name] for name in terms],
                "coefficients": list(terms.values()),
                "lower": lower,
                "upper": upper,
                "block": block,
            }
            for number, (block, terms, lower, upper) in enumerate(rows)
        ],
        **fields,
    )


def random_model(seed, huge_costs=True):
    """Mixes identical, unbounded and overlapping blocks, all types of variable, and sides around a planted point."""
    rng = np.random.default_rng(seed)
    open_ended, scale, step = rng.random() < 0.3, rng.choice([1, 1, 1, 1e9]), rng.choice([1, 1, 0.37])
    scale = scale if huge_costs else 1
    variables, rows, planted, groups = [], [], {}, []

    def new_variable():
        integer = bool(rng.random() < 0.75)
        lower, upper = [(0, 1), (0, 1), (0, 4), (-2, 3), (1, 3)][rng.integers(5)]
        value = int(rng.integers(lower, upper + 1))
        if open_ended and rng.random() < 0.3:
            # Free integers can leave any branch-and-bound without an end, so those keep a lower limit.
            lower, upper = (lower if integer or rng.random() < 0.5 else None), None
        cost = float(rng.integers(-9, 10) * step * (scale if rng.random() < 0.7 else 1))
        variables.append(variable(name := f"x{len(variables)}", cost, lower, upper, integer))
        planted[name] = value
        return name

    def new_row(block, terms):
        centre = sum(weight * planted[name] for name, weight in terms.items()) + (rng.random() < 0.04) * 7
        low, high = float(centre - rng.integers(0, 3)), float(centre + rng.integers(0, 3) + rng.choice([0, 0.5]))
        rows.append((block, terms, *[(None, high), (low, None), (low, high), (centre, centre)][rng.integers(4)]))

    def weights(names):
        return {name: int(rng.choice([-3, -2, -1, 1, 1, 2, 3, 5])) for name in names if rng.random() < 0.8}

    block, shared = 0, [new_variable() for _ in range(rng.choice([0, 0, 1, 2]))]
    for _ in range(rng.integers(1, 4)):
        names, first = [new_variable() for _ in range(rng.integers(1, 5))], len(rows)
        for _ in range(rng.integers(1, 3)):
            new_row(block, weights(names + [name for name in shared if rng.random() < 0.4]))
        twins, own_rows = [names], rows[first:]
        for _ in range(rng.choice([0, 1, 3])):
            block += 1
            renamed = {name: f"{name}_{block}" for name in names}
            variables += [
                {**copy.copy(item), "name": renamed[item["name"]]} for item in variables if item["name"] in names
            ]
            planted.update({renamed[name]: planted[name] for name in names})
            rows += [(block, {renamed.get(n, n): w for n, w in terms.items()}, *sides) for _, terms, *sides in own_rows]
            twins.append(list(renamed.values()))
        groups += zip(*twins, strict=True)
        block += 1
    groups += [(name,) for name in shared]
    for _ in range(rng.integers(0, 5)):
        new_row(None, {name: weight for group, weight in weights(groups).items() for name in group})
    return model(variables, rows, sense=str(rng.choice(["min", "max"])), offset=float(rng.choice([0, 0, 4, -2.5])))


def as_scip(instance, with_costs=True):
    scip = pyscipopt.Model()
    scip.hideOutput()
    xs = [scip.addVar(v.name, "I" if v.integer else "C", v.lower, v.upper) for v in instance.variables]
    for row in instance.rows:
        total = pyscipopt.quicksum(
            weight * xs[index] for weight, index in zip(row.coefficients, row.variables, strict=True)
        )
        sides = (-1e20 if row.lower is None else row.lower), (1e20 if row.upper is None else row.upper)
        scip.addCons(pyscipopt.ExprCons(total, *sides), row.name)
    costs = pyscipopt.quicksum(with_costs * v.cost * x for v, x in zip(instance.variables, xs, strict=True))
    scip.setObjective(costs + instance.offset, instance.sense + "imize")
    return scip


def reference(instance):
    scip = as_scip(instance)
    scip.optimize()
    if scip.getStatus() == "optimal":
        return "optimal", scip.getObjVal()
    scip = as_scip(instance, with_costs=False)
    scip.optimize()
    return {"optimal": "unbounded", "infeasible": "infeasible"}[scip.getStatus()], None


def solve(instance, compact_share=0, workers=0, **options):
    return distbb.solve(KIND.build(instance, Options(compact_share=compact_share)), workers=workers, **options)


def assert_agrees(instance, **options):
    status, optimum = reference(instance)
    result = solve(instance, **{"node_limit": 20_000, **options})
    assert result.status == status
    if status == "optimal":
        noise = (
            1e-7
            * max(abs(item.cost) for item in instance.variables)
            * (not all(item.integer for item in instance.variables))
        )
        assert math.isclose(result.objective, optimum, rel_tol=2e-6, abs_tol=2e-6 + noise)
        sign = 1 if instance.sense == "min" else -1
        assert sign * (result.bound - optimum) <= 1e-7 * max(1, abs(optimum)) + noise
        assert math.isclose(KIND.check(instance, Solution(**result.solution)), result.objective, abs_tol=1e-9)
    return result
