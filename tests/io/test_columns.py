"""The table reader that plug-ins use."""

from pathlib import Path

import pytest

import psa

COLUMNS = {"name": "", "time|duration": float, "count": int, "extra": 0.5}


@pytest.mark.parametrize(
    "content",
    [
        b"name,time,count\nA,1.5,2\nB,3,4\n",
        "My jobs\r\n\r\nCount;NAME;Duration (min);note\r\n2;A;1,5;x\r\n4;B;3;y\r\n".encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(content):
    Path("jobs.csv").write_bytes(content)
    table = {name: column.tolist() for name, column in psa.read_table("jobs.csv", COLUMNS).items()}
    assert table == {"name": ["A", "B"], "time": [1.5, 3], "count": [2, 4], "extra": [0.5, 0.5]}


def test_without_names_every_column_is_read():
    Path("t.csv").write_text("x,kind\n1,a\n2.5,b\n")
    assert {name: column.tolist() for name, column in psa.read_table("t.csv").items()} == {
        "x": [1, 2.5],
        "kind": ["a", "b"],
    }


def test_a_table_with_no_header_keeps_its_first_row():
    Path("t.csv").write_text("1,a\n2.5,b\n")
    assert psa.read_table("t.csv")["column 1"].tolist() == [1, 2.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,count\n1,2.5\n", "t.csv, line 2: column 'count': expected a whole number"),
        ("time,count\n1,2\n-1,2\n", "line 3: column 'time': expected at least 0"),
        ("time,count\n,2\n", "line 2: column 'time'"),
        ("time\n1\n", "no header line with the columns time, count$"),
    ],
)
def test_a_fault_names_its_line(text, words):
    Path("t.csv").write_text(text)
    with pytest.raises(psa.InputError, match=words):
        psa.read_table("t.csv", COLUMNS, least={"time": 0})
