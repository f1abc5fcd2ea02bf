"""Suites as files: workbooks, ambiguous cells, many values, and what writing them changes."""

import datetime
from pathlib import Path

import numpy as np
import pytest

import psa
from psa.io.sheets import workbook_bytes
from psa.problems.suites.keeping import require_legal_kept_rows


def kept(model, keep):
    return [row.symbols for row in psa.Suite(model, keep=keep)._parsed.kept]


def test_rows_come_from_a_workbook():
    model = psa.Model({"Ratio": [0.5, 10], "On": ["true", "false"], "Day": ["2024-01-31", "x; y"]})
    rows = [
        ["Tests of Ratio"],
        [],
        ["No.", "on", "Day", "Ratio"],
        [1, True, datetime.date(2024, 1, 31), 10.0],
    ]
    Path("whole.xlsx").write_bytes(workbook_bytes(rows))
    Path("keep.xlsx").write_bytes(workbook_bytes([*rows, [2, None, "x; y", 0.5]]))
    assert kept(model, "keep.xlsx") == [(1, 0, 0), (0, -1, 1)]
    assert psa.Suite(model).read_solution(Path("whole.xlsx")).tolist() == [1, 0, 0]
    with pytest.raises(psa.InputError, match=r"keep\.xlsx: row 5: '' is no value of 'On'"):
        psa.Suite(model).read_solution(Path("keep.xlsx"))
    with pytest.raises(psa.InputError, match="a workbook"):
        psa.Model.read("keep.xlsx")


def test_an_array_comes_from_a_workbook():
    Path("array.xlsx").write_bytes(workbook_bytes([["P2", "P1"], [0, 2], [1, 1]]))
    assert psa.CoveringArray(2, [3, 2]).read_solution(Path("array.xlsx")).tolist() == [2, 0, 1, 1]


@pytest.mark.parametrize(("other", "symbol"), [("10", -1), ("0,5", 3), ("0.5", 1)])
def test_a_point_may_mark_thousands(other, symbol, caplog):
    Path("keep.csv").write_text(f"Amount;Plan\n1.000;a\n{other};b\n")
    model = psa.Model({"Amount": [0.5, 1, 10, 1000], "Plan": ["a", "b"]})
    assert kept(model, "keep.csv")[0] == (symbol, 0)
    assert ("line 2: '1.000' may be '1' or '1000' of 'Amount'" in caplog.text) == (symbol < 0)


def test_other_forms_of_a_letter_name_the_same_value():
    model = psa.Model({"City": ["Paris", "Köln"], "Size": [1, 1000]})
    assert kept(model, [{"City": "Ko\u0308ln", "Size": "１\xa0０００"}]) == [(1, 1)]


def test_all_bad_kept_rows_are_named():
    model = psa.Model({"a": range(4), "b": range(2)}, ["[a] > 0", "[a] < 3"])
    Path("old.csv").write_text("a,b\n0,0\n1,1\n3,0\n0,1\n")
    message = r"old.csv, line 2, line 5: these 2 rows .* \(\[a\] > 0;\); old.csv, line 4: this row .* < 3;\)$"
    with pytest.raises(psa.InputError, match=message):
        require_legal_kept_rows(psa.Suite(model, keep="old.csv")._parsed)


@pytest.mark.parametrize("extension", psa.Suite.formats)
def test_thousands_of_values_are_written_and_read_back(extension):
    suite = psa.Suite(psa.Model({"unit": [f"u{number}" for number in range(4096)], "on": ["y", "n"]}))
    values = np.array([4095, 1, 256, 0], np.uint16)
    path = Path(f"suite{extension}")
    path.write_text(suite.format_solution(values, extension))
    assert (
        suite.read_solution(path).tolist() == suite.encode(suite.decode(values)).tolist() == [4095, 1, 256, 0]
    )


@pytest.mark.parametrize(("values", "is_doubted"), [([1, 2, 4], True), ([0, 1], False), (["a", "b"], False)])
def test_places_that_look_like_values_get_a_notice(values, is_doubted, caplog):
    psa.Suite(psa.Model({"Threads": values})).format_solution(np.zeros(1, np.uint8), ".txt")
    assert ("0 under 'Threads' stands for 1" in caplog.text) == is_doubted
