"""Small random programs as SMPS files, each with the answer of HiGHS on an extensive form that is built here.

`python -m tests.problems.stochastic.programs FIRST COUNT [METHOD] [odd]` solves them, and fails on any false claim.
"""

import itertools
import math
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize

import distbb
from distbb.kinds.loading import read_case

FORMS = "SCENARIOS", "INDEP", "BLOCKS"
MIXES = "b", "i", "c", "bi", "bc", "bic"


@dataclass
class Program:
    """`numbers` has the core's by place: a column and a row, `RHS` and a row, or a bound's type and a column."""

    form: str
    mode: str
    sign: int
    columns: dict
    rows: dict
    ranges: dict
    numbers: dict
    factors: list
    units: dict

    def scenarios(self):
        for outcomes in itertools.product(*self.factors):
            changes = {place: value for _, each in outcomes for place, value in each.items()}
            yield math.prod(probability for probability, _ in outcomes), self.numbers | changes


def random_program(seed, odd=False):
    """With `odd`, the files give rows, costs and continuous columns in units up to a million apart."""
    rng = np.random.default_rng(seed)

    def number(least, most):
        return float(rng.integers(least, most + 1) * rng.choice([1, 1, 1, 0.5, 0.25]))

    columns, numbers, rows, ranges = {}, {}, {}, {}
    for letter, mix in zip("xy", rng.choice(MIXES, 2), strict=True):
        for index in range(rng.integers(1, 5)):
            columns[name := f"{letter}{index}"] = kind = str(rng.choice(list(mix)))
            is_open = kind != "b" and rng.random() < 0.15
            numbers["LO", name] = 0.0 if kind == "b" or rng.random() < 0.8 else -float(rng.integers(1, 3))
            numbers["UP", name] = math.inf if is_open else 1.0 if kind == "b" else float(rng.integers(1, 7))
            numbers[name, "cost"] = number(0 if is_open and rng.random() < 0.8 else -9, 9)
    point = {name: float(rng.integers(0, 2)) for name in columns}
    for letter, count in ("f", rng.integers(0, 3)), ("s", rng.integers(1, 5)):
        for index in range(count):
            rows[row := f"{letter}{index}"] = kind = str(rng.choice(list("LLLGGGE")))
            held = [name for name in columns if (letter == "s" or name[0] == "x") and rng.random() < 0.7]
            numbers |= {(name, row): number(-5, 5) for name in held}
            room = {"L": 1, "G": -1, "E": 0}[kind] * number(0, 4)
            numbers["RHS", row] = sum(numbers[name, row] * point.get(name, 0) for name in held) + room
            if rng.random() < 0.1:
                ranges[row] = number(2, 6)
            if letter == "s" and "c" in mix and rng.random() < 0.5:  # a penalty, which makes recourse more complete
                columns[name := f"z{index}"] = "c"
                numbers |= {("LO", name): 0.0, ("UP", name): math.inf, (name, "cost"): number(5, 30)}
                numbers[name, row] = -1.0 if kind == "L" else 1.0
    second, own = [row for row in rows if row[0] == "s"], [name for name in columns if name[0] == "y"]
    groups = [
        [("RHS", row) for row in second],
        [(name, "cost") for name in own],
        [(name, row) for name in own for row in second],
        [(name, row) for name in columns if name[0] == "x" for row in second],
        [("UP", name) for name in own if numbers["UP", name] < math.inf],
    ]
    places = [place for group in groups if rng.random() < 0.5 for place in group] or groups[0]
    places = [places[at] for at in rng.permutation(len(places))[: rng.integers(1, 7)]]
    form = FORMS[seed % 3]
    parts = {"SCENARIOS": [places], "INDEP": [[place] for place in places[:3]], "BLOCKS": [places[::2], places[1::2]]}
    factors = []
    for part in filter(None, parts[form]):
        weights = rng.multinomial(16, rng.dirichlet(np.full(rng.integers(1, 7 if form == FORMS[0] else 4), 2.0))) / 16
        changes = [{at: numbers.get(at, 0.0) + number(-2 + (at[0] == "UP"), 2) for at in part} for _ in weights]
        factors.append(list(zip(weights.tolist(), changes, strict=True)))
    scaled = [*rows, "cost", *(name for name, kind in columns.items() if kind == "c")] if odd else []
    units = {name: 10.0 ** rng.integers(0 if name == "cost" else -3, 4) for name in scaled}
    mode = "REPLACE" if odd else str(rng.choice(["", "REPLACE", "ADD"]))
    return Program(form, mode, int(rng.choice([1, -1])), columns, rows, ranges, numbers, factors, units)


