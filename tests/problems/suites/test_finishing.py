"""The order of rows and the weights, with and without a flat model."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import psa
from psa.problems.suites import ordering
from psa.problems.suites.checker import examine
from psa.problems.suites.column_sets import column_sets, sets_meeting
from psa.problems.suites.finishing import finished
from psa.problems.suites.flat import FlatModel


def legal_rows(parsed):
    rows = np.array(list(itertools.product(*map(range, parsed.levels))), np.uint8)
    is_legal = parsed.is_negative[np.arange(rows.shape[1]), rows].sum(axis=1) < 2
    for constraint in parsed.constraints:
        is_legal &= parsed.circuit.holds(constraint.node, rows)
    return rows[is_legal]


@pytest.mark.parametrize("last", ["2", "~2"])
def test_each_row_adds_most_tuples(last):
    parsed = psa.Model(dict.fromkeys("ABCD", (0, 1, last)), "[A] <> [B]").parsed
    flat = FlatModel(parsed, column_sets(parsed, 2)) if parsed.has_negatives else None
    rows = finished(parsed, 2, flat, legal_rows(parsed), with_weights=True).tolist()
    assert sorted(rows) == legal_rows(parsed).tolist()

    def pairs(row):
        negatives = {cell for cell in enumerate(row) if parsed.is_negative[cell]}
        return {two for two in itertools.combinations(enumerate(row), 2) if negatives <= set(two)}

    covered = set()
    for place, row in enumerate(rows):
        assert len(pairs(row) - covered) == max(len(pairs(later) - covered) for later in rows[place:])
        covered |= pairs(row)


def test_a_sample_orders_where_the_sets_are_too_many_to_list(monkeypatch):
    monkeypatch.setattr(ordering, "_WORK_OF_A_SAMPLE", 10_000)
    parsed = psa.Model({f"P{number}": (0, 1) for number in range(2000)}, "[P0] = [P1]").parsed
    rows = np.repeat(np.array([[0], [0], [1]], np.uint8), 2000, axis=1)
    assert finished(parsed, 4, None, rows, with_weights=True)[:, 0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("strength", [1, 2, 3])
def test_weights_keep_the_suite_valid_without_a_flat_model(strength):
    text = "A: 0,1,2\nB: 0,1 (50)\nC: 0,1,2\nD: 0 (50),1\nE: 0,1,2\nIF [A] = 0 THEN [B] = 0;"
    Path("model.txt").write_text(text)
    parsed = psa.Model.read("model.txt").parsed
    before = legal_rows(parsed)
    after = finished(parsed, strength, None, before, with_weights=True)
    assert not examine(parsed, strength, after).faults
    assert after[:, 1].sum() > before[:, 1].sum()
    assert after[:, 3].sum() < before[:, 3].sum()


@pytest.mark.parametrize("some", [[3], [0, 4], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("size", [1, 2, 4, 5])
def test_sets_that_meet_some_columns(some, size):
    expected = [list(one) for one in itertools.combinations(range(5), size) if set(one) & set(some)]
    assert sorted(sets_meeting(some, 5, size).tolist()) == expected
