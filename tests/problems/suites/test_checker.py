"""The checker of suites, against brute force, and against a search that reasons wrongly."""

import itertools
import random
import signal
import subprocess
import sys
from math import comb

import numpy as np
import pytest

import psa
from psa.problems.suites import checker
from psa.problems.suites.checker import examine
from psa.problems.suites.checking import causes, families, scan, solver
from psa.problems.suites.circuit import ALL, ANY, FALSE, TRUE
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.parameters import Parameter, Value
from psa.problems.suites.parsed import Constraint, ParameterGroup, ParsedModel
from psa.problems.suites.reasoning import Reasoner


def random_model(dice):
    levels = [dice.choice([1, 2, 2, 3, 4]) for _ in range(dice.randint(2, 5))]
    if dice.random() < 0.25:  # its pairs fill more than one word
        levels = [*levels[:3], dice.randint(58, 70)]
        dice.shuffle(levels)
    columns, negative_share = range(len(levels)), dice.choice([0, 0, 0.3])

    def value(symbol):
        return Value((str(symbol),), "~" if symbol and dice.random() < negative_share else "")

    def node(depth):
        column, kind = dice.choice(columns), dice.choice([ALL, ANY, ANY, None])
        if depth == 0:
            return parsed.circuit.among(column, [dice.random() < 0.6 for _ in range(levels[column])])
        if kind is None:
            children = [node(depth - 1), node(depth - 1), TRUE, FALSE]
            return parsed.circuit.switch(column, dice.choices(children, [3, 3, 3, 1], k=levels[column]))
        return parsed.circuit.join(kind, [node(depth - 1), node(depth - 1)])

    def groups():
        sizes = [dice.randint(1, len(levels)) for _ in range(dice.choice([0, 0, 1, 2]))]
        return [ParameterGroup(tuple(sorted(dice.sample(columns, n))), dice.randint(1, n)) for n in sizes]

    parsed = ParsedModel([Parameter(f"P{n}", tuple(map(value, range(levels[n])))) for n in columns])
    parsed.constraints = [
        Constraint(node(dice.randint(1, 2)), f"rule {n}") for n in range(dice.randint(0, 4))
    ]
    parsed.submodels, parsed.relations = groups(), groups()
    return parsed


def is_legal(parsed, rows):
    negatives = parsed.is_negative[np.arange(rows.shape[1]), rows].sum(axis=1)
    return np.all([negatives < 2, *(parsed.circuit.holds(one.node, rows) for one in parsed.constraints)], 0)


def tuples_of(parsed, sets, rows):
    """For each set, those that the rows hold with all their negative values."""
    negative = parsed.is_negative[np.arange(rows.shape[1]), rows]
    return [
        set(map(tuple, rows[negative[:, one].sum(axis=1) == negative.sum(axis=1)][:, one].tolist()))
        for one in sets
    ]


@pytest.mark.parametrize("in_small_pieces", [False, True])
def test_findings_are_those_of_brute_force(monkeypatch, in_small_pieces):
    if in_small_pieces:
        monkeypatch.setattr(families, "_RUNS_AT_ONCE", 2)
        monkeypatch.setattr(scan, "_WORDS_AT_ONCE", 8)
        monkeypatch.setattr(scan, "_CELLS_AT_ONCE", 50)
        monkeypatch.setattr(solver, "_MOST_SELECTORS", 3)
        monkeypatch.setattr(causes, "_QUESTIONS_AT_ONCE", 2)
        monkeypatch.setattr(causes, "_FEWEST_TRIED", 1)
    dice = random.Random(in_small_pieces)
    for _ in range(120):
        parsed = random_model(dice)
        strength = dice.randint(1, min(4, len(parsed.levels)))
        every_row = np.array(list(itertools.product(*map(range, parsed.levels))), np.uint8)
        legal = every_row[is_legal(parsed, every_row)]
        if not len(legal):
            continue
        rows = every_row[dice.sample(range(len(every_row)), len(every_row))][: dice.choice([1, 5, 40, None])]
        sets = [one for some in column_sets(parsed, strength) for one in some.tolist()]
        possible = tuples_of(parsed, sets, legal)
        covered = tuples_of(parsed, sets, rows[is_legal(parsed, rows)])
        asked = sum(
            sum(negatives) < 2
            for one in sets
            for negatives in itertools.product(*(parsed.parameters[column].negatives for column in one))
        )
        missing = {
            f"missing: {parsed.in_words(zip(one, symbols, strict=True))}"
            for one, needed, found in zip(sets, possible, covered, strict=True)
            for symbols in needed - found
        }

        found = examine(parsed, strength, rows)
        assert found.required == sum(map(len, possible))
        assert found.impossible == asked - found.required
        assert found.missing == len(missing)
        assert found.lower_bound == max(map(len, possible))
        assert found.illegal_rows == np.count_nonzero(~is_legal(parsed, rows))
        assert len(missing.intersection(found.faults)) == min(len(missing), checker.NAMED)
        assert bool(found.causes) == bool(found.impossible)


