"""Feature models in DIMACS CNF."""

import io
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psa


def read(text):
    Path("m.cnf").write_text(text.replace(" / ", "\n"))
    return psa.Model.read("m.cnf")


def legal_rows(model):
    parsed = model.parsed
    rows = np.array(list(itertools.product((0, 1), repeat=len(parsed.levels))))
    legal = np.all([parsed.circuit.holds(one.node, rows) for one in parsed.constraints], axis=0)
    return set(map(tuple, rows[legal].tolist()))


@given(
    st.lists(st.lists(st.sampled_from([1, 2, 3, 4, -1, -2, -3, -4]), min_size=1, max_size=3), min_size=1),
    st.sampled_from([" ", "\n", "\t", "\r\nc a remark\r\n\r\n"]),
    st.sampled_from(["", "\n", "\n%\n0\n"]),
)
def test_clauses_mean_what_they_say_in_any_layout(clauses, gap, ending):
    text = f"c made up\np  cnf 4 {len(clauses)} \n"
    text += gap.join(str(literal) for clause in clauses for literal in [*clause, 0]) + ending
    expected = {
        row
        for row in itertools.product((0, 1), repeat=4)
        if all(any(row[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
    }
    if expected:
        assert legal_rows(read(text)) == expected
    else:
        with pytest.raises(psa.InputError, match=r"m\.cnf: no test is possible: line \d+ \("):
            read(text)


def test_options_are_named_by_comments():
    text = 'c 1 SSL bool / c 2$ _x1 / c 3 Credit card / c 4 Credit check / c 5 "Gift wrap" on / c 6 twin / '
    text += "c 7 twin / c 9 ssl / c 99 beyond / p cnf 10 0 / c 10 late"
    names = [
        "SSL",
        "_x1",
        "Credit card",
        "Credit check",
        "Gift wrap",
        "twin_6",
        "twin_7",
        "P8",
        "ssl",
        "late",
    ]
    assert list(read(text).parameters.items()) == [(name, ["0", "1"]) for name in names]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p cnf 2 2 / 1 2 0", "line 1: 2 clauses are announced, but 1 follow"),
        ("p cnf 2 1 / 1 2 0 / -1 0", "line 3: more clauses than the 1"),
        ("p cnf 2 1 / 1 -3 0", "line 2: the literal -3 is beyond the 2 variables"),
        ("p cnf 2 1 / 1 x 0", "line 2: expected a literal.*'x'"),
        ("p cnf 2 2 / 1 0 / 0", "line 3: .*empty clause"),
        ("c x / p cnf 2 / 1 0", "line 2: expected 'p cnf VARIABLES CLAUSES'"),
        ("p wcnf 2 1 9 / 9 1 0", "line 1: expected 'p cnf VARIABLES CLAUSES'"),
        ("p cnf 99999999 1 / 1 0", "line 1: the number of variables .*10,000"),
        ("1 -2 0 / p cnf 2 0", "line 1: a clause comes before"),
        ("c x / 1 -2 0", "has no line 'p cnf"),
    ],
)
def test_bad_formulas_are_refused_with_place_and_cause(text, message):
    with pytest.raises(psa.InputError, match=f"m.cnf.*{message}"):
        read(text)


def test_a_last_clause_without_its_end_is_doubted(caplog):
    assert legal_rows(read("p cnf 2 1 / 1 -2")) == {(0, 0), (1, 0), (1, 1)}
    assert "line 2: the last clause does not end in 0" in caplog.text


def test_a_pict_model_may_look_like_a_formula():
    assert list(read("p cnf 1 2: a, b / c 1 x: 0, 1").parameters) == ["p cnf 1 2", "c 1 x"]


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"p cnf 1 1\n2 0\n")))
    with pytest.raises(psa.InputError, match="standard input, line 2"):
        psa.Model.read("-")
