"""The quick search against brute force over all rows."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest

import psa
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.parsed import KeptRow
from psa.problems.suites.quick import linking, search


def parsed_from(text):
    Path("model.txt").write_text(text)
    return psa.Model.read("model.txt").parsed


def plain(levels):
    return "".join(f"P{column}: {', '.join(map(str, range(level)))}\n" for column, level in enumerate(levels))


def drawn_model(draw):
    lines = plain([draw.randint(1, 4) for _ in range(draw.randint(3, 6))]).splitlines()
    names = [line.partition(":")[0] for line in lines]
    lines = [line + draw.choice(["", "", "", " (5)", ", ~7", ", ~7, ~8"]) for line in lines]
    for _ in range(draw.choice([0, 0, 1, 2])):
        lines.append(f"{{{', '.join(draw.sample(names, 3))}}} @ {draw.randint(1, 3)}")
    for _ in range(draw.randint(0, 3)):
        a, b, c = (f"[{name}]" for name in draw.sample(names, 3))
        forms = (
            f"{a} <= {b};",
            f"{a} + {b} <> {c} + 1;",
            f"IF {a} = 1 THEN {b} = {c} ELSE {b} < 3;",
            f"{a} = {b};",
        )
        lines.append(draw.choice(forms))
    return "\n".join(lines)


def are_legal(parsed, rows):
    negatives = parsed.is_negative[np.arange(rows.shape[1]), rows].sum(axis=1)
    return np.all(
        [negatives < 2, *(parsed.circuit.holds(one.node, rows) for one in parsed.constraints)], axis=0
    )


def covered(parsed, rows, columns):
    negative = parsed.is_negative[np.arange(rows.shape[1]), rows]
    counting = rows[negative.sum(axis=1) == negative[:, columns].sum(axis=1)]
    return np.unique(np.ravel_multi_index(counting[:, columns].T, np.array(parsed.levels)[columns])).tolist()


@pytest.mark.parametrize("by_sat", [False, True])
def test_drawn_models_get_legal_rows_that_cover_all_that_can_be(by_sat, monkeypatch):
    monkeypatch.setattr(search, "_WORK", 8000)
    if by_sat:
        monkeypatch.setattr(linking, "_MOST_BRANCHES", 0)
    draw = random.Random(by_sat)
    for seed in range(15 if by_sat else 60):
        parsed, strength = parsed_from(text := drawn_model(draw)), draw.randint(1, 3)
        every_row = np.array(list(itertools.product(*map(range, parsed.levels))))
        legal = every_row[are_legal(parsed, every_row)]
        quick = search.QuickSearch(parsed, strength)
        cells = [[draw.choice([-1, one]) for one in draw.choice(every_row).tolist()] for _ in range(seed % 4)]
        offered = [KeptRow(tuple(row), "", ()) for row in cells]
        kept = list(filter(quick.can_keep, offered))
        assert kept == [row for row in offered if row.is_in(legal).any()], text
        rows = quick.suite(kept, seed)
        assert rows.min() >= 0 and are_legal(parsed, rows).all(), text
        assert all(one.is_in(row) for one, row in zip(kept, rows[: len(kept)], strict=True)), text
        for columns in itertools.chain(*column_sets(parsed, strength)):
            assert covered(parsed, rows, columns) == covered(parsed, legal, columns), text


@pytest.mark.parametrize(
    ("levels", "strength", "rows_of_pict"),
    [
        ([3] * 4, 2, 12),
        ([2] * 10, 2, 8),
        ([3] * 30, 2, 25),
        ([10] * 10, 2, 166),
        ([6] * 10, 3, 529),
        ([3] * 10, 4, 231),
        pytest.param([10, 10, *[4] * 8], 4, 2935, marks=pytest.mark.slow),
        pytest.param([5] * 10, 4, 1811, marks=pytest.mark.slow),
    ],
)
def test_suites_are_complete_and_smaller_than_picts(levels, strength, rows_of_pict):
    parsed = parsed_from(plain(levels))
    rows = search.QuickSearch(parsed, strength).suite([])
    assert len(rows) < rows_of_pict
    for columns in map(list, itertools.combinations(range(len(levels)), strength)):
        assert len(covered(parsed, rows, columns)) == np.prod(np.array(levels)[columns])


def test_uneven_levels_reach_their_bound():
    assert len(search.QuickSearch(parsed_from(plain([3, 40, 4, 25, 2, 7])), 2).suite([])) == 40 * 25


def test_weights_fill_the_cells_that_no_tuple_needs():
    rows = search.QuickSearch(parsed_from(plain([12, 12]) + "C: rare, usual (50)"), 2).suite([])
    assert len(rows) == 144 and rows[:, 2].sum() > 100


@pytest.mark.parametrize(
    ("levels", "strength", "words"), [([30] * 10, 4, "170,100,000 tuples"), ([2] * 1100, 1100, "2,000,000")]
)
def test_a_model_past_the_limits_is_refused(levels, strength, words):
    with pytest.raises(psa.InputError, match=words):
        search.QuickSearch(parsed_from(plain(levels)), strength)
