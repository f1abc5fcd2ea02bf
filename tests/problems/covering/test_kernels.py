"""The incremental kernels agree with plain recomputation."""

import math

import numpy as np
import pytest
from helpers import coverers, missing
from hypothesis import assume, given
from hypothesis import strategies as st

from psa.kernels.jit import compiled
from psa.kernels.random import stream
from psa.problems.covering.checker import missing_tuples
from psa.problems.covering.coverage import MISSING, gain
from psa.problems.covering.essa import EssaNeighbourhood, hamming_start, plan_tuple_move
from psa.problems.covering.ipog import Ipog
from psa.problems.covering.sa import SaNeighbourhood
from psa.problems.covering.spec import ArraySpec, tuple_count
from psa.problems.covering.tuples import index_tuples

compiled_gain, compiled_tuple_move = compiled(gain), compiled(plan_tuple_move)


@st.composite
def cases(draw):
    strength = draw(st.integers(1, 6))
    level = st.integers(1, 5 if strength < 4 else 3)
    levels = tuple(draw(st.lists(level, min_size=strength, max_size=strength + 2)))
    assume(max(levels) > 1)
    seed, rows = draw(st.integers(0, 999)), draw(st.sampled_from([2, 7, 30, 64, 70, 140]))
    array = np.random.default_rng(seed).integers(levels, size=(rows, len(levels)), dtype=np.uint8)
    return strength, levels, array, seed


def loaded(neighbourhood, array):
    neighbourhood.load(array.ravel())
    assert neighbourhood.prepare(math.inf)
    return neighbourhood


@pytest.mark.parametrize(
    "make_neighbourhood", [SaNeighbourhood, lambda index, rows: EssaNeighbourhood(index, rows, 0.3)]
)
@given(cases(), st.booleans())
def test_tables_stay_true_through_moves_and_dropped_rows(make_neighbourhood, case, shrinking):
    strength, levels, array, seed = case
    neighbourhood = loaded(
        make_neighbourhood(index_tuples(levels, strength), None if shrinking else len(array)), array
    )
    goal = ArraySpec(strength, tuple(levels)).bound if shrinking else 0
    neighbourhood.anneal(stream(seed), 2.0, math.inf, float(goal), 300, math.inf)

    coverage, array = neighbourhood.state.coverage, neighbourhood.current().reshape(-1, len(levels))
    assert (array < levels).all()
    loss = np.zeros(array.shape, int)
    for (columns, _), rows in coverers(array, levels, strength).items():
        if len(rows) == 1:
            loss[rows[0], list(columns)] += 1
    assert np.array_equal(coverage.loss[: len(array)], loss)
    count = coverage.sizes[MISSING]
    listed = zip(
        coverage.missing_columns[:count].tolist(), coverage.missing_symbols[:count].tolist(), strict=True
    )
    assert sorted((tuple(c), tuple(s)) for c, s in listed) == sorted(missing(array, levels, strength))
    assert coverage.missing_with.sum() == count * strength
    holders = np.unpackbits(coverage.rows_with.view(np.uint8), axis=2, bitorder="little")
    assert holders.sum() == array.size
    assert all(holders[column, symbol, row] for (row, column), symbol in np.ndenumerate(array))


@given(cases())
def test_loss_less_gain_is_the_change_in_missing_tuples(case):
    strength, levels, array, seed = case
    coverage = loaded(SaNeighbourhood(index_tuples(levels, strength), len(array)), array).state.coverage
    row, column = seed % len(array), levels.index(max(levels))
    changed = array.copy()
    changed[row, column] = symbol = (int(array[row, column]) + 1) % levels[column]
    delta = len(missing(changed, levels, strength)) - len(missing(array, levels, strength))
    assert coverage.loss[row, column] - compiled_gain(coverage, row, column, symbol) == delta


@given(cases())
def test_essa_writes_a_missing_tuple_into_the_first_cheapest_row(case):
    strength, levels, array, seed = case
    array = array[: 70 if strength < 4 else 12]
    before = len(missing(array, levels, strength))
    assume(before)
    state = loaded(EssaNeighbourhood(index_tuples(levels, strength), len(array), 0.3), array).state
    place, deltas = seed % before, []
    for row in range(len(array)):
        changed = array.copy()
        changed[row, state.coverage.missing_columns[place]] = state.coverage.missing_symbols[place]
        deltas.append(len(missing(changed, levels, strength)) - before)
    assert compiled_tuple_move(state.coverage, state.memory, place) == (np.argmin(deltas), min(deltas))


@given(cases(), st.integers(0, 3))
def test_greedy_keeps_given_rows_and_covers_all_however_it_is_sliced(case, kept):
    strength, levels, array, seed = case

    def built(deadline):
        ipog = Ipog(ArraySpec(strength, tuple(levels)), array[:kept], stream(seed))
        while (result := ipog.advance(deadline)) is None:
            pass
        return result

    result = built(math.inf)
    assert not missing(result, levels, strength)
    assert np.array_equal(result[: len(array[:kept])], array[:kept])
    assert len(result) >= ArraySpec(strength, tuple(levels)).bound
    assert np.array_equal(built(0.0), result)


@given(cases())
def test_checker_names_exactly_the_missing_tuples(case):
    strength, levels, array, _ = case
    parts = [missing_tuples(array, levels, strength, 10**5, part, 3) for part in range(3)]
    count, named = sum(part["missing"] for part in parts), [one for part in parts for one in part["examples"]]
    assert count == len(named)
    assert {tuple(zip(*pairs, strict=True)) for pairs in named} == missing(array, levels, strength)
    assert tuple_count(levels, strength) == len(coverers(array, levels, strength))


def test_checker_handles_more_symbols_than_a_word_has_bits():
    levels = (70, 3, 64, 2, 50)
    array = np.random.default_rng(1).integers(levels, size=(900, 5), dtype=np.uint8)
    assert missing_tuples(array, levels, 2, 0)["missing"] == len(missing(array, levels, 2))


def test_hamming_start_spreads_symbols_more_evenly_than_chance():
    array = hamming_start(np.full(10, 3), 300, stream(1))
    counts = np.array([np.bincount(column) for column in array.T])
    assert counts.std() < 4  # independent symbols give 8.2


@pytest.mark.parametrize(
    ("strength", "levels", "bound"),
    [
        (3, [3] * 22, 27),
        (2, [5, 4, 3], 20),
        (2, [2] * 10, 6),
        (2, [2] * 11, 7),
        (3, [2] * 11, 12),
        (1, [4, 2], 4),
    ],
)
def test_lower_bound(strength, levels, bound):
    assert ArraySpec(strength, tuple(levels)).bound == bound
