"""Suites for models: every row legal, every possible tuple covered, by a count that knows nothing of psa."""

import csv
import itertools
import json
import logging
from pathlib import Path

import pytest
from helpers import assert_refused, psa, psa_json
from hypothesis import assume, given
from hypothesis import strategies as st

import psa as library


def solved(text, strength=None, keep=(), steps=30_000, **settings):
    Path("model.txt").write_text(text.replace(" / ", "\n"))
    suite = library.Suite(library.Model.read("model.txt"), strength, keep=keep)
    result = library.solve(suite, steps=steps, seed=1, **settings)
    assert result.feasible
    return result


def tuples_in(rows, strength):
    return {pairs for row in rows for pairs in itertools.combinations(row.items(), strength)}


def every_row(parameters):
    return [dict(zip(parameters, values, strict=True)) for values in itertools.product(*parameters.values())]


def conditions():

    name, number = st.sampled_from("ABCDE"), st.integers(0, 3)
    term = st.one_of(
        name.map("[{}]".format),
        number.map(str),
        st.builds("[{}] {} [{}]".format, name, st.sampled_from("+-*"), name),
    )
    relation = st.sampled_from(["=", "<>", "<", "<=", ">", ">="])
    tests = st.builds("[{}] {} {}".format, name, relation, term) | st.builds(
        "[{}] IN {{{}, {}}}".format, name, number, number
    )
    return st.recursive(
        tests,
        lambda inner: (
            inner.map("NOT ({})".format)
            | st.builds("({} {} {})".format, inner, st.sampled_from(["AND", "OR"]), inner)
        ),
        max_leaves=4,
    )


def is_true(condition, row):
    python = condition.replace(" = ", " == ").replace("<>", "!=").replace("[", "").replace("]", "").lower()
    return eval(python, {name.lower(): int(value.lstrip("~")) for name, value in row.items()})


@pytest.mark.parametrize(
    "method", ["sa", "essa", *(pytest.param(one, marks=pytest.mark.slow) for one in ("ga", "pso"))]
)
@given(
    st.lists(st.tuples(conditions(), conditions()), min_size=1, max_size=3), st.integers(1, 3), st.booleans()
)
def test_rows_are_legal_and_cover_every_possible_tuple(method, rules, strength, with_negatives):
    parameters = {name: ["0", "1", "2"] + ["~3"] * (with_negatives and name < "D") for name in "ABCDE"}

    def negatives(pairs):
        return sum(value.startswith("~") for _, value in pairs)

    def covered(rows):
        return {
            pairs
            for row in rows
            for pairs in tuples_in([row], strength)
            if negatives(pairs) == negatives(row.items())
        }

    legal = [
        row
        for row in every_row(parameters)
        if negatives(row.items()) < 2
        and all(is_true(then, row) for given, then in rules if is_true(given, row))
    ]
    assume(legal)
    keep = [{name: legal[-1][name] for name in "AD"}] * (strength == 2)
    suite = library.Suite(
        library.Model(parameters, [f"IF {given} THEN {then}" for given, then in rules]), strength, keep=keep
    )
    result = library.solve(suite, method=method, steps=1500, seed=1)
    assert all(row in legal for row in result.solution)
    assert covered(result.solution) == covered(legal)
    assert (result.feasible, result.details["tuples"]) == (True, len(covered(legal)))
    assert all(row.items() <= result.solution[0].items() for row in keep)
    partial = suite.check(suite.encode(legal[:2]))
    assert partial.details["missing"] == len(covered(legal) - covered(legal[:2]))


def test_a_switch_that_changes_every_other_parameter():
    parameters = " / ".join(f"P{i}: a,b,c,d,e,f,NA" for i in range(1, 13))
    rules = " / ".join(f'IF [Mode]="off" THEN [P{i}]="NA" ELSE [P{i}]<>"NA";' for i in range(1, 13))
    rows = solved(f"Mode: off,on / {parameters} / {rules}").solution
    assert all((row["Mode"] == "off") == (row[f"P{i}"] == "NA") for row in rows for i in range(1, 13))
    assert len(tuples_in(rows, 2)) == 66 * 37 + 12 * 7


def test_strength_one_needs_no_more_rows_than_the_widest_parameter():
    rows = solved(
        f"M: x,y / {' / '.join(f'{name}: 0,1' for name in 'ABCDEF')} / N: {','.join(map(str, range(30)))} / "
        'IF [M]="x" THEN ([A]=1 OR [B]=1) AND ([C]=1 OR [D]=1); / IF [M]="y" THEN [E]=1 OR [F]=1;',
        1,
    ).solution
    assert len(rows) == 30
    assert all(
        "1" in row[one] + row[other]
        for row in rows
        for one, other in {"x": ["AB", "CD"], "y": ["EF"]}[row["M"]]
    )


def test_submodels_are_covered_under_constraints_that_cross_them():
    rows = solved(
        "A: 0,1 / B: 0,1 / C: 0,1 / X: 0,1,2,3 / Y: 0,1,2,3,4 / {A,B,C} @ 3 / {X,Y} @ 1 / "
        "IF [A]=0 THEN [X]<2 ELSE [X]>1; / IF [B]=0 THEN [Y]<2 ELSE [Y]>1;",
        1,
    ).solution
    assert len({(row["A"], row["B"], row["C"]) for row in rows}) == len(rows) == 8


def test_every_negative_value_appears_and_alone():
    rows = solved("A: 1,~0 / B: 1,2,3,~0 / C: ok,~bad / D: 1,~0,~9 / {A,B} @ 2 / {C,D} @ 2").solution
    negatives = [[pair for pair in row.items() if pair[1].startswith("~")] for row in rows]
    assert max(map(len, negatives)) == 1
    assert len(set(itertools.chain(*negatives))) == 5


