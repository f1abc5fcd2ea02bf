"""Replica exchange and population annealing."""

import itertools
import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, page_in_browser, script, slow
from helpers import psa as command
from searches import PLUGIN, problems

import psa
from psa.core.search import Context
from psa.kernels.random import stream
from psa.methods.annealing.ladder import Ladder
from psa.methods.annealing.resampling import boltzmann_weights, resampled
from psa.methods.registry import METHODS

WEIGHTS = np.array([1.0, 2.0, 3.0])


def instance(name):
    """A plug-in has buffers, which ranks in one process must not share."""
    return runpy.run_path(str(PLUGIN))["problem"](name) if name in ("order", "reals") else problems()[name][0]


def team(problem, method, ranks, steps=10**9, **parameters):
    searches, rngs = [], [stream(11, 1, rank) for rank in range(ranks)]
    for rank in range(ranks):
        context = Context(
            rng=rngs[rank],
            common_rng=stream(11, 0),
            start=None,
            goal=-math.inf,
            rank=rank,
            ranks=ranks,
            sharers=1,
            spent=lambda done: min(done / steps, 1),
            budget_steps=lambda speed: steps,
            require_memory=lambda used, reserved: None,
            require_time=lambda seconds: None,
        )
        searches.append(METHODS[method].search(problem(), METHODS[method].parameters(**parameters), context))
    return searches, rngs


def finish_round(searches, slice_steps=10**9):
    for search in searches:
        while not search.round_over:
            search.advance(slice_steps, math.inf)
    contributions = [search.contribution() for search in searches]
    for search in searches:
        search.round_over = False
        search.combine(contributions)
    return contributions


def three_bits():
    def flip(x, i):
        x[i] = 1 - x[i]

    move = psa.Move(lambda x, i: WEIGHTS[i] * (1 - 2 * int(x[i])), flip, choices=(3,))
    return psa.Custom(psa.Bits(3), lambda x: float(WEIGHTS @ x), move=move, compile=False)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_swaps_keep_the_boltzmann_distribution_of_each_temperature(ranks):
    # With one step between swaps, a wrong rule would outweigh the moves.
    ends = {"final_temperature": 1.0, "initial_temperature": 5.0}
    searches, _ = team(three_bits, "tempering", ranks, temperatures=2, chain_length=1, **ends)
    counts = np.zeros((2, 7))
    for _ in range(4000):
        contributions = finish_round(searches)
        energies = [round(replica["energy"]) for one in contributions for replica in one["replicas"]]
        np.add.at(counts, (searches[0].state()["rungs"], energies), 1)
    levels = np.array([round(WEIGHTS @ x) for x in itertools.product((0, 1), repeat=3)])
    for seen, temperature in zip(counts, (1.0, 5.0), strict=True):
        exact = np.bincount(levels, np.exp(-levels / temperature))
        np.testing.assert_allclose(seen / seen.sum(), exact / exact.sum(), atol=0.04)
    assert 0.2 < searches[0].state()["ladder"]["swap_rates"][0] < 0.8


def test_the_ladder_spaces_itself_for_equal_swap_rates():
    ladder = Ladder(1.0, 8.0, 6)
    for _ in range(500):
        ladder.respace(np.exp(-np.diff(ladder.temperatures)))
    np.testing.assert_allclose(ladder.temperatures, np.linspace(1, 8, 6), rtol=0.01)
    np.testing.assert_allclose(ladder.swap_rates, math.exp(-1.4), rtol=0.02)


def test_replicas_have_offspring_in_proportion_to_their_boltzmann_weights():
    weights = boltzmann_weights(np.array([5.0, 5 + math.log(2), math.inf, 5 + math.log(2)]), 0.5)
    np.testing.assert_allclose(weights, [1, 0.5**0.5, 0, 0.5**0.5])
    generator = np.random.default_rng(11)
    draws = np.array([resampled(weights, generator) for _ in range(1000)])
    np.testing.assert_allclose(np.bincount(draws.ravel()) / 1000, 4 * weights / weights.sum(), atol=0.06)
    assert (draws[:, [0, 1, 3]] == [0, 1, 3]).all()
    assert resampled(boltzmann_weights(np.full(3, math.inf), 1.0), generator) == [0, 1, 2]


def test_replicas_of_a_plug_in_come_to_one_unit_of_temperature():
    searches, _ = team(partial(instance, "order"), "tempering", 2, temperatures=4)
    units = [replica["unit"] for one in finish_round(searches) for replica in one["replicas"]]
    assert len(set(units)) > 1
    assert [search.state()["unit"] for search in searches] == [pytest.approx(np.mean(units))] * 2


