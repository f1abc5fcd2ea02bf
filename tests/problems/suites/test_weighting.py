"""The table-free first suite and search, judged by counts that know nothing of psa."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from helpers import psa_json, script

import psa
from psa.kernels.random import stream
from psa.problems.suites.analysis import BitSetAnalysis
from psa.problems.suites.diagrams import legal_rows
from psa.problems.suites.weighting import first_suite, incidence, ledger
from psa.problems.suites.weighting.moves import new_repairs, repair
from psa.problems.suites.weighting.watch import Watch
from psa.problems.suites.weighting.weights import new_weights, weight_of


def random_model(seed):
    """With its legal rows. Among its rules are some that fix a parameter, and that tie two together."""
    generator = np.random.default_rng(seed)
    levels = generator.integers(2, 5, 7).tolist()
    rows = np.array(list(itertools.product(*map(range, levels))))
    rules = ["[P0] = [P1]", "[P6] = 1"][: seed % 3]
    legal = ((rows[:, 0] == rows[:, 1]) | (seed % 3 < 1)) & ((rows[:, 6] == 1) | (seed % 3 < 2))
    for size in generator.integers(2, 5, 8):
        columns = generator.choice(7, size, replace=False)
        row = generator.choice(rows[legal])
        is_forbidden = (rows[:, columns] == row[columns]).all(axis=1)
        if (legal & ~is_forbidden).any():
            rules.append(" OR ".join(f"[P{column}] <> {row[column]}" for column in columns))
            legal &= ~is_forbidden
    return psa.Model({f"P{column}": range(level) for column, level in enumerate(levels)}, rules), rows[legal]


def tuples_in(rows, strength):
    return {pairs for row in rows.tolist() for pairs in itertools.combinations(enumerate(row), strength)}


def assert_valid(rows, legal, strength):
    assert set(map(tuple, rows.tolist())) <= set(map(tuple, legal.tolist()))
    assert tuples_in(rows, strength) == tuples_in(legal, strength)


def rows_of(result):
    return np.array([list(map(int, test.values())) for test in result.solution])


@pytest.mark.parametrize("seed", range(12))
def test_the_first_suite_is_valid_and_knows_what_is_impossible(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(first_suite, "_TUPLES_AT_ONCE", 20)
        monkeypatch.setattr(incidence, "_FIRST_ROOM", 4)
    (model, legal), strength = random_model(seed), 2 + seed % 4
    analysis = BitSetAnalysis(model.parsed, strength)
    assert_valid(analysis.first_suite, legal, strength)
    assert_valid(analysis.completed(legal[:3].astype(np.uint8)), legal, strength)
    sets = Counter(tuple(column for column, _ in pairs) for pairs in tuples_in(legal, strength))
    assert analysis.bound == max(sets.values())
    assert analysis.causes
    for cause in analysis.causes:
        columns, symbols = np.array([pair[1:].split("=") for pair in cause.split(", ")], int).T
        agrees = legal[:, columns] == symbols
        assert not agrees.all(axis=1).any()
        assert all(np.delete(agrees, part, axis=1).all(axis=1).any() for part in range(len(columns)))


@pytest.mark.parametrize(
    ("columns", "symbols", "strength", "least_rarity"), [(150, 2, 2, 0), (12, 3, 3, 0), (9, 3, 4, 51)]
)
def test_losses_and_missing_tuples_agree_with_a_recount(columns, symbols, strength, least_rarity):
    rules = ["[P0] <= [P1]", "[P1] <= [P2]", "[P3] = 0 OR [P4] = 0 OR [P5] = 1"]
    model = psa.Model({f"P{column}": range(symbols) for column in range(columns)}, rules)
    analysis = BitSetAnalysis(model.parsed, strength)
    start, levels = analysis.first_suite, analysis.rules.levels
    watch = Watch(levels, strength, start)
    watch.adapt_to(start)
    bit_sets, weights = watch.incidence(start), new_weights(levels.sum(), strength)
    book = ledger.new_ledger(bit_sets, least_rarity, weights, start)
    repairs, rng = new_repairs(book, analysis.rules, start), stream(1)
    assert ledger.survey(book, repairs.witnesses_with, 0, math.inf) == (levels.sum(), False)
    moves = 0
    for _ in range(len(start) // 3):
        ledger.drop_row(book, 1)
        moves += repair(repairs, rng, 20, 1 << 60, math.inf)[1]

    def holders_of_watched(rows):
        holders, rarity = {}, bit_sets.rarity[bit_sets.rank_of].tolist()
        for number, row in enumerate(incidence.literals_in(levels, rows).tolist()):
            for literals in itertools.combinations(row, strength):
                if sum(rarity[literal] for literal in literals) >= least_rarity:
                    holders.setdefault(literals, []).append(number)
        return holders

    holders, loss = holders_of_watched(book.rows()), np.zeros(book.rows().shape, int)
    for literals, rows in holders.items():
        if len(rows) == 1:
            loss[rows[0], bit_sets.column_of[list(literals)]] += weight_of(weights, literals)
    missing = [tuple(sorted(literals)) for literals in book.missing_tuples().tolist()]
    assert moves > 10
    assert weights.raised[0] > 0
    assert legal_rows(analysis.rules, book.rows()).all()
    assert sorted(missing) == sorted(holders_of_watched(start).keys() - holders.keys())
    assert book.missing_weight[: len(missing)].tolist() == [weight_of(weights, one) for one in missing]
    assert (book.loss[: len(loss)] == loss).all()


@pytest.mark.parametrize("seed", range(12, 20))
def test_the_search_shrinks_a_suite_and_keeps_it_valid(seed):
    (model, legal), strength = random_model(seed), 2 + seed // 3 % 3
    suite = psa.Suite(model, strength, keep=[{"P2": legal[-1, 2], "P4": legal[-1, 4]}])
    first, result = (psa.solve(suite, steps=steps, seed=1) for steps in (1, 3000))
    assert result.method == "weighting"
    assert_valid(rows_of(result), legal, strength)
    assert (rows_of(result)[0, [2, 4]] == legal[-1, [2, 4]]).all()
    assert result.objective < first.objective or first.stopped_by == "bound"
    assert psa.solve(suite, start=result.solution, steps=1).objective <= result.objective


def test_tuples_that_are_not_watched_are_still_covered(monkeypatch):
    """With nothing watched at first, every candidate is wrong until the search has learnt better."""
    adapt_to = Watch.adapt_to

    def carelessly(watch, rows):
        adapt_to(watch, rows)
        watch.least_rarity = 70

    monkeypatch.setattr(Watch, "adapt_to", carelessly)
    model, legal = random_model(3)
    first, result = (psa.solve(psa.Suite(model, 3), steps=steps, seed=1) for steps in (1, 5000))
    assert_valid(rows_of(result), legal, 3)
    assert result.objective < first.objective


def test_it_is_the_default_for_constrained_models_whose_tuples_are_all_alike():
    def default(values=(1, 2), strength=2, rows=None):
        model = psa.Model(dict.fromkeys("ABCDE", values), ["[A] <> [B]"])
        return psa.Suite(model, strength, rows=rows).strongest_method(10, math.inf, 2)

    assert default() == default(strength=4) == "weighting"
    assert default((1, 2, "~0")) == default(rows=9) == default(strength=1) == default(range(200)) == "sa"


@pytest.mark.slow
def test_ranks_stay_valid_and_resume_on_other_ranks():
    finished = script(
        """
        import psa
        suite = psa.Suite(psa.Model(dict.fromkeys("ABCDEFG", range(3)), "[D] <= [E]"), 3)
        for strategy in ("semi-independent", "cooperative"):
            psa.solve(suite, round_steps=20, seed=1, strategy=strategy, steps=100, output=strategy + ".h5")
        """,
        ranks=3,
    )
    assert finished.returncode == 0, finished.stderr
    legal = np.array([row for row in itertools.product(range(3), repeat=7) if row[3] <= row[4]])
    for path in ("semi-independent.h5", "cooperative.h5"):
        before = psa.load(path).objective
        psa_json(f"resume {path} --steps 5000", ranks=2)
        assert_valid(rows_of(psa.load(path)), legal, 3)
        assert psa.load(path).objective < before
