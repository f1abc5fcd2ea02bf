"""Instances shaped like a planner's, on which plain ruin and recreate stalls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa.problems.routing.packing import fewest_bins


def villages(size, spread):
    generator = np.random.default_rng(1)
    centres = np.array([[30, 0], [31, 3], [34, 1], [33, -3]])
    return np.vstack([[0, 0], np.repeat(centres, size, axis=0) + generator.normal(0, spread, (4 * size, 2))])


@pytest.mark.parametrize("spread", [0, 0.05])
def test_villages_whose_load_fits_one_van_get_one(spread):
    points = villages(80, spread)
    problem = psa.Routing(points, demands=[0] + [1] * 320, capacity=400)
    assert len(psa.solve(problem, steps=20_000).solution) == 1


def test_many_orders_at_an_address_cost_no_more_than_one():
    addresses = np.random.default_rng(2).uniform(0, 100, (30, 2))
    merged, orders = (psa.solve(psa.Routing(np.repeat(addresses, n, axis=0)), steps=50_000) for n in (1, 20))
    assert orders.objective < 1.01 * merged.objective


@pytest.mark.parametrize("seed", range(3))
def test_tours_with_closed_arcs_reach_the_proved_optimum(seed):
    generator = np.random.default_rng(seed)
    matrix = np.where(generator.random((30, 30)) < 0.2, generator.integers(1, 100, (30, 30)), np.inf)
    matrix[range(30), np.roll(range(30), 1)] = 99
    problem = psa.Routing(distances=matrix)
    proved = psa.solve(problem, method="lmsk", steps=10**5)
    assert proved.details["lower_bound"] == proved.objective
    assert psa.solve(problem, steps=50_000).objective == proved.objective


def test_a_closed_arc_in_the_result_is_named():
    matrix = np.ones((4, 4))
    matrix[:, 2] = np.inf
    assert "closed arc" in psa.Routing(distances=matrix).check(np.array([1, 2, 3, -1], np.int32)).summary


def bins_needed(sizes, capacity, bins=()):
    if not sizes:
        return len(bins)
    fitting = [place for place, load in enumerate((*bins, 0)) if load + sizes[0] <= capacity]
    grown = (
        tuple(load + sizes[0] * (at == place) for at, load in enumerate((*bins, 0))) for place in fitting
    )
    return min(bins_needed(sizes[1:], capacity, tuple(filter(None, loads))) for loads in grown)


@given(st.lists(st.integers(1, 10), min_size=1, max_size=7))
def test_the_bound_on_vehicles_is_never_too_high(sizes):
    assert -(-sum(sizes) // 10) <= fewest_bins(np.array(sizes, float), 10) <= bins_needed(sizes, 10)
