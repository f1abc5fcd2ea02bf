"""The default method is never worse than the greedy array that `sa` starts from."""

import numpy as np
import pytest
from helpers import missing
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa.problems.covering import checker

UNEVEN = [191, 78, 57, 14, 8, 7, 6, 6, 4, 3, 3]


@st.composite
def arrays(draw):
    strength = draw(st.integers(1, 4))
    level = st.integers(2, {1: 40, 2: 40, 3: 7, 4: 4}[strength])
    uniform = st.tuples(level, st.integers(strength, 9)).map(lambda pair: [pair[0]] * pair[1])
    return psa.CoveringArray(strength, draw(uniform | st.lists(level, min_size=strength, max_size=9)))


@given(arrays(), st.integers(0, 99), st.sampled_from([{"steps": 1}, {"time": 1e-6}, {"steps": 3000}]))
def test_no_budget_gives_more_rows_than_the_greedy_start(problem, seed, budget):
    greedy = psa.solve(problem, method="sa", steps=1, seed=seed)
    result = psa.solve(problem, seed=seed, **budget)
    assert (result.method, result.feasible) == ("portfolio", True)
    assert result.objective <= greedy.objective


@pytest.mark.parametrize("time", [1e-6, 0.2])
def test_a_greedy_start_that_comes_late_counts_too(time):
    problem = psa.CoveringArray(5, [2] * 30)
    greedy = psa.solve(problem, method="sa", steps=1)
    assert psa.solve(problem, time=time).objective <= greedy.objective


@pytest.mark.parametrize("levels", [UNEVEN, UNEVEN[::-1]])
def test_very_uneven_levels_reach_their_bound_with_no_search(levels):
    result = psa.solve(psa.CoveringArray(2, levels), time=1e-6)
    assert (result.objective, result.steps, result.stopped_by) == (191 * 78, 0, "bound")


@pytest.mark.parametrize("method", ["portfolio", "sa", "ga"])
def test_the_time_does_not_cut_a_first_array_short(method):
    assert psa.solve(psa.CoveringArray(3, [5, 4, 4] + [3] * 20), method=method, time=1e-6).feasible


def test_a_check_in_many_calls_counts_the_same():
    """Rows are repeated, so that the check is long and its answer is still easy to know."""
    levels = (3,) * 14
    array = np.random.default_rng(1).integers(3, size=(120, 14), dtype=np.uint8)
    copies = 3 * checker._WORK_IN_A_CALL // (286 * len(array))
    parts = [checker.missing_tuples(np.tile(array, (copies, 1)), levels, 4, 0, part, 2) for part in (0, 1)]
    assert sum(part["missing"] for part in parts) == len(missing(array, levels, 4))
