"""Regions of routes: any feasible ones join to a feasible whole, whose gain is the sum of theirs."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import psa_json, script
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa.core.search import Context
from psa.kernels.random import stream


def instance(shape, nodes, seed):
    generator = np.random.default_rng(seed)
    points, demands = generator.uniform(0, 100, (nodes, 2)), np.append(0, generator.uniform(1, 9, nodes - 1))
    loads = {"demands": demands, "capacity": demands.sum() / 3.5}
    distances = np.hypot(*(points[:, None] - points).T) * generator.uniform(1, 1.3, (nodes, nodes))
    return {
        "tour": lambda: psa.Routing(points),
        "long routes": lambda: psa.Routing(points, **loads),
        "short routes": lambda: psa.Routing(points, demands=demands, capacity=20, rounding="nint"),
        "fleet": lambda: psa.Routing(points, vehicles=6, **loads),
        "lengths": lambda: psa.Routing(points, max_length=330, service_times=2),
        "asymmetric": lambda: psa.Routing(distances=distances, **loads),
    }[shape]()


def splitter_of(problem):
    context = Context(
        stream(1), stream(2), None, -math.inf, 0, 1, 1, float, lambda speed: 1e5, lambda *size: None, print
    )
    return problem.split(context)


@given(
    st.sampled_from(["tour", "long routes", "short routes", "fleet", "lengths", "asymmetric"]),
    st.sampled_from([12, 60, 250]),
    st.integers(1, 9),
    st.integers(0, 1000),
)
def test_regions_join_to_a_feasible_whole_with_the_sum_of_their_changes(shape, nodes, count, seed):
    problem = instance(shape, nodes, seed)
    splitter = splitter_of(problem)
    whole = splitter.ready_start.values
    for round_number in range(3):
        cost, before, after = splitter.load_whole(whole), [], []
        for region in range(count):
            splitter.load_whole(whole)
            has_moves = splitter.restrict(region, count, np.random.default_rng([seed, round_number]))
            before.append(splitter.part())
            if has_moves:
                splitter.neighbourhood.anneal(stream(seed, region), 10, -1e300, -math.inf, 200, math.inf)
            after.append(splitter.part())
        assert np.array_equal(splitter.joined(before), whole)
        assert sum(part["cost"] for part in before) == pytest.approx(cost)
        whole = splitter.joined(after)
        verdict = problem.check(whole)
        assert verdict.feasible, verdict.faults
        assert sum(part["cost"] for part in after) == pytest.approx(verdict.objective)


def test_a_start_that_is_not_feasible_is_mended_as_one_region():
    problem = instance("fleet", 60, 1)
    result = psa.solve(problem, method="regions", start=[list(range(1, 60))], steps=5000)
    assert result.feasible


def save_instance():
    generator = np.random.default_rng(1)
    table = np.c_[generator.integers(0, 1000, (600, 2)), np.append(0, generator.integers(1, 20, 599))]
    np.savetxt("stops.csv", table, "%d", ",", header="x,y,demand", comments="")
    return "solve route stops.csv --capacity 80 --seed 1"


FOUR_SEEDS = """
    import sys
    import psa
    problem, settings = psa.Routing.read("stops.csv", capacity=80), {"strategy": sys.argv[1]}
    results = [psa.solve(problem, steps=int(sys.argv[2]), seed=seed, **settings) for seed in range(4)]
    open("found", "w").write(f"{results[0].method} {sum(result.objective for result in results)}")
"""


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["cooperative", "semi-independent"])
def test_the_ranks_gains_add_up_with_no_flag(strategy):
    def found(ranks, steps):
        finished = script(FOUR_SEEDS, ranks, f"{strategy} {steps}")
        assert finished.returncode == 0, finished.stderr
        method, cost = Path("found").read_text().split()
        return method, float(cost)

    save_instance()
    team, alone = found(4, 50_000), found(1, 65_000)
    assert (team[0], alone[0]) == ("regions", "sa")
    assert team[1] < alone[1]


@pytest.mark.slow
def test_regions_resume_on_any_number_of_ranks():
    costs = [psa_json(f"{save_instance()} --steps 2000 -o run.h5", ranks=3)["objective"]]
    for ranks in (5, 1, 2):
        more = psa_json("resume run.h5 --steps 4000", ranks=ranks)
        assert (more["method"], more["ranks"], more["feasible"]) == ("regions", ranks, True)
        costs.append(more["objective"])
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] < costs[0]


STUCK = """
    import pathlib, sys, time
    import psa
    from psa.methods.annealing.regions import Regions
    advance = Regions.advance

    def with_rank_1_stuck(search, *limits):
        if search._context.rank == 0 and search.steps >= 15_000:
            pathlib.Path("went on").touch()
        while search._context.rank == 1 and search.steps > 1000 and not pathlib.Path("went on").exists():
            time.sleep(0.01)
        advance(search, *limits)

    Regions.advance = with_rank_1_stuck
    result = psa.solve(psa.Routing.read("stops.csv", capacity=80), steps=20_000, seed=1)
    assert (result.method, result.feasible, result.steps) == ("regions", True, 40_000)
"""


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_a_cooperative_rank_never_waits_for_one_that_is_stuck():
    save_instance()
    finished = script(STUCK, 2)
    assert finished.returncode == 0, finished.stderr
