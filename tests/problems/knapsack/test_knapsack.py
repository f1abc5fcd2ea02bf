"""Knapsacks, FANS, the fuzzy stop, and branch and bound."""

import itertools
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import SAMPLES, assert_refused, psa, psa_json
from hypothesis import given
from hypothesis import strategies as st

import psa as library
from psa import InputError, Knapsack, Routing, solve

TEN_CITIES = [
    [0, 1, 62, 56, 54, 27, 30, 27, 55, 60],
    [90, 0, 66, 77, 52, 98, 12, 55, 7, 64],
    [30, 41, 0, 60, 59, 17, 72, 82, 76, 21],
    [57, 33, 33, 0, 64, 78, 62, 24, 70, 72],
    [95, 32, 69, 74, 0, 97, 94, 92, 96, 55],
    [29, 25, 40, 61, 25, 0, 27, 81, 57, 94],
    [98, 52, 8, 11, 89, 61, 0, 55, 91, 37],
    [52, 50, 90, 33, 64, 86, 37, 0, 91, 88],
    [45, 83, 31, 79, 70, 22, 46, 18, 0, 91],
    [96, 62, 88, 9, 2, 67, 64, 43, 85, 0],
]  # Verdegay's example


def small_knapsack(seed, items):
    generator = np.random.default_rng(seed)
    weights = generator.integers(0, 20, (3, items)) / generator.choice([1, 10])
    profits, capacities = generator.integers(0, 30, items) / generator.choice([1, 4]), weights.sum(axis=1) / 2
    choices = np.array(list(itertools.product([0, 1], repeat=items)))
    fitting = (choices @ weights.T <= capacities + 1e-9).all(axis=1)
    return Knapsack(profits, weights, capacities), (choices[fitting] @ profits).max()


@given(st.integers(0, 1000), st.integers(1, 10))
def test_a_knapsack_reaches_the_optimum_and_its_bound_holds(seed, items):
    problem, optimum = small_knapsack(seed, items)
    result = solve(problem, steps=5000, seed=seed)
    assert result.objective == pytest.approx(optimum)
    assert result.details["upper_bound"] >= optimum - 1e-9


def test_profit_is_maximised_everywhere():
    search = f"solve knapsack '{SAMPLES}/cargo.txt' --method fans --seed 1"
    poor = psa_json(f"{search} --target 1000 -o poor.h5")
    good = psa_json(f"{search} --steps 20000 -o good.h5 --solution best.txt", ranks=2)
    assert poor["stopped_by"] == "target"
    assert 1000 <= poor["objective"] < good["objective"] <= good["upper_bound"]
    with h5py.File("good.h5") as file:
        bests = [rank["bests/objective"][:] for rank in file["ranks"].values()]
        assert file["ranks/0/trace/best"][-1] == bests[0][-1]
    assert all((np.diff(own) >= 0).all() for own in bests)
    assert max(own[-1] for own in bests) == good["objective"]
    assert (
        psa_json(f"verify knapsack '{SAMPLES}/cargo.txt' --solution best.txt")["objective"]
        == good["objective"]
    )
    problem = Knapsack.read(SAMPLES / "cargo.txt")
    assert solve(problem, start="best.txt", method="fans", steps=1).objective >= good["objective"]
    assert not problem.check(np.ones(60, int)).feasible


@pytest.mark.parametrize(
    ("text", "instance"),
    [
        ("2\n1 1 0\n5 5 5\n3 2 9\n4 5 6\n1 2 3 3 2 1\n4 5", 1),
        ("Cargo list\n3 2 9\n4 5 6\n1 2 3\n3 2 1\n4 5", None),
        ("2 3\n4 5 6 // profits\n4 5\n1 2 3\n3 2 1\n\n10", 0),
        (
            "Prose.\n2 28\nproblem A\n+++\n1 1 5 5 5 5\nproblem B.DAT\n2 3 4 5 6 4 5 1 2 3 3 2 1 0",
            "b",
        ),
    ],
)
def test_the_layouts_of_the_or_library(text, instance):
    Path("file.txt").write_text(text, encoding="utf-16")
    tree = Knapsack.read("file.txt", instance=instance).to_dict()
    found = [tree[name].tolist() for name in ("profits", "weights", "capacities")]
    assert found == [[4, 5, 6], [[1, 2, 3], [3, 2, 1]], [4, 5]]


@pytest.mark.parametrize(
    ("text", "instance", "message"),
    [
        ("1\n2 1 0\n1 x\n", None, "line 3: expected a profit.*'x'"),
        ("1\n2 1 0\n1 2\n3 4\n", None, "line 4: expected a capacity.*no more"),
        ("1\n1 1 0\n1 2 3\n4", None, "line 4: found '4'"),
        ("1\n99999 999 0\n", None, "line 2.*the limit"),
        ("1\n1 1 0\n1 2 3", 1, "no instance 1"),
        ("problem PB5.DAT\n1 1 5 5 5 5", "pb6", "did you mean 'PB5'"),
        ("", None, "number of instances"),
    ],
)
def test_bad_knapsacks_are_named(text, instance, message):
    Path("file.txt").write_text(text)
    with pytest.raises(InputError, match=f"file.txt.*{message}"):
        Knapsack.read("file.txt", instance=instance)


