"""What users of other optimisers expect: signs, data, state, parts, hooks, failures and seeds."""

import logging
import random
import sys
import textwrap
import types
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from helpers import SAMPLES, assert_refused, psa, psa_json, slow

import psa as library
from psa.api import load_run
from psa.problems.plugin import compiling
from psa.problems.plugin.loading import read
from psa.results.report import report_page
from psa.run import loop

WANTED = np.array([3, 0, 5, 1, 4, 2])
BOTH = pytest.mark.parametrize("compile", [True, False])


@pytest.fixture
def notices(caplog):
    with caplog.at_level(logging.WARNING, "psa"):
        yield caplog


def solved(problem, steps=3000, **options):
    return library.solve(problem, steps=steps, seed=1, **options)


def plugin(source):
    Path("mine.py").write_text("import numpy as np\nimport psa\n" + textwrap.dedent(source).lstrip("\n"))


def test_data_that_has_changed_is_never_stale(notices):
    settings, table, shift = types.ModuleType("settings"), np.zeros(200_000), 0.0
    settings.offset = 0.0

    def centre():
        return table[7] + shift + settings.offset

    problem = library.Custom(library.Reals(-9, 9, 1), lambda x: (x[0] - centre()) ** 2)
    found = [solved(problem, 300).solution[0]]
    table[7] = 1
    found.append(solved(problem, 300).solution[0])
    shift = 2.0
    found.append(solved(problem, 300).solution[0])
    settings.offset = 3.0
    found.append(solved(problem, 300).solution[0])
    assert found == pytest.approx([0, 1, 3, 6], abs=1e-4)
    assert "plain Python" not in notices.text


class Data(NamedTuple):
    centre: np.ndarray
    scale: float


def test_new_args_need_no_new_compilation(monkeypatch, notices):
    def cost(x, data, floor):
        return data.scale * np.sum((x - data.centre) ** 2) + floor

    def solve(centre, floor):
        problem = library.Custom(
            library.Reals(-9, 9, len(centre)), cost, args=(Data(np.array(centre), 2.0), floor)
        )
        result = solved(problem, 500)
        return [*result.solution, result.objective]

    assert solve([1.0, 2.0], 5) == pytest.approx([1, 2, 5], abs=1e-4)
    monkeypatch.setattr(compiling, "_compiled", None)
    assert solve([3.0, -4.0, 1.0], 7) == pytest.approx([3, -4, 1, 7], abs=1e-4)
    assert "plain Python" not in notices.text


@pytest.mark.parametrize("method", ["sa", "pa", "ga", "vns", "clonal", "steady-state"])
def test_all_output_of_a_maximum_is_in_the_users_sign(method):
    seen = []
    problem = library.Custom(library.Bits(6), lambda x: 10 + x @ WANTED, maximize=True, compile=False)
    result = solved(
        problem, method=method, target=25, output="run.h5", callback=lambda best: seen.append(best.objective)
    )
    assert (result.objective, result.stopped_by, seen[-1]) == (25, "target", 25)
    assert library.load("run.h5").history["objective"][-1] == 25
    assert library.resume("run.h5", problem, steps=10).objective == 25
    assert "objective 25" in report_page([load_run("run.h5")])


def test_each_objective_has_a_sign_of_its_own():
    def make():
        return library.Custom(
            library.Reals(0, 1, 1), lambda x: (x[0], x[0] ** 2), maximize=[True, False], compile=False
        )

    result = solved(make())
    np.testing.assert_allclose(
        result.solution[:, 1:], np.c_[result.solution[:, 0], result.solution[:, 0] ** 2]
    )
    assert result.objective == result.solution[:, 1].max() > 0.95
    assert result.solution[:, 2].min() < 0.01
    result.export("front.csv")
    np.testing.assert_allclose(make().decode(make().read_solution(Path("front.csv"))), result.solution)


@BOTH
def test_one_call_gives_the_cost_and_the_constraints(compile, notices):
    def simulate(x):
        return x[0] + x[1], (x @ x - 1, -5), x[2] - 0.6

    problem = library.Custom(
        library.Reals(-2, 2, 3), simulate, constraints=True, equalities=True, compile=compile
    )
    assert solved(problem, 30_000).objective == pytest.approx(-0.8 * 2**0.5, abs=0.01)
    assert "plain Python" not in notices.text


