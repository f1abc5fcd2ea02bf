"""Quotes mean the same in every table, but for PICT's own."""

from pathlib import Path

import pytest

import psa
from psa.io.tokeniser import table_rows


def suite_in(text):
    Path("input").write_text(text)
    suite = psa.Suite(psa.Model({"a": ["x y", '"q'], "b": [1, 2]}))
    return [list(test.values()) for test in suite.decode(suite.read_solution(Path("input")))]


def test_a_row_is_named_by_the_line_on_which_it_begins():
    rows = table_rows(Path("input"), 'a,b\n"x, ""y""\nz", 2\n\n3,4,,\n')
    assert list(rows) == [(1, ["a", "b"]), (2, ['x, "y"\nz', "2"]), (5, ["3", "4"])]


@pytest.mark.parametrize("text", ['b,a\n1,"x\ny"\n', 'a b\n"x y" 1\n', 'My tests\n"a"|"b"\nx y|1\n'])
def test_quoted_cells_of_a_suite(text):
    assert suite_in(text) == [["x y", "1"]]


def test_picts_tables_know_no_quoting():
    assert suite_in('a\tb\n"q\t1\n"q\t2\n') == [['"q', "1"], ['"q', "2"]]


@pytest.mark.parametrize("rows", [2, 50_000])
def test_an_unclosed_quote_is_refused(rows):
    text = 'a,b\n"x y,1\n' + "x y,2\n" * rows
    with pytest.raises(psa.InputError, match="input, line 2: a quote is not closed"):
        suite_in(text)
    with pytest.raises(psa.InputError, match="input, line 2: a quote is not closed"):
        list(table_rows(Path("input"), text))
