"""Users' own problems: every kind under every method, the examples, and what goes wrong in users' code."""

import logging
import runpy
import textwrap
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, assert_refused, psa, psa_json, slow
from hypothesis import given
from hypothesis import strategies as st

import psa as library
from psa.api import load_run
from psa.methods.population.fronts import best_of, niche_size, preferable, shared_fitness
from psa.run import loop

EXAMPLES = SAMPLES
WANTED = np.array([3, 0, 5, 1, 4, 2])


def example(name, *arguments, **options):
    return runpy.run_path(str(EXAMPLES / name))["problem"](*arguments, **options)


def plugin(source):
    Path("mine.py").write_text("import numpy as np\nimport psa\n" + textwrap.dedent(source).lstrip("\n"))


def distance(x):
    return np.abs(x - WANTED).sum()


KINDS = {
    "permutation": (library.Permutation(6), 0),
    "bits": (library.Bits(6), 10),
    "integers": (library.Integers(-9, 9, 6), 0),
    "reals": (library.Reals(-9, 9, 6, integers=[0, 5]), 0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_cost_alone_gives_annealing_the_ga_and_the_swarm(kind):
    solutions, optimum = KINDS[kind]
    problem = library.Custom(solutions, distance)
    for method in ("sa", "ga", "pso"):
        result = library.solve(problem, method=method, steps=300_000, seed=1)
        assert result.objective == distance(result.solution) < optimum + 0.01, method


def test_annealing_obeys_constraints_whatever_the_scale():
    for scale in (1e-6, 1e6):
        problem = library.Custom(
            library.Bits(12),
            lambda x, s=scale: -s * (x @ np.arange(12)),
            constraints=lambda x: x.sum() - 3,
            compile=False,
        )
        assert library.solve(problem, steps=4000, seed=1).solution.tolist() == [0] * 9 + [1] * 3


def test_what_numba_cannot_compile_runs_as_python_with_one_notice(caplog):
    calls = []
    problem = library.Custom(library.Permutation(6), lambda x: calls.append(1) or distance(x))
    with caplog.at_level(logging.WARNING, "psa"):
        assert library.solve(problem, steps=2000, seed=1).objective == 0
    assert len(calls) > 2000
    assert caplog.text.count("plain Python") == 1


@pytest.fixture(scope="module")
def disc():
    """The least of x + y on the unit disc is -sqrt(2)."""
    return library.Custom(
        library.Reals(-2, 2, 2), lambda x: x[0] + x[1], constraints=lambda x: (x[0] ** 2 + x[1] ** 2 - 1,)
    )


@pytest.mark.parametrize(
    "method",
    ["de", "obpso", "nm-pso", "rga-pso", "aia-pso", "sa", "ga", "cma", "local", "hybrid", "clonal", "vns"],
)
def test_methods_for_reals_reach_a_boundary_and_resume_exactly(method, disc, monkeypatch):
    whole = library.solve(disc, method=method, steps=30_000, seed=1)
    assert whole.feasible
    assert whole.objective == pytest.approx(-(2**0.5), abs=0.01)

    reason = loop.Budget.reason_to_stop
    with monkeypatch.context() as patch:
        patch.setattr(loop, "SLICE_SECONDS", 1e-5)
        patch.setattr(
            loop.Budget,
            "reason_to_stop",
            lambda budget, search: "signal" if search.steps > 1234 else reason(budget, search),
        )
        library.solve(disc, method=method, steps=30_000, seed=1, output="run.h5")
    assert np.array_equal(library.resume("run.h5", disc).solution, whole.solution)


def test_a_method_that_does_not_suit_is_refused_with_those_that_do():
    with pytest.raises(library.InputError, match="choose from sa, ga, pso"):
        library.solve(library.Custom(library.Bits(6), distance, compile=False), method="obpso")


def test_the_users_crossover_is_used_and_checked():
    def solve(crossover):
        problem = library.Custom(library.Integers(0, 10**6, 6), distance, crossover=crossover, compile=False)
        return library.solve(problem, method="ga", steps=3000, seed=1)

    assert solve(lambda mother, father, generator: WANTED).objective == 0
    with pytest.raises(library.InputError, match=r"test_plugins.py, line \d+: .* x\[0\] is -1"):
        solve(lambda mother, father, generator: -np.ones(6))


@pytest.mark.parametrize("strategy", ["cooperative", *slow("semi-independent", "independent")])
def test_the_tutorial_on_ranks(strategy):
    tour = f"{EXAMPLES}/tour.py --towns 30"
    solved = psa_json(f"solve {tour} --strategy {strategy} --steps 400000 --solution x.txt", ranks=2)
    assert sorted(np.loadtxt("x.txt")) == list(range(30))
    assert solved["objective"] == example("tour.py", 30).check(np.loadtxt("x.txt", int)).objective < 5


def test_the_tutorials_increments_are_right():
    assert psa_json(f"solve {EXAMPLES}/tour.py --debug --steps 2000")["feasible"]


OPTIMA = {
    name: (module["problem"], entry[-1])
    for module in (runpy.run_path(str(EXAMPLES / file)) for file in ("g_suite.py", "designs.py"))
    for name, entry in module["PROBLEMS"].items()
}


@pytest.mark.parametrize("name", ["g05", *slow(*(name for name in OPTIMA if name != "g05"))])
def test_the_default_method_finds_the_examples_optima(name):
    problem, optimum = OPTIMA[name]
    result = library.solve(problem(name), steps=10_000_000, target=optimum + 1e-3 * abs(optimum), seed=1)
    assert (result.method, result.feasible, result.stopped_by) == ("de", True, "target")
    assert result.objective > optimum - 1e-3 * abs(optimum)


def test_relays_give_the_papers_total_for_its_settings():
    dials = [0.1, 0.2178, 0.2240, 0.1097, 0.1, 0.3850, 0.1028, 0.3537, 0.1, 0.2943, 0.1786, 0.5954, 0.1, 0.1]
    problem = example("relays.py", "8-bus")
    assert problem.check(problem.encode(dials)).objective == pytest.approx(1.9783, abs=2e-4)
    assert library.solve(problem, steps=10**6, target=1.9783, seed=1).stopped_by == "target"
    assert "80 reals, 92 constraints" in example("relays.py", "14-bus").describe()


def test_ranks_goals_and_niches():
    costs = np.array([(1, 5), (2, 2), (5, 1), (3, 3), (4, 4), (6, 6)], float)
    ranks = 1 + preferable(costs, costs, None).sum(axis=0)
    assert ranks.tolist() == [1, 1, 1, 2, 3, 6]
    assert preferable(costs[:2], costs[:2], np.array([3, 3])).tolist() == [[False, False], [True, False]]
    assert niche_size(np.ones(2), 81) == pytest.approx(0.025)
    assert shared_fitness(costs, ranks, np.array([4, 4])).sum() == pytest.approx(6)


@given(st.integers(2, 3), st.integers(0, 999))
def test_the_archive_keeps_exactly_what_nothing_dominates(objectives, seed):
    costs = np.random.default_rng(seed).integers(6, size=(30, objectives)).astype(float)
    expected = {
        tuple(one)
        for one in costs
        if not any((other <= one).all() and (other < one).any() for other in costs)
    }
    assert sorted(map(tuple, costs[best_of(costs, None)])) == sorted(expected)
    assert len(best_of(costs, None, 2)) == min(len(expected), 2)


def test_islands_merge_a_front_that_needs_no_plugin_to_be_shown():
    Path("mine.py").write_text((EXAMPLES / "two_objectives.py").read_text())
    solved = psa_json("solve mine.py fonseca --steps 30000 --seed 1 -o run.h5", ranks=2)
    Path("mine.py").unlink()
    assert psa("export run.h5 --solution front.csv").returncode == psa("report run.h5").returncode == 0
    front = np.loadtxt("front.csv", delimiter=",", skiprows=1)
    assert (solved["method"], solved["points"]) == ("moga", len(front))
    assert np.median(np.ptp(front[:, :3], axis=1)) < 0.05
    assert np.diff(np.sort(np.r_[0, front[:, 3], 0.98])).max() < 0.03
    assert not preferable(front[:, 3:], front[:, 3:], None).any()


def test_goals_zoom_in_on_the_front():
    front = library.solve(example("two_objectives.py", "schaffer", goal=1.5), steps=20_000, seed=1).solution
    assert 1.45 < front[:, 1:].max() <= 1.5
    assert len(front) > 100


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("problem = (", ["mine.py, line 3", "SyntaxError"]),
        ("x = 1", ["mine.py", "must define `problem`"]),
        ("problem = psa.Custom(psa.Reals([0, 5], [1, 2]), sum)", ["mine.py, line 3", "x[1] are reversed"]),
        ("problem = psa.Custom(psa.Bits(3), lambda x: np.eye(2))", ["mine.py, line 3", "shape (2, 2)"]),
        ("problem = psa.Custom(psa.Bits(3), lambda x: np.nan)", ["mine.py, line 3", "NaN"]),
        ("def problem(seed=1): ...", ["--seed is one of psa's own"]),
    ],
)
def test_a_bad_plugin_is_named(source, words):
    plugin(source)
    assert_refused(psa("solve mine.py"), *words)


