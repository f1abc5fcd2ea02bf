"""Every reader of tables settles a number such as 1,234 by the rest of the file, or refuses it."""

from pathlib import Path

import pytest

import psa
from psa.io.numbers import NumberParser
from psa.io.tables import Table
from psa.io.vectors import read_vectors
from psa.problems.covering.files import read_array
from psa.problems.strip.files import read_rectangles


def saved(text):
    Path("input").write_text(text)
    return Path("input")


def in_a_table(cell, other):
    return Table(saved(f"a;b\n{cell};{other}\n"), {}, max_rows=1).numbers(0)[0]


def in_a_vector(cell, other):
    return read_vectors(saved(f"{cell};{other}\n"))[0, 0]


def as_a_strips_width(cell, other):
    return read_rectangles(saved(f"1;\n{cell};9\n1;{other}\n"), None, False)[0]


def in_a_suite(cell, other):
    suite = psa.Suite(psa.Model({"a": [1.234, 1234], "b": [2, 0.5]}))
    return float(suite.decode(suite.read_solution(saved(f"a;b\n{cell};{other}\n")))[0]["a"])


READERS = pytest.mark.parametrize("read", [in_a_table, in_a_vector, as_a_strips_width, in_a_suite])


@READERS
@pytest.mark.parametrize(("other", "number"), [("0,5", 1.234), ("0.5", 1234)])
def test_another_number_settles_the_comma(read, other, number):
    assert read("1,234", other) == number


@READERS
def test_an_unsettled_comma_is_refused(read):
    with pytest.raises(psa.InputError, match=r"input, line \d.*'1,234'"):
        read("1,234", "2")


def test_symbols_follow_the_same_rule():
    assert read_array(saved("0,000;1,000\n"), (2, 2)).tolist() == [[0, 1]]
    with pytest.raises(psa.InputError, match="line 1, column 2: is the comma"):
        read_array(saved("0;1,000\n"), (2, 2))


def test_marks_that_disagree_settle_nothing():
    parser = NumberParser(["0,5", "2.5"], mixed=True)
    assert (parser.plain("0,5"), parser.plain("2.5")) == ("0.5", "2.5")
    assert NumberParser(["2.5"], mixed=True).plain("0,5") == "0.5"
    with pytest.raises(psa.InputError, match="is the comma"):
        parser.plain("1,234")
    with pytest.raises(psa.InputError, match="with ',' as its decimal mark"):
        NumberParser(["0,5", "2.5"]).plain("2.5")


def test_a_vector_with_a_bad_first_cell_is_not_taken_for_a_title():
    with pytest.raises(psa.InputError, match="line 3: expected a number, found 'n/a'"):
        read_vectors(saved("Run 3\nx0,x1,x2\nn/a,1,2\n3,4,5\n"))