@pytest.mark.parametrize("scheduler", ["first-found", "grouping"])
def test_fans_adapts_its_move_and_restarts(scheduler, monkeypatch):
    monkeypatch.setattr("psa.run.recorder._FIRST_INTERVAL", 0)
    problem, drops = Knapsack.read(SAMPLES / "cargo.txt"), []
    for patience in (10**9, 50):
        settings = {"scheduler": scheduler, "patience": patience, "steps": 30_000, "seed": 1}
        result = solve(problem, method="fans", output="run.h5", force=True, **settings)
        with h5py.File("run.h5") as file:
            sizes, current = (file[f"ranks/0/trace/{name}"][20:] for name in ("move_size", "current"))
        drops.append(1 - current.min() / result.objective)
        assert result.objective > 0.85 * result.details["upper_bound"]
        assert set(sizes) == {1, 2, 3, 4, 5, 6}
    assert drops[0] < 0.1 < drops[1]


def test_fans_on_a_plugin_finds_its_way_to_feasibility_and_names_a_failure():
    kind = library.Reals(-5, 5, 3)
    problem = library.Custom(kind, lambda x: (x * x).sum(), constraints=lambda x: 13 - x.sum(), compile=False)
    assert solve(problem, method="fans", steps=5000, seed=1).objective == pytest.approx(169 / 3, rel=0.02)
    failing = library.Custom(kind, lambda x: 1 / int(abs(x[0]) > 0.01) + x[0] ** 2, compile=False)
    with pytest.raises(InputError, match=r"test_knapsack.py, line \d+: ZeroDivisionError"):
        solve(failing, method="fans", steps=50_000, seed=1)


def test_lmsk_proves_the_papers_tour():
    result = solve(Routing(distances=TEN_CITIES), method="lmsk", steps=100, seed=1)
    assert (result.objective, result.details["lower_bound"], result.stopped_by) == (218, 218, "bound")
    assert result.solution == [[1, 8, 5, 4, 9, 3, 7, 6, 2]]


@pytest.mark.parametrize("method", ["lmsk", "sa"])
@pytest.mark.parametrize(("alpha", "threshold"), [(0.5, 283), (0.8, 244), (0.94, 219.64)])
def test_the_papers_thresholds(method, alpha, threshold):
    settings = {"satisfaction": alpha, "lower_bound": 208, "upper_bound": 308, "steps": 10**5, "seed": 1}
    result = solve(Routing(distances=TEN_CITIES), method=method, **settings)
    assert (result.details["threshold"], result.stopped_by) == (threshold, "target")
    assert result.objective <= threshold
    assert result.details["satisfaction"] == pytest.approx(((308 - result.objective) / 100) ** 0.5)


def test_the_problem_gives_the_bounds_that_the_user_does_not():
    solve(Routing(distances=TEN_CITIES), method="lmsk", satisfaction=0.5, output="tour.h5")
    cargo = solve(
        Knapsack.read(SAMPLES / "cargo.txt"), method="fans", satisfaction=0.9, seed=1, output="cargo.h5"
    )
    with h5py.File("tour.h5") as tour, h5py.File("cargo.h5") as file:
        assert tour["settings"].attrs["lower_bound"] == 208
        assert tour["settings"].attrs["upper_bound"] == 281
        lower, upper = (file["settings"].attrs[name] for name in ("lower_bound", "upper_bound"))
    assert upper == cargo.details["upper_bound"]
    assert cargo.objective >= cargo.details["threshold"] == pytest.approx(lower + 0.81 * (upper - lower))
    assert library.resume("cargo.h5", steps=3000).stopped_by == "steps"


def test_a_fuzzy_stop_without_its_bounds_is_refused():
    assert_refused(psa(f"solve '{SAMPLES}/tour.py' --satisfaction 0.5"), "no lower bound", "--lower-bound")
    for settings, message in [
        ({"lower_bound": 1}, "give the satisfaction"),
        ({"satisfaction": 2}, "at most 1"),
        ({"satisfaction": 0.5, "lower_bound": 9, "upper_bound": 8}, "is above"),
        ({"satisfaction": 0.5, "upper_bound": 8}, "no solution reaches 8"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(Routing(distances=TEN_CITIES), **settings)


@given(st.integers(0, 1000), st.integers(2, 7), st.sampled_from([3, 100, 0]), st.booleans())
def test_lmsk_agrees_with_enumeration_and_its_bound_always_holds(seed, size, longest, symmetric):
    generator = np.random.default_rng(seed)
    matrix = generator.integers(longest, size=(size, size)) if longest else generator.random((size, size))
    matrix = matrix + matrix.T if symmetric else matrix
    tours = ([0, *order] for order in itertools.permutations(range(1, size)))
    optimum = min(matrix[tour, np.roll(tour, -1)].sum() for tour in tours)
    early, whole = (
        solve(Routing(distances=matrix), method="lmsk", steps=steps, seed=seed) for steps in (3, 10**4)
    )
    assert early.details["lower_bound"] <= optimum + 1e-9
    assert (whole.objective, whole.stopped_by) == (pytest.approx(optimum), "bound")


def test_lmsk_ends_a_large_tour_with_a_bound():
    result = solve(Routing(np.random.default_rng(1).random((80, 2))), method="lmsk", steps=300, seed=1)
    assert (result.feasible, result.stopped_by) == (True, "steps")
    assert 0.5 * result.objective < result.details["lower_bound"] < result.objective
