"""A row that sums the others is never taken as data in silence, and ordinary rows are left alone."""

import io
import json

import pandas as pd
import pytest

import distbb
from distbb.files.tables import read_columns
from distbb.kinds.registry import all_kinds
from tests.distbb.cli.in_process import cli

JOBS = "name,time,weight\nsaw,3,4\ndrill,120,7\nmill,2,2\n"
DATA = {"time": [3, 120, 2], "weight": [4, 7, 2]}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "jobs.csv").write_text(text, encoding="utf-8")
        return read_columns(path, ["time", "weight"], [])

    return read


@pytest.mark.parametrize(
    "row",
    [
        "Total,125,13",
        "\n,,\nSUMME:,125,13\n,,",
        "Grand total,125,",
        "Sum,125,4.33",
        "Total of May,125,13",
        "合计,125,13",
    ],
)
def test_a_labelled_total_is_left_out_with_a_note(read, caplog, row):
    assert read(JOBS + row) == DATA
    assert "sums the rows above it, and is left out" in caplog.text


def test_a_total_of_unrounded_numbers_with_its_label_in_a_data_column(read, caplog):
    assert read("time;weight\n1,5;3,33\n2;3,33\n4;3,33\nTotal;10,00\n") == {"time": [1.5, 2, 4], "weight": [3.33] * 3}
    assert "line 5: 'Total'" in caplog.text


@pytest.mark.parametrize("kind", [kind for kind in all_kinds() if kind.columns], ids=lambda kind: kind.name)
def test_each_kind_s_columns_in_csv_and_parquet(tmp_path, caplog, kind):
    data = {name: [3 + index, 10, 25] for index, name in enumerate(kind.columns)}
    frame = pd.DataFrame(data, index=["a", "b", "c"])
    frame.loc["Total"] = frame.sum()
    frame.to_csv(tmp_path / "table.csv")
    frame.to_parquet(tmp_path / "table.parquet")
    for name, place in (("table.csv", "line 5"), ("table.parquet", "row 4")):
        assert read_columns(tmp_path / name, kind.columns, kind.optional_columns) == data
        assert f"{name}: {place}: 'Total' sums" in caplog.text


@pytest.mark.parametrize("row", [",125,13", "Everything,125,13", "summer job,125,7"])
def test_sums_with_no_label_are_data_with_a_warning(read, caplog, row):
    assert read(JOBS + row)["time"] == [3, 120, 2, 125]
    assert "line 5: the last row sums the rows above it, and is read as data" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOBS + "Total,200,20", "line 5: the row is called 'Total', but does not sum"),
        (JOBS + "Total,125,13\nMean,41.7,4.3", "line 5: 'Total' sums other rows"),
        (JOBS.replace("saw", "Total,125,13\nsaw"), "line 2: 'Total' sums other rows"),
        (JOBS.replace("drill", "Subtotal,3,4\ndrill") + "Subtotal,122,9\nTotal,125,13", "line 3: 'Subtotal' sums"),
        (JOBS.replace("saw", "total refit,9,9\nsaw") + "Sum,134,22\nMean,33.5,5.5", "line 6: 'Sum' sums other rows"),
    ],
)
def test_an_unclear_total_is_refused_with_its_line(read, text, message):
    with pytest.raises(distbb.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        JOBS + "total refit,40,5",
        "name,time,weight\na,2,3\nb,2,3",
        "name,time,weight\na,0,0\nb,0,0\nc,0,0",
        "measure,time,weight\ntotal,1,5\ntotal,4,2\ntotal,3,3",
    ],
)
def test_ordinary_rows_are_data_with_no_remark(read, caplog, text):
    assert read(text) == pd.read_csv(io.StringIO(text))[["time", "weight"]].to_dict("list")
    assert not caplog.text


def test_the_command_line_shows_the_note_and_solves_the_jobs_alone(tmp_path):
    (path := tmp_path / "jobs.csv").write_text(
        "job,processing,due,leader_weight,follower_weight\nA,2,9,5,1\nB,4,9,3,2\nTotal,6,18,8,3\n"
    )
    done = cli("solve", path, "--kind", "order-acceptance", "--set", "mode=optimistic", "--workers", 0, "--json")
    assert "line 4: 'Total' sums the rows above it" in done.stderr
    assert json.loads(done.stdout)["objective"] == 8
