"""Parameters of more than 256 values, whose cells take two bytes, and suites of thousands of rows."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from helpers import psa_json

import psa
from psa.problems.suites.building import Builder
from psa.problems.suites.column_sets import column_sets
from psa.problems.suites.flat import FlatModel
from psa.problems.suites.reasoning import Reasoner

pytestmark = pytest.mark.slow  # the kernels are compiled once more for these cells

RULES = ["IF [B] = 0 THEN [A] < 280", "IF [C] = 0 THEN [D] <> 1"]


def model(levels, rules=()):
    return psa.Model(dict(zip("ABCDE", map(range, levels), strict=False)), rules)


@pytest.mark.parametrize(
    ("levels", "rules", "optimum"),
    [
        ((300, 4, 3, 3, 2), [], 1200),
        ((4096, 5, 4, 3), ["IF [B] = 0 THEN [A] < 100"], 4096 * 4 + 100),
        ((600, 300, 3), [], 180_000),
    ],
)
def test_the_optimum_is_reached(levels, rules, optimum):
    result = psa.solve(psa.Suite(model(levels, rules)), steps=1000)
    assert (result.objective, result.feasible, result.stopped_by) == (optimum, True, "bound")
    assert {test["A"] for test in result.solution} == set(map(str, range(levels[0])))


def test_rows_made_without_the_solver_are_legal_and_leave_out_only_the_impossible():
    parameters = {"A": range(300), "B": [*range(8), "~9"], "C": range(3), "D": [0, 1, "~2"]}
    rules = ["[A] >= 10 * [B]", "IF [C] = 0 THEN [A] < 200", "IF [B] = 1 THEN [D] = 0", "[D] = 1 OR [C] < 2"]
    parsed = psa.Model(parameters, rules).parsed
    flat = FlatModel(parsed, column_sets(parsed, 2))
    builder = Builder(flat, Reasoner(parsed))
    verdict = psa.Suite(psa.Model(parameters, rules)).check(builder.build()[:, :4].ravel())
    assert (verdict.faults, verdict.details["impossible"]) == ([], builder.impossible)


@pytest.mark.parametrize("method", ["sa", "essa", "ga", "pso", "tempering", "pa"])
def test_every_method_counts_truly_and_resumes(method):
    suite = psa.Suite(model((300, 2, 2, 2, 2), RULES), rows=600)
    psa.solve(suite, method=method, steps=2000, output="run.h5")
    result = psa.resume("run.h5", steps=2000)
    rows = np.array([list(map(int, test.values())) for test in result.solution])
    pairs = sum(len(np.unique(rows[:, two], axis=0)) for two in itertools.combinations(range(5), 2))
    assert result.details["illegal_rows"] == 0
    assert result.objective == 300 * 8 + 6 * 4 - 21 - pairs


def test_a_suite_goes_through_ranks_and_files():
    Path("model.txt").write_text(f"A: {','.join(map(str, range(300)))}\nB: 0,1,2\nC: 0,1,2\nD: 0,1,~2\n")
    solved = psa_json("solve ca model.txt --steps 3000 -o run.h5 --solution suite.txt", ranks=2)
    assert (solved["feasible"], solved["objective"]) == (True, 1200)
    suite, result = psa.Suite(psa.Model.read("model.txt")), psa.load("run.h5")
    result.export("suite.csv")
    for name in ("suite.txt", "suite.csv"):
        assert suite.decode(suite.read_solution(Path(name))) == result.solution


def test_a_plain_array_points_to_models():
    with pytest.raises(psa.InputError, match="in a model"):
        psa.CoveringArray(2, [300, 2])