def test_a_team_anneals_a_plug_in_as_a_population():
    assert [three_bits().strongest_method(10, math.inf, ranks) for ranks in (1, 2)] == ["sa", "pa"]


def test_no_array_goes_on_with_more_rows_than_another():
    searches, _ = team(partial(instance, "array"), "tempering", 2, temperatures=4)
    rows = [replica["rows"] for one in finish_round(searches) for replica in one["replicas"]]
    assert len(set(rows)) > 1
    assert {replica["rows"] for search in searches for replica in search.state()["replicas"]} == {min(rows)}


@pytest.mark.parametrize("method", ["tempering", "pa"])
@pytest.mark.parametrize(
    "name",
    ["reals", *slow("order", "array", "fixed", "suite", "routes", "knapsack", "laydown", "layout", "strip")],
)
def test_a_team_goes_on_exactly_from_its_states_however_steps_are_sliced(name, method):
    problem, steps = partial(instance, name), problems()[name][1]
    (straight, _), (first, rngs), (second, new_rngs) = (team(problem, method, 2, steps) for _ in range(3))
    for _ in range(12):
        finish_round(straight)
    for _ in range(5):
        finish_round(first, 7)
    for old, new, rng, new_rng in zip(first, second, rngs, new_rngs, strict=True):
        old.advance(3, math.inf)
        new_rng[:] = rng
        new.restore(old.state())
    for _ in range(7):
        finish_round(second)
    for one, other in zip(straight, second, strict=True):
        assert (one.steps, one.accepted, one.best_cost) == (other.steps, other.accepted, other.best_cost)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tempering", "pa"])
def test_a_run_resumes_on_more_and_on_fewer_ranks(method):
    source = """
        import sys
        import psa
        from searches import problems
        for name in ("array", "routes", "layout"):
            problem, steps = problems()[name]
            if sys.argv[1] == "resume":
                psa.resume(name, steps=steps)
            else:
                rungs = {"temperatures": 2} if sys.argv[1] == "tempering" else {}
                psa.solve(problem, method=sys.argv[1], steps=steps, seed=11, output=name, **rungs)
    """
    before = {}
    for ranks, action in [(2, method), (3, "resume"), (1, "resume")]:
        finished = script(source, ranks, action)
        assert (finished.returncode, "cannot use" in finished.stderr) == (0, False), finished.stderr
        for name in ("array", "routes", "layout"):
            result = psa.load(name)
            cost = problems()[name][0].sign * result.objective
            assert (result.feasible, result.ranks, result.method) == (True, ranks, method)
            assert cost <= before.get(name, math.inf)
            before[name] = cost


@pytest.mark.slow
def test_the_report_shows_the_ladder():
    psa.solve(
        problems()["layout"][0], method="tempering", temperatures=5, steps=30_000, seed=11, output="run.h5"
    )
    assert command("report run.h5 -o page.html").returncode == 0
    page = page_in_browser("page.html")
    assert "The ladder of temperatures" in page
    table = page.partition("<h2>Ladder</h2>")[2]
    assert (table.count("<tr>"), table.count("%</td>")) == (6, 4)


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_assignment_sample_has_exact_deltas(symmetric):
    matrices = np.random.default_rng(11).integers(9, size=(2, 5, 5))
    if symmetric:
        matrices = matrices + matrices.transpose(0, 2, 1)
    Path("five.dat").write_text("5\n\n" + " ".join(map(str, matrices.ravel())))
    sample = runpy.run_path(str(SAMPLES / "assignment.py"))["problem"]
    with pytest.MonkeyPatch.context() as patch:
        custom = psa.Custom
        patch.setattr(psa, "Custom", lambda *given, **more: custom(*given, **more, debug=True, compile=False))
        result = psa.solve(sample("five.dat"), steps=2000, seed=11)
    orders = map(list, itertools.permutations(range(5)))
    assert result.objective == min((matrices[0] * matrices[1][order][:, order]).sum() for order in orders)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("2\n0 1\n1 x", "line 3: 'x' is not"), ("2\n0 1 1 0", "need 8 numbers, but 4"), ("", "must begin")],
)
def test_the_assignment_sample_refuses_a_bad_file(text, complaint):
    Path("bad.dat").write_text(text)
    with pytest.raises(psa.InputError, match=f"bad.dat.*{complaint}"):
        runpy.run_path(str(SAMPLES / "assignment.py"))["problem"]("bad.dat")
