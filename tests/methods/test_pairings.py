"""Every method, problem and strategy work together, or are refused with those that do."""

import h5py
import numpy as np
import pytest
from helpers import script
from searches import problems, searches

import psa
from psa.methods.registry import METHODS, fitting_methods, methods_of
from psa.problems import BUILT_IN
from psa.run.settings import STRATEGIES

EVERY_SEARCH = """
    import sys
    import psa
    from searches import searches
    for name, problem, method, steps in searches():
        for run in sys.argv[2:]:
            output = f"{name}.{run}"
            psa.solve(problem, method=method, strategy=sys.argv[1], steps=steps, seed=3, output=output)
"""


def test_the_catalogue_has_every_method_of_every_problem():
    listed = {(search.problem.name, search.method) for search in searches()}
    assert listed == {(name, method) for name, entry in BUILT_IN.items() for method in methods_of(entry.kind)}
    assert {method for _, method in listed} == METHODS.keys()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_search_under_a_strategy(strategy):
    twice = strategy == "semi-independent"
    finished = script(EVERY_SEARCH, 2, f"{strategy} first" + " again" * twice)
    assert finished.returncode == 0, finished.stderr
    for name, problem, method, steps in searches():
        result = psa.load(f"{name}.first")
        assert (result.ranks, result.strategy, result.stopped_by) == (2, strategy, "steps"), name
        assert steps < result.steps <= 2 * steps, name
        verdict = problem.check(problem.encode(result.solution))
        assert verdict.objective == pytest.approx(result.objective), name
        assert verdict.feasible == result.feasible != name.startswith("fixed"), name
        if twice:
            np.testing.assert_equal(psa.load(f"{name}.again").solution, result.solution, name)
        with h5py.File(f"{name}.first") as file:
            sent = sum(rank.attrs["messages_sent"] for rank in file["ranks"].values())
        if strategy == "independent" or (strategy, method) == ("semi-independent", "sa"):
            assert (sent == 0) == (strategy == "independent"), name


def test_any_other_method_is_refused_with_those_that_suit():
    for problem, _ in problems().values():
        fitting = fitting_methods(problem)
        for method in METHODS.keys() - set(fitting):
            with pytest.raises(psa.InputError, match="choose from") as refusal:
                psa.solve(problem, method=method)
            offered = str(refusal.value).partition("choose from ")[2].split(", ")
            assert set(offered) - {"auto"} == set(fitting)