def test_a_simulator_is_called_once_for_each_point():
    calls = []
    problem = library.Custom(
        library.Reals(-2, 2, 3),
        lambda x: calls.append(1) or (x @ x, 1 - x[0]),
        constraints=True,
        compile=False,
    )
    solved(problem, 100)
    assert len(calls) == 102  # with the trial call and the check


def cut_problem(**changes):
    """The example, with some arguments of `Custom` changed."""
    given = read(str(SAMPLES / "max_cut.py"))._code.given
    options = {"maximize": True, "args": given.args, "move": given.move} | changes
    return library.Custom(library.Bits(200), given.cost, **options)


@pytest.mark.parametrize("method", ["sa", "pa", "tempering", "ga", "vns"])
def test_a_moves_state_is_rebuilt_whenever_x_is_replaced(method, notices):
    seen, problem = [], cut_problem()
    result = solved(problem, 300_000, method=method, callback=seen.append)
    assert [problem.check(best.solution).objective for best in seen] == [best.objective for best in seen]
    assert result.objective > 4000
    assert "plain Python" not in notices.text


def test_a_moves_state_is_put_back_when_a_constrained_move_is_refused():
    problem = cut_problem(constraints=lambda side, graph: side.sum() - 120, debug=True)
    assert solved(problem, 60).feasible


def test_the_kernel_that_is_compiled_around_a_move_makes_the_same_moves(monkeypatch):
    by_address = solved(cut_problem(), 200_000)
    monkeypatch.setattr("psa.problems.plugin.neighbourhood._STEPS_FOR_OWN_KERNEL", 0)
    monkeypatch.setattr("psa.problems.plugin.neighbourhood._QUICK_STEPS", 0)
    assert np.array_equal(solved(cut_problem(), 200_000).solution, by_address.solution)
    assert any(
        "annealing_kernel" in vars(entry) for entry in compiling._kept.values() if not isinstance(entry, str)
    )


@pytest.mark.parametrize("stop_at", [2000, 150_000])
def test_a_run_resumes_exactly_in_its_pilot_and_after_it(stop_at, monkeypatch):
    whole, reason = solved(cut_problem(), 200_000), loop.Budget.reason_to_stop
    with monkeypatch.context() as patch:
        patch.setattr(
            loop.Budget,
            "reason_to_stop",
            lambda budget, search: "signal" if search.steps > stop_at else reason(budget, search),
        )
        solved(cut_problem(), 200_000, output="run.h5")
    assert np.array_equal(library.resume("run.h5", cut_problem()).solution, whole.solution)


def test_temperatures_are_not_misled_by_a_huge_penalty_in_the_cost():
    profits = np.random.default_rng(0).random(60)
    problem = library.Custom(
        library.Bits(60),
        lambda x, profits: 1e12 * max(x.sum() - 15, 0) - (x * profits).sum(),
        args=(profits,),
    )
    assert -solved(problem, 1_000_000).objective == pytest.approx(np.sort(profits)[-15:].sum())


def test_a_move_that_allocates_is_compiled_too(notices):
    def flip(x, i):
        x[i] = 1 - x.copy()[i]

    move = library.Move(lambda x, i: np.abs(x - (np.arange(9) == i)).sum() - x.sum(), flip, choices=[9])
    assert solved(library.Custom(library.Bits(9), lambda x: x.sum(), move=move)).objective == 0
    assert "plain Python" not in notices.text


def test_debug_finds_a_state_that_is_not_kept():
    plugin("""
        def flip(x, ones, i): x[i] = 1 - x[i]
        def count(x): return np.array([x.sum()])
        move = psa.Move(lambda x, ones, i: 1 - 2 * x[i], flip, choices=[5], state=count)
        problem = psa.Custom(psa.Bits(5), lambda x: x.sum(), move=move)
    """)
    assert_refused(
        psa("solve mine.py --steps 100 --debug"), "mine.py, line 3", "in state[0]", "building it anew"
    )


def test_a_plain_python_move_is_seldom_scored_again():
    calls = []

    def flip(x, i):
        x[i] = 1 - x[i]

    move = library.Move(lambda x, i: 1 - 2 * x[i], flip, choices=[50])
    assert (
        solved(
            library.Custom(library.Bits(50), lambda x: calls.append(1) or x.sum(), move=move, compile=False),
            5000,
        ).objective
        == 0
    )
    assert len(calls) < 6


def test_the_notice_about_plain_python_names_the_line(notices):
    table = np.zeros(3)

    def cost(x):
        table[0] = x[0]
        return x[0]

    solved(library.Custom(library.Bits(3), cost), 10)
    assert (
        f"test_interface.py, line {cost.__code__.co_firstlineno + 1}: it writes to an array" in notices.text
    )