def test_the_bound_ends_the_run():
    result = solved("A: 1,2,3 / B: 1,2,3 / C: 1,2,3 / D: 1,2,3", steps=10**9)
    assert (result.objective, result.stopped_by, result.steps) == (9, "bound", 0)
    result = solved("A: 0,50,100 / B: 0,50,100 / [A]+[B]=100;", steps=10**9)
    assert (result.objective, result.stopped_by, result.details["impossible"]) == (3, "bound", 6)


def test_impossible_tuples_and_values_are_reported(caplog):
    caplog.set_level(logging.INFO, "psa")
    solved("A: 0,1,2 / B: 0,1 / C: 0,1 / IF [A]=1 THEN [B]=1; / IF [B]=1 THEN [C]=1; / [A] < 2;")
    assert "A=2 can never occur" in caplog.text
    assert "A=1, C=0" in caplog.text


def test_relations_add_their_own_strength():
    model = library.Model(dict.fromkeys("ABCDE", (0, 1)), relations=[(["A", "B", "C", "D"], 4)])
    rows = library.solve(library.Suite(model), steps=10**5, seed=1).solution
    assert len({tuple(row[name] for name in "ABCD") for row in rows}) == len(rows) == 16
    assert len(tuples_in(rows, 2)) == 40


@pytest.mark.parametrize("rule", ["", "[A] <> [B];"])
def test_early_rows_cover_most(rule):
    rows = solved(" / ".join(f"{name}: 1,2,3" for name in "ABCDEFG") + f" / {rule}", 3).solution
    for place in range(len(rows) - 1):
        before = tuples_in(rows[:place], 3)
        gains = [len(tuples_in([row], 3) - before) for row in rows[place:]]
        assert gains[0] == max(gains)


def test_aliases_take_turns_and_weights_fill_free_cells():
    numbers = ",".join(map(str, range(60)))
    rows = solved(f"N: {numbers} / A: x | y, z (1000) / B: p | q", 1).solution
    assert [row["A"] for row in rows].count("z") >= 57
    assert [row["B"] for row in rows] == ["p", "q"] * 30


MODEL = "OS: Linux, Mac, Windows\nBrowser: Firefox, Safari, Edge\nSum: =1+1, -5\n"
MODEL += 'IF [Browser] = "Safari" THEN [OS] = "Mac";\n'


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["cooperative", "semi-independent", "independent"])
def test_kept_rows_stay_on_any_strategy_and_after_resume(strategy):
    Path("model.txt").write_text("".join(f"P{n}: 1,2,3|three,~0\n" for n in range(6)) + MODEL)
    Path("old.csv").write_text(
        'Tests by Browser\nResult;Sum;browser;P0\n"passed;\nat last";-5;Edge;three\n;;safari\n'
    )
    psa_json(f"solve ca model.txt --keep old.csv --strategy {strategy} --steps 5000 -o run.h5", ranks=2)
    for path in ("model.txt", "old.csv"):
        Path(path).unlink()
    assert psa_json("resume run.h5 --steps 5000 --solution suite.json")["feasible"]
    first, second, *_ = json.loads(Path("suite.json").read_text())["rows"]
    assert (first[-2:], second[-3:-1]) == (["Edge", "-5"], ["Mac", "Safari"])
    assert first[0] == "three"


def test_every_format_goes_out_and_comes_back():
    Path("model.txt").write_text(MODEL)
    printed = psa("solve ca model.txt --steps 1000 -o run.h5 --solution -").stdout
    assert printed.startswith("OS\tBrowser\tSum\n")
    suite, result = library.Suite(library.Model.read("model.txt")), library.load("run.h5")
    for name in ("a.tsv", "a.csv", "a.json", "a.txt"):
        result.export(name)
        assert suite.decode(suite.read_solution(Path(name))) == result.solution
    assert {row["Sum"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())} == {"'=1+1", "-5"}
    assert library.solve(suite, start="a.csv", steps=1).objective <= result.objective
    assert psa("report run.h5 -o report.html").returncode == 0


def test_verify_lists_illegal_rows_and_missing_tuples():
    Path("model.txt").write_text(MODEL)
    Path("suite.tsv").write_text("OS\tBrowser\tSum\nLinux\tSafari\t-5\nMac\tEdge\t-5\n")
    finished = psa("verify ca model.txt --solution suite.tsv")
    assert finished.returncode == 1
    for words in (
        "3 of 19 tuples",
        "illegal: row 1",
        "line 4",
        "missing: OS=Linux, Browser=Edge",
        "impossible: OS=Linux, Browser=Safari",
    ):
        assert words in finished.stdout


def test_a_kept_row_that_breaks_a_constraint_is_refused():
    Path("model.txt").write_text(MODEL)
    Path("old.tsv").write_text("OS\tBrowser\nMac\tEdge\nLinux\tSafari\n")
    assert_refused(psa("solve ca model.txt --keep old.tsv", ranks=2), "old.tsv, line 3", "line 4 (IF")


def test_fixed_rows_count_only_possible_tuples():
    model = library.Model(dict.fromkeys("ABCDEF", (1, 2, 3)), "[A] <> [B]")
    few, enough = (library.solve(library.Suite(model, rows=rows), steps=10**5, seed=1) for rows in (9, 20))
    assert few.objective == 15 * 9 - 3 - len(tuples_in(few.solution, 2)) > 0
    assert (enough.objective, len(enough.solution)) == (0, 20)
