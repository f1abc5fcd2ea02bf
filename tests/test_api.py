"""psa.solve and psa.load on one rank."""

import inspect
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import missing

import psa
from psa.core.problem import Verdict
from psa.run import loop, recorder
from psa.run.settings import RUN_OPTIONS

TERNARY = psa.CoveringArray(3, [3] * 10)


@pytest.mark.parametrize("method", ["sa", "essa", "portfolio"])
@pytest.mark.parametrize("strength", range(1, 7))
def test_every_strength_gives_a_valid_mixed_array(method, strength):
    levels = [4, 3, 3, 2, 2, 2, 1, 2]
    result = psa.solve(psa.CoveringArray(strength, levels), method=method, steps=3000, seed=1)
    assert result.feasible
    assert not missing(result.solution, levels, strength)
    assert result.objective == len(result.solution) == result.details["rows"]


def test_sa_finds_the_optimum_and_stops_at_the_bound():
    result = psa.solve(psa.CoveringArray(2, [2] * 10), method="sa", steps=10**7, seed=1)
    assert (result.objective, result.stopped_by) == (6, "bound")


@pytest.mark.parametrize("method", ["sa", "essa"])
@pytest.mark.parametrize(("rows", "feasible"), [(30, False), (75, True), (200, True)])
def test_fixed_rows_minimise_missing_tuples(method, rows, feasible):
    problem = psa.CoveringArray(3, [3] * 10, rows=rows)
    result = psa.solve(problem, method=method, initial_temperature=0.5, steps=50_000, seed=1)
    assert result.solution.shape == (rows, 10)
    assert result.objective == len(missing(result.solution, problem.levels, 3))
    assert result.feasible is feasible


def test_more_rows_than_a_narrow_table_entry_can_name():
    result = psa.solve(psa.CoveringArray(2, [200, 170, 3]), method="sa", steps=10**5, seed=1)
    assert (result.objective, result.feasible) == (34_000, True)


def test_target_stops_the_run():
    result = psa.solve(TERNARY, method="sa", target=60, steps=10**9, seed=1)
    assert (result.objective, result.stopped_by) == (60, "target")


@pytest.mark.parametrize("method", ["sa", "essa", "portfolio"])
def test_result_is_never_worse_than_the_start(method):
    good = psa.solve(TERNARY, steps=10**6, seed=1).solution
    assert psa.solve(TERNARY, method=method, start=good, steps=10, seed=2).objective <= len(good)
    fixed = psa.CoveringArray(3, [3] * 10, rows=len(good) - 1)
    before = len(missing(good[1:], fixed.levels, 3))
    assert psa.solve(fixed, method=method, start=good[1:], steps=10, seed=2).objective <= before
    assert psa.solve(fixed, method=method, start=good, steps=1, seed=2).objective <= before


def test_a_start_is_the_result_when_there_is_no_time_to_look_at_it():
    good = psa.solve(TERNARY, steps=1000).solution
    assert np.array_equal(psa.solve(TERNARY, start=good, time=1e-9).solution, good)


def test_a_solution_that_the_checker_disputes_is_not_reported(monkeypatch):
    monkeypatch.setattr(psa.CoveringArray, "check", lambda problem, values: Verdict(True, 1, ""))
    with pytest.raises(psa.SearchError, match="the checker 1"):
        psa.solve(TERNARY, steps=300_000, checkpoint_every=0.05, output="run.h5")
    assert not Path("run.h5").exists() or psa.load("run.h5").solution is None


def test_an_incomplete_start_is_completed():
    assert psa.solve(TERNARY, start=[[0] * 10, [1] * 10], steps=10).feasible


@pytest.mark.parametrize("method", ["sa", "essa"])
def test_slices_do_not_change_the_result(method, monkeypatch):
    first = psa.solve(TERNARY, method=method, steps=30_000, seed=5)
    monkeypatch.setattr(loop, "SLICE_SECONDS", 1e-5)
    again = psa.solve(TERNARY, method=method, steps=30_000, seed=5)
    assert np.array_equal(first.solution, again.solution)
    assert first.steps == again.steps == 30_000