PARTS = {
    "order": library.Permutation(6),
    "counts": library.Integers(0, 9, 2),
    "share": library.Reals(0, 1, 1),
    "metal": library.Choice(["tin", "=steel", "red lead"]),
    "sizes": library.Choice([2.5, 4, 10], size=2),
}


def of_parts(x):
    total = np.abs(x.order - WANTED).sum() + np.abs(x["counts"] - 7).sum() + abs(x.share[0] - 0.25)
    return total + (x.metal != "=steel") + np.abs(x.sizes - 4).sum()


@pytest.mark.parametrize(
    ("method", "compile"), [("sa", True), ("ga", True), ("vns", True), ("clonal", True), ("sa", False)]
)
def test_kinds_combine_by_name(method, compile, notices):
    result = solved(
        library.Custom(PARTS, of_parts, compile=compile), 100_000 if compile else 10_000, method=method
    )
    assert (result.solution.order.tolist(), result.solution["metal"]) == (WANTED.tolist(), "=steel")
    assert result.objective == of_parts(result.solution) < 0.01
    assert "plain Python" not in notices.text


@pytest.mark.parametrize("extension", ["txt", "csv", "json"])
def test_a_solution_with_parts_is_written_with_its_labels_and_read_back(extension):
    problem = library.Custom(PARTS, of_parts, compile=False)
    start = {"order": WANTED, "counts": [7, 7], "share": [0.25], "metal": "=steel", "sizes": [4, 4]}
    solved(problem, 1, start=start, output="run.h5")
    library.load("run.h5").export(f"x.{extension}")
    assert "steel" in Path(f"x.{extension}").read_text()
    assert solved(problem, 1, start=f"x.{extension}").objective == 0
    with pytest.raises(library.InputError, match="'gold' is none of the labels"):
        solved(problem, start=start | {"metal": "gold"})


@BOTH
def test_a_move_changes_parts_of_either_type(compile):
    def cost(x):
        return np.abs(x.counts - 7).sum() + x.share[0]

    def step(x, i, value):
        x.counts[i] = value

    move = library.Move(lambda x, i, value: abs(value - 7) - abs(x.counts[i] - 7), step, choices=[2, 10])
    kinds = {name: PARTS[name] for name in ("counts", "share")}
    assert solved(library.Custom(kinds, cost, move=move, compile=compile)).solution.counts.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("method", "compile"), [("auto", True), ("sa", True), ("clonal", True), ("steady-state", False)]
)
def test_every_solution_goes_through_improve(method, compile):
    def sort_all_but_one(x):
        x[1:] = np.sort(x[1:])

    problem = library.Custom(
        library.Permutation(30),
        lambda x: abs(x - np.arange(30)).sum(),
        improve=sort_all_but_one,
        compile=compile,
    )
    assert solved(problem, 2000, method=method).objective == 0


@pytest.mark.parametrize("method", ["sa", "ga", "steady-state", "clonal"])
def test_the_search_begins_at_the_initial_solution(method):
    problem = library.Custom(
        library.Integers(0, 10**9, 6),
        lambda x, wanted: abs(x - wanted).sum(),
        args=WANTED,
        initial=lambda generator, wanted: wanted,
        compile=False,
    )
    assert solved(problem, 5, method=method).objective == 0


def test_a_plugin_describes_draws_and_writes_its_solution():
    problem = library.Custom(
        library.Bits(3),
        sum,
        describe=lambda x: f"<b>{x.sum()} ones\nin all",
        draw=lambda axes, x: axes.bar(range(3), x),
        writers={".bin": lambda x: bytes(x.tolist())},
        compile=False,
    )
    solved(problem, 100, output="run.h5").export("x.bin")
    page = report_page([load_run("run.h5")])
    assert "&lt;b&gt;0 ones" in page
    assert "data:image/png;base64" in page
    assert Path("x.bin").read_bytes() == bytes(3)


def test_a_drawing_that_fails_does_not_cost_the_result(notices):
    problem = library.Custom(
        library.Bits(3), sum, draw=lambda axes, x: 1 / 0, describe=lambda x: x[9], compile=False
    )
    assert solved(problem, 100, output="run.h5").feasible
    assert "cannot be drawn" in notices.text
    assert "IndexError" in library.load("run.h5").details["answer"]