@pytest.mark.parametrize(
    ("failure", "words"),
    [("[1.0][int(x[0] * 0) + 1]", ["line 5", "IndexError"]), ("np.nan", ["line 3", "NaN"])],
)
@pytest.mark.parametrize("method", ["sa", "de"])
def test_a_failure_in_the_search_ends_all_ranks_and_keeps_the_best(failure, words, method):
    plugin(f"""
        def cost(x):
            if np.sum(x) < 0.5:
                return {failure}
            return np.sum(x)
        problem = psa.Custom(psa.Reals(0, 1, 9), cost)
    """)
    assert_refused(psa(f"solve mine.py --method {method} --time 3 -o run.h5", ranks=2), "mine.py", *words)
    kept = library.load("run.h5")
    assert (kept.feasible, kept.stopped_by) == (True, "error")
    assert 0.5 <= kept.objective < 2.5


def test_debug_finds_a_wrong_increment():
    plugin("""
        def flip(x, i): x[i] = 1 - x[i]
        def delta(x, i): return -1.0
        problem = psa.Custom(psa.Bits(5), lambda x: x.sum(), move=psa.Move(delta, flip, choices=[5]))
    """)
    assert_refused(psa("solve mine.py --steps 100"), "mine.py, line 4", "--debug")
    assert_refused(psa("solve mine.py --steps 100 --debug"), "mine.py, line 4", "gives -1", "changes by 1")


