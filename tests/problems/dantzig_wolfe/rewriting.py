"""Small models with known answers, rewritten in ways that keep the answer and strain a solver's tolerances.

`python -m tests.problems.dantzig_wolfe.rewriting FIRST COUNT` tries that many, with and without `compact_share`.
"""

import collections
import sys
import time

import numpy as np

from distbb_problems.dantzig_wolfe import KIND, Instance, Solution
from tests.problems.dantzig_wolfe.models import random_model, reference, solve

MODEST_M = 1000


def add_variable(data, **fields):
    data["variables"].append({"name": f"v{len(data['variables'])}", "lower": 0, "upper": 1, "integer": True, **fields})
    return len(data["variables"]) - 1


def add_row(data, terms, lower, upper, block):
    row = {"variables": list(terms), "coefficients": list(terms.values()), "lower": lower, "upper": upper}
    data["rows"].append({**row, "block": block})


def block_of(data, index):
    return next((row["block"] for row in data["rows"] if index in row["variables"]), None)


def with_switches(data, seed, big):
    """A variable may pass some level only if a switch is paid for. Half of the rows have `big` on their side too."""
    rng, count = np.random.default_rng(seed), len(data["variables"])
    data = {**data, "variables": [dict(item) for item in data["variables"]], "rows": [dict(r) for r in data["rows"]]}
    sign = 1 if data["sense"] == "min" else -1
    for index in rng.permutation(count)[: rng.integers(1, 4)].tolist():
        level, charge, block = int(rng.integers(0, 2)), sign * int(rng.integers(1, 13)), block_of(data, index)
        block = block if rng.random() < 0.7 else None
        if rng.random() < 0.5:
            add_row(data, {index: 1, add_variable(data, cost=charge): -big}, None, level, block)
        else:
            add_row(data, {index: 1, add_variable(data, cost=-charge): big}, None, level + big, block)
    return data


def huge_limits(data, rng, count):
    """Each stands for no limit, or for one that has moved into a row."""
    for index, item in enumerate(data["variables"][:count]):
        for side, sign in (("lower", -1), ("upper", 1)):
            if item[side] is not None and rng.random() < 0.3:
                sides = (item[side], None) if sign < 0 else (None, item[side])
                add_row(data, {index: 1}, *sides, block_of(data, index) if rng.random() < 0.5 else None)
                item[side] = None
            if item[side] is None and rng.random() < 0.8:
                item[side] = sign * 10.0 ** rng.integers(6, 16)


def prohibitive_cost(data, rng, count):
    sign, integer = 1 if data["sense"] == "min" else -1, bool(rng.random() < 0.5)
    cost, upper = sign * 10.0 ** rng.integers(7, 13), 1 if rng.random() < 0.5 else None
    index = add_variable(data, cost=cost, integer=integer, upper=upper)
    for row in rng.choice(data["rows"], rng.integers(1, 3)):
        row["variables"] = [*row["variables"], index]
        row["coefficients"] = [*row["coefficients"], int(rng.choice([-2, -1, 1, 3]))]


def shifted_variables(data, rng, count):
    for index, item in enumerate(data["variables"][:count]):
        if rng.random() < 0.5:
            shift = float(rng.choice([-1, 1]) * rng.integers(1, 10) * 10 ** rng.integers(2, 7))
            data["offset"] -= shift * item["cost"]
            change_sides(item, lambda side, shift=shift: side + shift)
            for row in data["rows"]:
                weight = sum(w for w, at in zip(row["coefficients"], row["variables"], strict=True) if at == index)
                change_sides(row, lambda side, move=weight * shift: side + move)


def other_units(data, rng, count):
    common = 10.0 ** rng.integers(3, 10) if rng.random() < 0.5 else None
    factors = [1 if item["integer"] else common or 10.0 ** rng.integers(-3, 10) for item in data["variables"]]
    for item, factor in zip(data["variables"], factors, strict=True):
        item["cost"] = min(max(item["cost"] / factor, -9e14), 9e14)
        change_sides(item, lambda side, factor=factor: side * factor)
    for row in data["rows"]:
        row["coefficients"] = [w / factors[at] for w, at in zip(row["coefficients"], row["variables"], strict=True)]
        if common and rng.random() < 0.7:
            scale_row(row, common)


def scaled_rows(data, rng, count):
    for row in data["rows"]:
        if rng.random() < 0.6:
            scale_row(row, 10.0 ** rng.integers(-3, 10))


def scale_row(row, factor):
    if factor * max(map(abs, [*row["coefficients"], row["lower"] or 0, row["upper"] or 0])) < 1e15:
        row["coefficients"] = [factor * weight for weight in row["coefficients"]]
        change_sides(row, lambda side: factor * side)


def change_sides(item, change):
    item.update({side: change(item[side]) for side in ("lower", "upper") if item[side] is not None})


def rewritten(seed):
    """An instance, its status and its optimum. The answer is SCIP's, on the model in ordinary numbers."""
    rng, plain = np.random.default_rng([seed, 1]), random_model(seed, huge_costs=False)
    data, answer, count = plain.model_dump(), reference(plain), len(plain.variables)
    chance = rng.choice([0.25, 0.6])
    if answer[0] == "optimal" and rng.random() < chance:
        modest, twice = (reference(Instance(**with_switches(data, seed, big))) for big in (MODEST_M, 2 * MODEST_M))
        if modest[0] == twice[0] == "optimal" and abs(modest[1] - twice[1]) < 1e-9:
            data, answer = with_switches(data, seed, 10.0 ** rng.integers(5, 10)), modest
    rewrites = [huge_limits] * (answer[0] != "unbounded") + [prohibitive_cost] * (answer[0] == "optimal")
    for rewrite in [*rewrites, shifted_variables, other_units, scaled_rows]:
        if rng.random() < chance:
            rewrite(data, rng, count)
    return Instance(**data), *answer


def is_proved(instance, status, optimum, **options):
    """Whether the run settles the model. Whatever it claims must be true."""
    result, sign = solve(instance, **options), 1 if instance.sense == "min" else -1
    assert result.status in (status, "feasible", "unknown"), result.status
    assert not result.contradicted_bounds
    if result.solution is not None:
        assert status != "infeasible"
        KIND.check(instance, Solution(**result.solution))
    if status == "optimal":
        noise = 3e-6 * max(1, abs(optimum))
        assert sign * (result.bound - optimum) <= noise, (result.bound, optimum)
        assert result.solution is None or sign * (optimum - result.objective) <= noise, (result.objective, optimum)
    if status == "unbounded":
        assert sign * result.bound == -np.inf
    return result.status == status


if __name__ == "__main__":
    first, count, tally = int(sys.argv[1]), int(sys.argv[2]), collections.Counter()
    for seed in range(first, first + count):
        case = rewritten(seed)
        for share in (0, 0.3):
            began = time.process_time()
            try:
                outcome = "proved" if is_proved(*case, compact_share=share, time_limit=10) else "open"
            except Exception as error:
                outcome = "false" if isinstance(error, AssertionError) else "crashed"
                print(repr(error)[:300])
            tally[share, outcome] += 1
            if outcome != "proved" or time.process_time() - began > 1:
                print(seed, share, case[1], outcome, f"{time.process_time() - began:.1f} s", flush=True)
    print(dict(tally))
    sys.exit(any(outcome in ("false", "crashed") for _, outcome in tally))
