"""SMPS files as they are really written, and the messages for broken ones."""

import gzip
import logging

import pytest

import distbb
from distbb.batch.files import find_inputs
from distbb.kinds.loading import read_case
from tests.support import cli, cli_json, refusal

CORE = """NAME          NEWS
ROWS
 N  cost
 L  budget
 L  stock
 L  demand
COLUMNS
    buy       cost      1   budget    1
    buy       stock    -1
    sell      cost     -3   stock     1
    sell      demand    1
RHS
    B         budget   10   demand    4
ENDATA
"""
TIME = """TIME          NEWS
PERIODS       IMPLICIT
    buy       budget    NOW
    sell      stock     LATER
ENDATA
"""
STOCH = """STOCH         NEWS
SCENARIOS     DISCRETE
 SC LOW       ROOT      0.5   LATER
    B         demand    2
 SC HIGH      ROOT      0.5   LATER
    B         demand    6
ENDATA
"""


def written(folder, core=CORE, time=TIME, stoch=STOCH, endings=("cor", "tim", "sto"), stem="news"):
    for ending, text in zip(endings, (core, time, stoch), strict=True):
        data = text.encode()
        (folder / f"{stem}.{ending}").write_bytes(gzip.compress(data) if ending.endswith(".gz") else data)
    return folder / f"{stem}.{endings[0]}"


def value(path, **settings):
    return distbb.solve(distbb.load(path, **settings), workers=0).objective


