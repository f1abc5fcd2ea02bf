"""What PICT, ACTS and CASA models mean, and how bad ones are refused."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import psa


def read(text, name="model.txt", **options):
    Path(name).write_text(text.replace(" / ", "\n"))
    return psa.Model.read(name, **options)


def legal_rows(model):
    parsed, values = model.parsed, model.parameters.values()
    rows = np.array(list(itertools.product(*map(range, parsed.levels))))
    legal = np.all([parsed.circuit.holds(one.node, rows) for one in parsed.constraints], axis=0)
    return {"".join(names[symbol] for names, symbol in zip(values, row, strict=True)) for row in rows[legal]}


@pytest.mark.parametrize(
    ("constraint", "rows"),
    [
        ('IF [N] = 1 THEN [T] = "AB" ELSE [t] <> "ab";', "1ab 2b 2~c 3b 3~c"),
        ('NOT [N] > 1 or [N] = 3 and [T] > "B";', "1ab 1b 1~c 3~c"),
        ('[T] LIKE "?b*"; [N] NOT IN {1.0, +2};', "3ab"),
        ('[T] not like "*b"; / # a comment / [N] / IN {2};', "2~c"),
        ("IF IsNegative(T) THEN [N] = 1 ELSE [N] = 2;", "1~c 2ab 2b"),
        ("IsPositive() AND ([N] + 1) * 2 / 8 = 0.75;".replace(" / ", "/"), "2ab 2b"),
        ('[T] = "b" AND 6 % [N] = 0 AND -[N] < -1 AND 1/([N] - 3) <> 7;', "2b"),
    ],
)
def test_picts_constraint_language(constraint, rows):
    assert legal_rows(read(f"N: 1, 2, 3 / T: ab | x, b (5), ~c / {constraint}")) == set(rows.split())


def test_picts_parameters_and_options():
    assert read("# note / A: a b, , c:d / B, <a>, 1 (x), <none>").parameters == {
        "A": ["a b", "", "c:d"],
        "B": ["a b", "", "c:d", "1 (x)", "<none>"],
    }
    model = read(
        'A: x+y; !X / a: 1,5; 2 / [A] = "x";',
        separator=";",
        alias_separator="+",
        negative_prefix="!",
        case_sensitive=True,
    )
    assert legal_rows(model) == {"x1,5", "x2"}


ACTS = "[System] / Name: demo / [Parameter] / -- note / "
ACTS += "n (int) : -3, 4, 5 / e (enum) : u, TRUE / b (boolean) : true, FALSE / "


@pytest.mark.parametrize(
    ("constraint", "rows"),
    [
        ('C1: b => e = "u" / n/2 == -1', "-3utrue -3uFALSE -3TRUEFALSE"),
        ("!b && (e)!=(u) && n % 2 = 1 || n + 3 <= 0 && b = true && e = TRUE", "5TRUEFALSE -3TRUEtrue"),
    ],
)
def test_acts_constraint_language(constraint, rows):
    assert legal_rows(read(f"{ACTS}[Constraint] / {constraint}")) == set(rows.split())


def test_acts_enums_keep_their_spelling():
    text = "[Parameter] / v (enum): 1.1, 1.10 / u (enum): mb, MB / f (boolean): TRUE, FALSE / [Constraint] / "
    assert legal_rows(read(text + 'v != "1.10" && f = true && u = "MB"')) == {"1.1MBTRUE"}


def test_acts_relations_and_test_set():
    model = read(f"{ACTS}[Relation] / R1 : (n, e, b, 3) / [Test Set] / b, n, e / false, 5, *")
    rows = psa.solve(psa.Suite(model, 1), steps=1000).solution
    assert (len(rows), rows[0]["n"], rows[0]["b"]) == (12, "5", "FALSE")


def test_casa_has_its_clauses_beside_it():
    Path("m.constraints").write_text("2\n2\n- 0 - 2\n2\n+ 0 + 4\n")
    model = read("1 / 2 / 2 3", "m.model")
    assert (legal_rows(model), psa.Suite(model).strength, psa.Suite(model, 2).strength) == (
        {"01", "02", "12"},
        1,
        2,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_give_the_same_suite(encoding):
    text = "# 注\nЦвет: красный, синий\n形: 丸, 四角, 三角\nN: 1, 2\n"
    text += 'IF [цвет] = "СИНИЙ" THEN [形] <> "丸";\n'
    suites = []
    for data in (text.encode(), text.replace("\n", "\r\n").encode(encoding)):
        Path("model.txt").write_bytes(data)
        suites.append(psa.solve(psa.Suite(psa.Model.read("model.txt")), steps=1000, seed=1).solution)
    assert suites[0] == suites[1]
    Path("model.txt").write_bytes("Цвет: красный, синий\n".encode("cp1251"))
    with pytest.raises(psa.InputError, match=r"line 1: .*code page"):
        psa.Model.read("model.txt")


AB = "A: 0, 1 / Browser: x, y / "


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A: 1,2, / 3,4 / B: 0,1", "line 2: this looks like the rest of the line above"),
        ("T: 09:00, / 11:00, 12:00", "line 2: this looks like the rest of the line above"),
        (AB + "IF [A] = 1 [A] = 0;", "line 3, column 12: expected .*THEN"),
        (AB + "[A] = 1", "line 3, column 8: expected ';'"),
        (
            AB + '[A] = 1 OR /  [Browsr] = "x";',
            "line 4, column 2: unknown parameter 'Browsr'; the nearest is 'Browser'",
        ),
        (AB + "{A, C}", "line 3: unknown parameter 'C'"),
        (AB + '[A] = 1; / [Browser] = "x"; / [A] = 0;', r"line 3 \(\[A\] = 1;\) and line 5 .* contradict"),
        (AB + '[A] = "1";', "a number is compared with text"),
        (AB + "[Browser] + 1 = 2;", "arithmetic needs numbers"),
        (AB + '[Browser] = "\\x";', "no escape"),
        (AB + "NOT " * 5000 + "[A] = 1;", "limit of 100"),
        (AB + "[A]" + " + [A]" * 5000 + " = 1;", "too many operations"),
        (AB + "$Result: ok, bad", "result parameter"),
        (AB + "C @ 3: 1, 2", "strength for one parameter"),
        (AB + "a: 1, 2", "two parameters named"),
        ("A: ~1, ~2", "only negative"),
        ("A: 1; 2 / B: 3; 4", "--separator"),
        ("My model / A: 1, 2", "line 1: expected a parameter"),
        ("A: " + ",".join(map(str, range(4097))), "1 to 4,096"),
        ("# nothing", "no parameters"),
        (ACTS + "[Constraint] / b && m > 1", "line 9, column 6: unknown parameter 'm'"),
        (ACTS + "r (real) : 1.5", "unknown type 'real'"),
        (ACTS + "[Output]", "unknown section 'output'"),
        ("<?xml version='1.0'?>", "XML"),
        ("Model m / Parameters: / p: Boolean", "CTWedge"),
        ("2 / 3 / 2 2", "line 3: expected a column's number of symbols, found the end"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_models_are_refused_with_place_and_cause(text, message):
    with pytest.raises(psa.InputError, match=f"model.txt.*{message}"):
        read(text)


def test_a_long_sum_stays_small():
    names = [f"P{number}" for number in range(30)]
    model = psa.Model(dict.fromkeys(names, range(3)), " + ".join(f"[{name}]" for name in names) + " = 7")
    rows = psa.solve(psa.Suite(model), steps=1000, seed=1).solution
    assert {sum(map(int, row.values())) for row in rows} == {7}


PIECES = [
    "A",
    "[A]",
    "[B]",
    ": ",
    ", ",
    "1",
    '"x"',
    "IF ",
    " THEN ",
    "(",
    ")",
    "{",
    "}",
    "=",
    "<",
    "-",
    "/",
    ";",
    "\n",
    "@",
    "~",
    "|",
    "!",
    "&&",
    " IN ",
]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "A: 0, 1\nB: x, y\n", "[Parameter]\nA (int): 0, 1\n[Constraint]\n"]),
    st.lists(st.sampled_from(PIECES), max_size=12),
)
def test_any_text_is_read_or_cleanly_refused(tmp_path_factory, start, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzzed.txt"
    path.write_text(start + "".join(pieces))
    try:
        assert psa.Model.read(path).parameters
    except psa.InputError as error:
        assert str(error).startswith(str(path))