def holed(x):
    if x[0] > 3:
        raise ValueError("no convergence")
    return np.log(x[0]) ** 2 + np.log(x[1]) ** 2


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(("method", "compile"), [("auto", True), ("sa", True), ("de", True), ("auto", False)])
def test_failures_are_skipped_and_counted_on_request(method, compile):
    problem = library.Custom(library.Reals(-4, 5, 2), holed, compile=compile)
    result = solved(problem, 10_000, method=method, on_failure="skip", output="run.h5")
    assert result.solution == pytest.approx([1, 1], abs=0.01)
    assert (
        0
        < result.details["failures"]
        <= library.resume("run.h5", problem, steps=500).details["failures"]
        < 10_000
    )


def test_a_plugin_keeps_an_argument_that_is_named_like_a_newer_flag():
    plugin("def problem(stall=1): return psa.Custom(psa.Bits(stall), len, compile=False)")
    assert psa_json("solve mine.py --stall 4 --steps 10")["objective"] == 4


def test_by_default_a_failure_stops_names_the_option_and_keeps_the_best():
    calls = []

    def cost(x):
        calls.append(x @ x)
        if len(calls) == 400:
            raise TimeoutError("licence server busy")
        return calls[-1]

    with pytest.raises(library.InputError, match=r'licence server busy.*on_failure="skip"') as failure:
        solved(library.Custom(library.Reals(-5, 4, 3), cost, compile=False), 500)
    assert failure.value.result.objective == min(calls[1:399])


@pytest.mark.parametrize("ranks", [None, *slow(2)])
def test_the_command_skips_failures(ranks):
    plugin("problem = psa.Custom(psa.Reals(-1, 1, 2), lambda x: np.sqrt(x[0]) + x[1])")
    assert psa_json("solve mine.py --steps 5000 --on-failure skip", ranks)["failures"] > 0


@BOTH
def test_a_noisy_cost_repeats_under_a_seed_and_gets_a_notice(compile, notices):
    def cost(x):
        return np.sum(x * x) + np.random.normal() + random.random()

    state = random.getstate()
    one, other = (
        solved(library.Custom(library.Reals(-5, 5, 5), cost, compile=compile), method="sa") for _ in range(2)
    )
    assert (one.solution.tolist(), one.objective) == (other.solution.tolist(), other.objective)
    assert notices.text.count("the cost is noisy") == 2
    before = random.getstate()
    assert state != before  # the trial calls of `Custom` drew from it
    problem = library.Custom(library.Reals(-5, 5, 5), lambda x: x[0], compile=False)
    solved(problem, 10)
    assert random.getstate() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": [0]}, "start="),
        ({"workers": 4}, "ranks="),
        ({"maxiter": 9}, "steps="),
        ({"progress": print}, "callback="),
    ],
)
def test_a_foreign_keyword_gets_a_pointer(options, words):
    with pytest.raises(library.InputError, match=words):
        library.solve(library.Custom(library.Bits(1), sum, compile=False), **options)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: library.Choice("abc"), "must be a list"),
        (lambda: library.Choice([1, 1.0]), "no two may be equal"),
        (lambda: library.Choice([sys]), "a label is"),
        (lambda: library.Custom({"two words": library.Bits(1)}, sum), "fit for an attribute"),
        (lambda: library.Custom(library.Bits(2), sum, maximize="yes"), "True or False"),
        (
            lambda: library.Custom(library.Bits(2), sum, constraints=True),
            r"must return \(cost, constraints\)",
        ),
        (lambda: library.Custom(library.Bits(2), sum, initial=lambda generator: [0, 2]), r"x\[1\] is 2"),
        (
            lambda: library.Custom(library.Bits(2), sum, move=library.Move(max, max, state=list)),
            "numpy array",
        ),
        (lambda: library.solve(library.CoveringArray(2, [2] * 3), on_failure="skip"), "for a plug-in"),
    ],
)
def test_a_misuse_is_explained(make, words):
    with pytest.raises(library.InputError, match=words):
        make()


@pytest.mark.parametrize("symmetric", [(), (0,), (1,), (0, 1)])
def test_the_assignment_examples_deltas_and_table_are_right(symmetric):
    matrices = np.random.default_rng(1).integers(9, size=(2, 7, 7))
    for one in symmetric:
        matrices[one] += matrices[one].T
    Path("q.dat").write_text(" ".join(map(str, [7, *matrices.ravel()])))
    result = solved(read(str(SAMPLES / "assignment.py"), {"file": "q.dat"}, debug=True), 200)
    assert result.objective == (matrices[0] * matrices[1][np.ix_(result.solution, result.solution)]).sum()