def write(program, folder):
    """Returns the core's path."""
    columns, numbers, unit = program.columns, program.numbers, lambda name: program.units.get(name, 1.0)

    def line(place, value):
        if place[0] in ("LO", "UP"):
            return f" {place[0]} BND {place[1]} {min(value * unit(place[1]), 1e30):.15g}"
        value *= unit(place[1]) / unit(place[0]) * (program.sign if place[1] == "cost" else 1)
        return f"    {place[0]} {place[1]} {value:.15g}"

    core = ["NAME test", "OBJSENSE", " MAX" if program.sign < 0 else " MIN", "ROWS", " N cost"]
    core += [*(f" {kind} {row}" for row, kind in program.rows.items()), "COLUMNS"]
    for name, kind in columns.items():
        marks = ["    M 'MARKER' 'INTORG'", "    M 'MARKER' 'INTEND'"] if kind != "c" else ["", ""]
        core += [marks[0], *(line(at, value) for at, value in numbers.items() if at[0] == name), marks[1]]
    core += ["RHS", *(line(at, value) for at, value in numbers.items() if at[0] == "RHS")]
    core += ["RANGES", *(f"    RNG {row} {width * unit(row):.15g}" for row, width in program.ranges.items())]
    core += ["BOUNDS", *(line(at, value) for at, value in numbers.items() if at[0] in ("LO", "UP"))]
    time = ["TIME test", "PERIODS IMPLICIT", f"    x0 {'f0' if 'f0' in program.rows else 'cost'} ONE", "    y0 s0 TWO"]
    if program.mode:
        time = ["TIME", "PERIODS EXPLICIT", "    ONE", "    TWO"]
        for heading, names in ("ROWS", program.rows), ("COLUMNS", columns):
            time += [heading, *(f"    {name} {'ONE' if name[0] in 'xf' else 'TWO'}" for name in names)]
    stoch = ["STOCH test", f"{program.form} DISCRETE {program.mode}"]
    for block, outcomes in enumerate(program.factors):
        for index, (probability, changes) in enumerate(outcomes):
            parent = 0 if program.form == "BLOCKS" else index - 1
            inherited = outcomes[parent][1] if index and program.form != "INDEP" else {}
            base = numbers if program.mode == "ADD" else {}
            lines = [line(at, value - base.get(at, 0.0)) for at, value in changes.items() if inherited.get(at) != value]
            if program.form == "INDEP":
                stoch.append(f"{lines[0]} {'TWO' * (block % 2)} {probability}")
            elif program.form == "BLOCKS":
                stoch += [f" BL B{block} TWO {probability}", *lines]
            else:
                stoch += [f" SC S{index} {f'S{parent}' if index else 'ROOT'} {probability} TWO", *lines]
    for ending, lines in ("cor", core), ("tim", time), ("sto", stoch):
        Path(folder, f"test.{ending}").write_text("\n".join([*lines, "ENDATA", ""]))
    return Path(folder, "test.cor")


def optimum(program):
    """As a minimisation, in the files' unit: inf if there is no plan, and -inf if the program is unbounded."""
    scenarios = list(program.scenarios())
    index, costs, limits, integer, rows = {}, [], [], [], []
    for number, (probability, numbers) in enumerate(scenarios):
        for name, kind in program.columns.items():
            if (key := name if name[0] == "x" else (name, number)) not in index:
                index[key] = len(costs)
                costs.append(numbers[name, "cost"] * (1.0 if name[0] == "x" else probability))
                lower, upper = numbers["LO", name], numbers["UP", name]
                limits.append((lower, upper if kind == "c" else np.floor(upper)))
                integer.append(kind != "c")
        for row, kind in program.rows.items():
            side, width = numbers["RHS", row], program.ranges.get(row, 0.0 if kind == "E" else math.inf)
            terms = {
                index.get(name, index.get((name, number))): numbers.get((name, row), 0) for name in program.columns
            }
            rows.append((terms, *((side - width, side) if kind == "L" else (side, side + width))))
    if any(lower > upper for lower, upper in limits):
        return math.inf
    matrix = [[terms.get(column, 0.0) for column in range(len(costs))] for terms, *_ in rows]
    constraint = optimize.LinearConstraint(matrix, *zip(*(row[1:] for row in rows), strict=True))

    def within(reach):
        bounds = optimize.Bounds(*np.minimum(np.array(limits).T, reach))
        options = {"mip_rel_gap": 1e-9, "presolve": False}
        found = optimize.milp(costs, integrality=integer, bounds=bounds, constraints=constraint, options=options)
        return math.inf if found.status == 2 else found.fun

    value = within(2e3)
    if value < math.inf and np.isinf(limits).any() and within(4e3) < value - 1e-3:
        return -math.inf
    return value * program.units.get("cost", 1.0)


def try_seed(seed, method="auto", odd=False, **options):
    """Returns the status, or None if the method does not suit the program."""
    program = random_program(seed, odd)
    with tempfile.TemporaryDirectory() as folder:
        case = read_case(write(program, folder), None, {"method": method})
    try:
        problem = case.build()
    except distbb.InputError:
        return None
    result, true = distbb.solve(problem, **{"workers": 0, "time_limit": 10, **options}), optimum(program)
    slack = 1e-5 * max(program.units.get("cost", 1.0), abs(true)) if math.isfinite(true) else 0.0
    told = f"seed {seed}: {result.status}, {result.objective}, bound {result.bound}, but it is {program.sign * true}"
    assert program.sign * result.bound <= true + slack, told
    assert result.objective is None or program.sign * result.objective >= true - slack, told
    assert not result.contradicted_bounds, told
    if result.solution is not None:
        assert math.isclose(case.check(result.solution, "plan"), result.objective, rel_tol=1e-6, abs_tol=1e-6), told
    return result.status


if __name__ == "__main__":
    first, count, counts = int(sys.argv[1]), int(sys.argv[2]), Counter()
    for seed in range(first, first + count):
        try:
            status = try_seed(seed, (sys.argv[3:] or ["auto"])[0], "odd" in sys.argv)
        except Exception as error:
            status = "wrong"
            print(f"seed {seed}: {error!r:.300}", flush=True)
        counts[status] += 1
        if status in ("feasible", "unknown"):
            print(f"seed {seed}: {status}", flush=True)
    print(dict(counts))
    sys.exit("wrong" in counts)
