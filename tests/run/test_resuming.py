"""A saved state outlives changes to its search."""

import h5py
import numpy as np
import pytest
from searches import problems

import psa
from psa.core.search import Search
from psa.core.state import Saved
from psa.methods.annealing.annealer import Annealer
from psa.run import loop

SEARCHES = [
    "array.sa",
    "fixed.sa",
    "suite.ga",
    "routes.ga",
    "routes.paco",
    "knapsack.fans",
    "strip.ga-ihr",
    "reals.de",
    "front.moga",
]


def stopped_half_way(name, monkeypatch):
    (problem, steps), method = problems()[name.split(".")[0]], name.split(".")[1]
    steps, reason = {"paco": 400_000, "ga-ihr": 300}.get(method, steps), loop.Budget.reason_to_stop
    with monkeypatch.context() as patch:
        patch.setattr(loop, "SLICE_SECONDS", 1e-5)
        patch.setattr(
            loop.Budget,
            "reason_to_stop",
            lambda budget, search: "signal" if search.steps > steps / 2 else reason(budget, search),
        )
        return problem, steps, psa.solve(problem, method=method, steps=steps, output="run.h5")


def rank_zero():
    with h5py.File("run.h5") as file:
        return (
            file["ranks/0"].attrs["accepted"],
            file["ranks/0/bests/objective"][:],
            file["ranks/0/trace/steps"][:],
        )


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_of_another_version_goes_on_from_its_solutions_and_says_so(name, monkeypatch, caplog):
    problem, steps, old = stopped_half_way(name, monkeypatch)
    accepted, bests, trace = rank_zero()
    monkeypatch.setattr(Search, "state_version", 99)
    new = psa.resume("run.h5", problem if problem.name == "custom" else None)
    assert caplog.text.count("goes on from the solutions stored in it") == 1
    assert (new.stopped_by, new.steps) == ("steps", steps)
    assert problem.sign * (new.objective - old.objective) <= 1e-9
    new_accepted, new_bests, new_trace = rank_zero()
    assert new_accepted >= accepted
    assert np.array_equal(new_bests[: len(bests)], bests)
    assert (np.diff(problem.sign * new_bests) <= 0).all()
    assert new_trace[len(trace)] >= old.steps


def test_a_state_that_lacks_a_new_key_is_not_called_damaged(monkeypatch, caplog):
    _, _, old = stopped_half_way("routes.sa", monkeypatch)
    monkeypatch.setattr(Annealer, "saved", Annealer.saved | {"new": "_ready"})
    assert psa.resume("run.h5").objective <= old.objective
    assert "goes on from the solutions" in caplog.text


def test_only_the_keys_are_part_of_the_format():
    class Before(Saved):
        saved = {"count": "_n"}
        _n = 3

    class Base(Saved):
        saved = {"count": "renamed"}

    class After(Base):
        pass

    after = After()
    after.restore(Before().state())
    assert after.renamed == 3