def test_resume_runs_only_a_plugin_that_is_named_and_never_stale_code():
    source = "def problem(size: int): return psa.Custom(psa.Bits(size), lambda x: x.sum() + {})"
    plugin(source.format(1))
    assert psa_json("solve mine.py 7 --steps 2000 -o run.h5")["objective"] == 1
    assert_refused(psa("resume run.h5 --steps 10"), "PLUGIN.py")
    plugin(source.format(5))
    finished = psa("resume run.h5 mine.py --steps 10")
    assert "has changed" in finished.stderr
    assert library.load("run.h5").objective == 5


def test_a_slow_rank_does_not_stall_the_other():
    plugin("""
        import time
        from mpi4py import MPI
        def cost(x):
            time.sleep(0.4 * MPI.COMM_WORLD.rank)
            return x @ x
        problem = psa.Custom(psa.Reals(-1, 1, 3), cost)
    """)
    psa_json("solve mine.py --time 3 -o run.h5", ranks=2)
    quick, slow = (rank["steps"] for rank in load_run("run.h5").rank_records())
    assert quick > 50 * slow > 0


def test_a_job_sweeps_over_a_plugins_arguments():
    sweep = "[sweep]\narguments = [{ towns = 5 }, { towns = 6 }]"
    Path("job.toml").write_text(f'problem = "custom"\nfile = "{EXAMPLES}/tour.py"\nsteps = 1000\n{sweep}')
    assert psa("run job.toml").returncode == 0
    assert sorted(len(library.load(path).solution) for path in Path("results/job").glob("*.h5")) == [5, 6]