def section(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


@pytest.mark.parametrize("endings", [("cor", "tim", "sto"), ("mps", "time", "stoch"), ("CORE.gz", "TIM", "sto.gz")])
def test_any_of_the_files_selects_the_whole_program(endings, tmp_path):
    written(tmp_path, endings=endings)
    (tmp_path / "other.smps").write_text("* a listing\n" + "".join(f"news.{ending}\n" for ending in endings[::-1]))
    assert [value(path) for path in tmp_path.iterdir()] == [-6] * 4


def test_tabs_crlf_ctrl_z_quotes_and_headings_without_names_change_nothing(tmp_path):
    def saved(text):
        return text.replace("          NEWS", "").replace("    ", "\t").replace("\n", "\r\n") + "\x1a"

    stoch = STOCH.replace("ROOT", "'ROOT'").replace("    B ", "    rhs ")
    assert value(written(tmp_path, saved(CORE), saved(TIME.replace("IMPLICIT", "LP")), saved(stoch))) == -6


@pytest.mark.parametrize(
    "lines",
    [
        ["INDEP DISCRETE", " RHS demand 2 0.5", " RHS demand 6 LATER 0.5"],
        [
            "INDEP",
            " RHS demand 2 later 0.5",
            " B demand 6 Later 0.5",
            "SCENARIOS",
            " SC a ROOT 1",
            " buy cost 1 budget 1",
        ],
        ["INDEP DISCRETE MULTIPLY", " B demand 0.5 0.5", " B demand 1.5 0.5"],
        ["BLOCKS DISCRETE ADD", " BL d LATER 0.5", " B demand -2 stock 0", " BL d LATER 0.5", " B demand 2"],
        ["BLOCKS", " BL d LATER 0.25", " B demand 2", " BL d LATER 0.5", " B demand 6", " BL d LATER 0.25"],
        ["SCENARIOS", " SC a ROOT 0.5 NOW", " B demand 2", " SC b ROOT .25 LATER", " B demand 6", " SC c b .25 LATER"],
        ["INDEP DISCRETE", " B demand 1e30 1", " UP BND sell 2 LATER 0.5", " UP sell 6 0.5"],
        ["INDEP DISCRETE", " sell demand 2 0.5", " sell demand 0.6666666666666666 0.5"],
        ["INDEP DISCRETE", " B demand 2 .5", " B demand 6 .5", " B cost 1 .5", " B cost -1 .5"],
        [
            "INDEP",
            " sell cost -2 .5",
            " sell cost -4 .5",
            "BLOCKS",
            " BL d .5",
            " B demand 2",
            " BL d .5",
            " B demand 6",
        ],
    ],
)
def test_each_way_to_write_the_same_demands_gives_the_same_optimum(lines, tmp_path):
    assert value(written(tmp_path, stoch=section(*lines))) == pytest.approx(-6)


def test_a_first_stage_without_rows_names_the_objective(tmp_path):
    core = CORE.replace(" L  budget\n", "").replace("budget    1", "").replace("budget   10", "")
    assert value(written(tmp_path, core, TIME.replace("budget", "cost"))) == -6


def test_random_costs_are_negated_as_those_of_a_core_that_lp_solve_wrote(tmp_path):
    stoch = STOCH.replace("demand    6", "demand 6\n    sell cost -4")
    assert value(written(tmp_path, "*<meta origsense='MAX'>\n" + CORE, stoch=stoch)) == pytest.approx(3 + 12 - 6)


def test_a_core_that_two_programs_share_is_ambiguous(tmp_path):
    core = written(tmp_path)
    (tmp_path / "news.sto").rename(tmp_path / "a.sto")
    for name in "ab":
        (tmp_path / f"{name}.smps").write_text("news.cor\nnews.tim\na.sto\n")
    with pytest.raises(distbb.InputError, match=r"both a.smps and b.smps list it"):
        distbb.load(core)


def test_probabilities_near_one_are_used_as_written_with_a_notice(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "distbb"):
        assert value(written(tmp_path, stoch=STOCH.replace("0.5", "0.4996"))) == pytest.approx(6 - 24 * 0.4996)
    assert "news.sto: line 3: the probabilities of the scenarios add up to 0.9992, and are used as" in caplog.text


@pytest.mark.parametrize(
    ("role", "old", "new", "message"),
    [
        ("time", "ENDATA", "    sell demand LAST\nENDATA", "tim: line 5: 'LAST' is a third stage"),
        ("time", "    sell      stock     LATER\n", "", "tim: line 4: PERIODS names 1 stage"),
        ("time", "sell ", "sel ", "tim: line 4: news.cor has no column 'sel'; did you mean 'sell'"),
        ("time", "stock", "demand", "tim: line 4: row 'stock' is of the first stage, but its column 'sell' of"),
        ("time", "ENDATA\n", "", "tim: line 4: the file ends without ENDATA"),
        ("stoch", "0.5", "0.4", "sto: line 3: the probabilities of the scenarios add up to 0.8, not to 1"),
        ("stoch", "0.5", "-0.5", "sto: line 3: '-0.5' is not a probability"),
        ("stoch", "demand    6", "demnd 6", "sto: line 6: news.cor has no row 'demnd'; did you mean 'demand'"),
        ("stoch", "demand    6", "demand 6,5", "sto: line 6: '6,5' is not a number"),
        ("stoch", "demand    6", "demand -1e30", "sto: line 6: the value comes to -inf, which is out of range"),
        ("stoch", "demand    6", "demand 6\n B demand 7", "sto: line 7: this outcome has given the same number"),
        ("stoch", "demand    6", "budget 6", "sto: line 6: row 'budget' is of the first stage"),
        ("stoch", "B         demand    6", "buy cost 2", "sto: line 6: column 'buy' is of the first stage"),
        ("stoch", "B         demand    6", "C demand 6", "sto: line 6: news.cor has no column 'C'"),
        ("stoch", "HIGH      ROOT", "HIGH MID", "sto: line 5: the parent 'MID' is neither ROOT nor an earlier"),
        ("stoch", "HIGH", "LOW", "sto: line 5: scenario 'LOW' is declared twice"),
        ("stoch", "LATER", "LAST", "sto: line 3: the time file has no stage 'LAST'"),
        ("stoch", "SCENARIOS     DISCRETE", "INDEP NORMAL", "sto: line 2: the distribution NORMAL is not read"),
        ("stoch", "SCENARIOS", "NODES", "sto: line 2: distbb reads SCENARIOS, INDEP and BLOCKS, but not"),
        ("stoch", "ENDATA", "INDEP\n B demand 1 1\nENDATA", "sto: line 8: this number is random already, by the scen"),
        ("stoch", "ENDATA\n", "", "sto: line 6: the file ends without ENDATA"),
        ("stoch", "0.5", "1e308", "sto: line 3: '1e308' is not a probability"),
        ("stoch", "B         demand    6", "UP BND sell -3", "sto: line 6: 'sell' gets a negative upper bound"),
        ("core", "stock    -1", "stock x", "cor: line 9: 'x' is not a number"),
    ],
)
def test_a_broken_file_gets_its_name_line_and_cause(role, old, new, message, tmp_path):
    text = {"core": CORE, "time": TIME, "stoch": STOCH}[role].replace(old, new)
    with pytest.raises(distbb.InputError, match=f"news.{message}"):
        distbb.load(written(tmp_path, **{role: text}))


def test_too_many_scenarios_point_to_a_sample_whose_result_says_so(tmp_path):
    lines = [f" {entry} {number / 100} 0.001" for entry in ("B demand", "B stock") for number in range(1000)]
    path = written(tmp_path, stoch=section("INDEP DISCRETE", *lines))
    assert "there are 1,000,000 scenarios, and distbb takes up to 100,000" in (message := refusal("solve", path))
    assert "--set sample=N" in message
    assert "those of a sample of 30 scenarios" in cli("solve", path, "--set=sample=30", "--workers=0").stdout
    draws = [read_case(path, None, {"sample": 30, "sample_seed": seed}).instance for seed in (0, 0, 1)]
    assert draws[0] == draws[1] != draws[2]


def test_a_core_is_never_solved_alone_unasked(tmp_path):
    core = written(tmp_path, endings=("mps", "tim", "sto"))
    assert cli_json("solve", core, "--workers=0")["objective"] == -6
    asked = cli("solve", core, "--kind=milp", "--workers=0")
    assert "news.mps is taken without its scenarios. For those of news.sto, give --kind stochastic" in asked.stderr
    (tmp_path / "news.tim").unlink()
    assert "news.mps: no time file lies beside it" in refusal("solve", core)


@pytest.mark.parametrize("kind", [None, "stochastic"])
def test_a_batch_takes_a_programs_files_as_one_instance(kind, tmp_path):
    written(tmp_path, stem="a")
    written(tmp_path, stem="b", endings=("mps", "tim", "sto.gz"))
    written(tmp_path, stem="c")
    (tmp_path / "more.sto").write_text(STOCH)
    for name in "c", "more":
        (tmp_path / f"{name}.smps").write_text(f"c.cor\nc.tim\n{name}.sto\n")
    found = {
        each.paths[0].name: {path.name for path in each.paths[1:]} for each in find_inputs([str(tmp_path)], kind, None)
    }
    assert found == {
        "a.cor": {"a.tim", "a.sto"},
        "b.mps": {"b.tim", "b.sto.gz"},
        "c.smps": {"c.cor", "c.tim", "c.sto"},
        "more.smps": {"c.cor", "c.tim", "more.sto"},
    }