def test_causes_are_the_least_that_is_impossible(monkeypatch):
    model = psa.Model(
        {"A": [0, 1, 2], "B": [0, 1], "C": [0, 1], "D": ["ok", "~bad"], "E": [0, 1]},
        ["[A] < 2", "IF [A] = 1 THEN [B] = 1", "IF [B] = 1 THEN [C] = 1", 'IF [E] = 1 THEN [D] <> "ok"'],
    )
    row = np.zeros((1, 5), np.uint8)
    expected = ["A=2", "E=1 without a negative value", "A=1, B=0", "A=1, C=0", "B=1, C=0", "D=ok, E=1"]
    assert examine(model.parsed, 3, row).causes == expected
    monkeypatch.setattr(checker, "CAUSES_NAMED", 2)
    assert examine(model.parsed, 3, row).causes == [*expected[:2], "the tuples with 4 more such causes"]


def test_millions_of_missing_tuples_are_counted():
    names = [f"P{number}" for number in range(60)]
    model = psa.Model(
        dict.fromkeys(names, (0, 1)), [f"[P{n}] = 0 OR [P{n + 1}] = 0" for n in range(0, 60, 2)]
    )
    found = examine(model.parsed, 4, np.zeros((1, 60), np.uint8))
    # Of the 30 couples, a set has four by half, one whole and two by half, or two whole.
    assert found.required == comb(30, 4) * 4**4 + 30 * 3 * comb(29, 2) * 4**2 + comb(30, 2) * 3**2
    assert (found.missing, len(found.causes)) == (found.required - comb(60, 4), 30)


def test_a_tuple_that_the_search_wrongly_excuses_is_missed(monkeypatch):
    suite = psa.Suite(psa.Model(dict.fromkeys("ABC", (0, 1)), "[A] = 0 OR [B] = 0"))
    stricter = psa.Model(dict.fromkeys("ABC", (0, 1)), ["[A] = 0 OR [B] = 0", "[B] = 0 OR [C] = 0"])
    # All the search's reasoning, whoever asks for it, now believes in a constraint too many.
    honest_init = Reasoner.__init__
    monkeypatch.setattr(Reasoner, "__init__", lambda self, parsed: honest_init(self, stricter.parsed))
    suite._analysis = psa.Suite(stricter)._analysis
    result = psa.solve(suite, steps=100)
    assert not result.feasible
    assert suite.check(suite.encode(result.solution)).faults == ["missing: B=1, C=1"]


def test_the_checker_loads_nothing_of_the_search():
    program = "import sys, psa.problems.suites.checker; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    for name in ("reasoning", "diagrams", "building", "flat"):
        assert f"psa.problems.suites.{name}" not in loaded.split()


def test_the_solver_leaves_ctrl_c_to_the_caller():
    parsed, heard = psa.Model(dict.fromkeys("AB", (0, 1)), "[A] <> [B]").parsed, []
    before = signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    try:
        assert examine(parsed, 2, np.array([[0, 1]], np.uint8)).impossible == 2
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == [signal.SIGINT]


@pytest.mark.parametrize(("columns", "level", "words"), [(3000, 2, "too many tuples"), (6, 50, "one set")])
def test_a_check_that_could_not_end_is_refused(columns, level, words):
    parsed = psa.Model({f"P{number}": range(level) for number in range(columns)}).parsed
    with pytest.raises(psa.InputError, match=words):
        examine(parsed, 6, np.zeros((1, columns), np.uint8))