def test_schedule_can_be_set(monkeypatch):
    monkeypatch.setattr(recorder, "_FIRST_INTERVAL", 0)
    schedule = {"initial_temperature": 2, "final_temperature": 0.4, "cooling": 0.5, "chain_length": 100}
    psa.solve(TERNARY, steps=500, output="run.h5", **schedule)
    with h5py.File("run.h5") as file:
        trace = file["ranks/0/trace"]
        at_step = dict(zip(trace["steps"][:-1], trace["temperature"][:-1], strict=True))
    assert [at_step[step] for step in range(100, 600, 100)] == [2, 1, 0.5, 2, 1]


def test_essa_has_the_papers_schedule_and_restarts_when_frozen(monkeypatch):
    monkeypatch.setattr(recorder, "_FIRST_INTERVAL", 0)
    chain = 9 * 5 * 3**2
    psa.solve(psa.CoveringArray(2, [3] * 5, rows=9), method="essa", steps=60 * chain, seed=1, output="run.h5")
    with h5py.File("run.h5") as file:
        trace = file["ranks/0/trace"]
        at_step = dict(zip(trace["steps"], trace["temperature"], strict=True))
    temperatures = [at_step[number * chain] for number in range(1, 60)]
    assert temperatures[:12] == pytest.approx([4 * 0.99**number for number in range(12)])
    assert 4.0 in temperatures[12:]


def test_trace_is_bounded(monkeypatch):
    monkeypatch.setattr(recorder, "_FIRST_INTERVAL", 0)
    monkeypatch.setattr(recorder, "MAX_SAMPLES", 8)
    result = psa.solve(TERNARY, method="sa", steps=10**6, seed=1, output="run.h5")
    with h5py.File("run.h5") as file:
        assert 4 <= len(file["ranks/0/trace/steps"]) <= 8
        assert file["ranks/0/trace/steps"][-1] == 10**6
        assert file["ranks/0/bests/objective"][-1] == result.objective


def test_run_file_is_plain_hdf5_and_loads_whole():
    result = psa.solve(TERNARY, steps=5000, cooling=0.9, output="run.h5")
    with h5py.File("run.h5") as file:
        assert dict(file.attrs) == {"format": "psa run", "format_version": 2}
        assert file["instance"].attrs["strength"] == 3
        assert file["settings"].attrs["seed"] == result.seed
        assert file["settings/parameters"].attrs["cooling"] == 0.9
        assert file["software"].attrs["numpy"] == np.__version__
        assert np.array_equal(file["result/solution"][:].reshape(-1, 10), result.solution)
        assert 0 < file["ranks/0"].attrs["accepted"] < file["ranks/0"].attrs["steps"] == 5000
    loaded = psa.load("run.h5")
    assert repr(loaded).split("details")[0] == repr(result).split("details")[0]
    assert loaded.details == result.details
    assert np.array_equal(loaded.solution, result.solution)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "esa"}, "did you mean 'essa'"),
        ({"strategy": "alone"}, "unknown strategy"),
        ({"coling": 0.5}, "did you mean 'cooling'"),
        ({"cooling": 1}, "above 0 and below 1"),
        ({"time": float("nan")}, "time must be"),
        ({"time": "soon"}, "duration"),
        ({"steps": 1.5}, "whole number"),
        ({"seed": -1}, "seed must be"),
        ({"initial_temperature": 1, "final_temperature": 2}, "is above"),
        ({"start": [[0] * 9]}, "rows of 10"),
        ({"start": [[3] * 10]}, "symbol 3"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(psa.InputError, match=message):
        psa.solve(TERNARY, **arguments)


def test_solve_has_every_option_of_a_run_with_its_default():
    arguments = inspect.signature(psa.solve).parameters
    defaults = {name: option.default for name, option in RUN_OPTIONS.items()} | {"seed": None}  # drawn
    assert {name: arguments[name].default for name in RUN_OPTIONS} == defaults


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demands": [0, 1]}, "demands must have the shape (3,), not (2,)"),
        ({"demands": [0, 1, -1]}, "node 3 has -1 in its demands, which must be from 0 to 1e+12"),
        ({"service_times": "long"}, "service_times must be an array of numbers"),
        ({"distances": [[0, 1, 1], [np.nan, 0, 1], [1, 1, 0]]}, "node 2 has nan in its matrix"),
        ({"metric": "sphere"}, "node 2 (customer 1): [91.0, 0.0] is no latitude"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(psa.InputError, match=re.escape(message)):
        psa.Routing([[0, 0], [91, 0], [0, 1]], capacity=5, **arguments)
