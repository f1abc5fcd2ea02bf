"""The methods for real numbers do what each is for."""

import gc
import threading

import numpy as np
import pytest

import psa

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]


def ellipsoid(x):
    return float(np.logspace(0, 6, 6) @ (TURN @ (x - 1)) ** 2)


def rastrigin(x):
    return float(np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))))


def solved(cost, steps, size=6, constraints=None, **options):
    problem = psa.Custom(psa.Reals(-5, 5, size), cost, constraints=constraints, compile=False)
    return psa.solve(problem, steps=steps, seed=1, **options)


def test_cma_learns_a_turned_ellipsoid():
    assert solved(ellipsoid, 3000, method="cma").objective < 1e-8


def test_cma_finds_an_optimum_on_the_bounds():
    assert solved(np.sum, 2000, method="cma").objective == pytest.approx(-30, abs=1e-6)


def test_a_local_search_polishes_a_start_up_to_a_constraint():
    result = solved(np.sum, 100, size=2, constraints=lambda x: x @ x - 1, method="local", start=[-0.5, 0])
    assert result.objective == pytest.approx(-(2**0.5), abs=1e-7)


def test_the_default_suits_few_calls_and_many():
    few, many = solved(ellipsoid, 300), solved(rastrigin, 12_000)
    assert (few.method, many.method) == ("hybrid", "hybrid")
    assert few.objective < 1e-2
    assert many.objective < 1e-6


@pytest.mark.parametrize(
    "cost", [lambda x: 1.0, lambda x: np.inf if x[0] > -4 else x[1], lambda x: np.floor(x).sum()]
)
def test_the_default_goes_on_where_there_is_no_slope(cost):
    assert solved(cost, 3000, size=2).steps == 3000


def test_a_descent_that_is_cut_short_leaves_no_thread():
    solved(ellipsoid, 30, method="local")
    gc.collect()
    for thread in threading.enumerate():
        if thread.name == "psa local search":
            thread.join(10)
            assert not thread.is_alive()
