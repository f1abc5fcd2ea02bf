"""The kernels of rich routing agree with its checker, and the methods solve what can be enumerated."""

import itertools
import math

import numpy as np
import pytest
from helpers import SAMPLES, psa_json, slow
from hypothesis import assume, given
from hypothesis import strategies as st

import psa
from psa.kernels.random import stream
from psa.problems.routing.rich.checker import faults_of
from psa.problems.routing.rich.itinerary import itineraries
from psa.problems.routing.rich.moves import is_feasible
from psa.problems.routing.rich.neighbourhood import RichNeighbourhood
from psa.problems.routing.rich.network import RichNetwork

ATTRIBUTES = (
    *("windows", "shifts", "duration", "length", "types", "depots", "open"),
    *("dimensions", "backhauls", "serves", "prizes", "matrices"),
)


def random_problem(seed, customers, attributes):
    """None if it is refused as impossible."""
    generator, depots = np.random.default_rng(seed), 1 + ("depots" in attributes)
    size, dimensions = customers + depots, 1 + ("dimensions" in attributes)
    points, demands = generator.uniform(0, 60, (size, 2)), generator.integers(1, 6, (size, dimensions))
    demands[:depots] = 0
    options = {"coordinates": points, "demands": demands, "service_times": generator.integers(0, 9, size)}
    if "matrices" in attributes:
        direct = np.linalg.norm(points[:, None] - points, axis=2)
        options |= {
            name: direct * generator.uniform(1, 1.5, direct.shape) for name in ("distances", "durations")
        }
    if "windows" in attributes:
        opens = generator.uniform(100, 300, size)
        options["time_windows"] = [(0, 600)] * depots + [(one, one + 70) for one in opens[depots:]]
    if "backhauls" in attributes:
        is_backhaul = generator.random((size, 1)) < 0.4
        options |= {"pickups": demands * is_backhaul, "demands": demands * ~is_backhaul}
    if "prizes" in attributes:
        options["prizes"] = generator.uniform(5, 60, size) * (generator.random(size) < 0.6)
    fleet = [
        {"count": 1 + customers // 3, "capacity": [12] * dimensions, "depot": k % depots} for k in (0, 1)
    ]
    changes = {
        "shifts": ({"shift": (0, 330)}, {"shift": (120, 600)}),
        "duration": ({"max_duration": 230}, {"max_duration": 190}),
        "length": ({"max_length": 220}, {"max_length": 170}),
        "types": ({"capacity": [20] * dimensions, "fixed_cost": 30, "distance_cost": 1.4}, {"fixed_cost": 5}),
        "open": ({}, {"end": None}),
        "serves": ({"serves": range(0, size, 2)}, {"serves": [n for n in range(size) if n % 4]}),
    }
    for attribute in sorted(changes.keys() & attributes):
        fleet = [vehicle | change for vehicle, change in zip(fleet, changes[attribute], strict=True)]
    try:
        return psa.Routing(**options, fleet=fleet, depot=list(range(depots)))
    except psa.InputError:
        return None


problems = st.builds(
    random_problem, st.integers(0, 999), st.sampled_from([1, 2, 8, 40]), st.sets(st.sampled_from(ATTRIBUTES))
)


@given(problems, st.sampled_from([0.01, 1, 30]))
def test_moves_keep_the_cost_and_the_violations_that_the_checker_finds(problem, heat):
    assume(problem)
    instance, network = problem._instance, RichNetwork(problem._instance)
    neighbourhood, rng = RichNeighbourhood(network, 3000), stream(1)
    neighbourhood.build(np.empty(0, np.int32))
    plan = neighbourhood.state.plan
    for _ in range(8):
        best = neighbourhood.anneal(rng, heat * network.typical_cost, math.inf, -math.inf, 60, math.inf).best
        verdict = problem.check(neighbourhood.current())
        assert plan.totals["cost"][0] == pytest.approx(verdict.objective, rel=1e-6)
        assert is_feasible(plan) == verdict.feasible, verdict.faults
        trips = itineraries(instance, problem.decode(neighbourhood.current()))
        faults = [" ".join(faults_of(instance, trip)) for trip in trips]
        assert plan.penalties["routes"][0] == sum("carries" in fault for fault in faults)
        assert not any("may not serve" in fault or "after a pickup" in fault for fault in faults)
        assert (plan.types["spare"] >= 0).all()
        if best < math.inf:
            remembered = problem.check(neighbourhood.remembered())
            assert remembered.feasible
            assert remembered.objective == pytest.approx(best, rel=1e-6)


def least_cost(problem):
    """By trying every order of every set of stops in every vehicle."""
    instance = problem._instance
    stops = sorted(set(range(instance.size)) - set(instance.depots.tolist()))
    least = {frozenset(): 0.0}
    for vehicle in range(len(instance.fleet)):
        routes = {}
        for count in range(1, len(stops) + 1):
            for route in itertools.permutations(stops, count):
                (trip,) = itineraries(instance, [[]] * vehicle + [list(route)])
                if not any(faults_of(instance, trip)):
                    cost = (
                        instance.fleet.fixed_costs[vehicle]
                        + instance.fleet.distance_costs[vehicle] * trip.distance
                    )
                    routes[frozenset(route)] = min(cost, routes.get(frozenset(route), math.inf))
        for (served, cost), (route, own) in itertools.product(list(least.items()), routes.items()):
            if not served & route:
                least[served | route] = min(cost + own, least.get(served | route, math.inf))
    return min(
        cost + sum(instance.prizes[stop] or math.inf for stop in stops if stop not in served)
        for served, cost in least.items()
    )


@pytest.mark.parametrize("attributes", [*([one] for one in ATTRIBUTES), ATTRIBUTES], ids="+".join)
def test_small_instances_are_solved_to_optimality(attributes):
    problem = next(filter(None, (random_problem(seed, 5, set(attributes)) for seed in range(50))))
    optimum = least_cost(problem)
    for method in ("sa", "ga", "pso"):
        assert psa.solve(problem, method=method, steps=6000).objective == pytest.approx(optimum), method


@pytest.mark.parametrize("method", ["regions", *slow("pa", "tempering", "ga")])
def test_ranks_share_a_rich_instance(method):
    command = f"route {SAMPLES}/day/stops.csv --fleet {SAMPLES}/day/vehicles.csv --speed 30"
    alone = psa_json(f"solve {command} --method sa --steps 30000 --seed 1")
    team = psa_json(f"solve {command} --method {method} --steps 30000 --seed 1 --solution plan.csv", ranks=3)
    assert team["feasible"]
    assert team["objective"] < 1.05 * alone["objective"]
    assert psa_json(f"verify {command} --solution plan.csv")["objective"] == team["objective"]


LINE = [[0, 0], [10, 0], [20, 0]]


@pytest.mark.parametrize(
    ("options", "routes", "fault"),
    [
        ({"time_windows": [(0, 99), (0, 15), (0, 99)]}, [[2, 1]], "at 30, after 15"),
        ({"time_windows": [(0, 45), (0, 99), (22, 99)], "service_times": [0, 9, 0]}, [[2, 1]], "after 45"),
        ({"time_windows": [(0, 999), (0, 10), (90, 99)], "max_duration": 50}, [[1, 2]], "lasts 110"),
        ({"fleet": [{"shift": (5, 50)}], "service_times": [0, 4, 4]}, [[1, 2]], "ends at 53"),
        ({"fleet": [{"serves": [1]}, {}]}, [[1, 2]], "may not serve"),
        ({"demands": [[0, 0], [1, 3], [1, 3]], "capacity": [5, 5]}, [[1, 2]], "carries 6 of load 2"),
        ({"demands": [0, 0, 1], "pickups": [0, 1, 0], "capacity": 1}, [[1, 2]], "after a pickup"),
        ({"fleet": [{"max_length": 25}, {}]}, [[1, 2]], "a length of 40"),
        ({"fleet": [{}]}, [[1], [2]], "the fleet has 1"),
        ({"prizes": [0, 5, 0]}, [[1]], "(customer 2) is not"),
    ],
)
def test_the_checker_names_each_violation(options, routes, fault):
    problem = psa.Routing(LINE, **options)
    verdict = problem.check(problem.encode(routes))
    assert not verdict.feasible
    assert fault in " ".join(verdict.faults)


def test_costs_by_hand():
    fleet = [{"fixed_cost": 7, "distance_cost": 2, "end": None}]
    problem = psa.Routing([*LINE, [0, 50]], fleet=fleet, prizes=[0, 0, 0, 3])
    result = psa.solve(problem, steps=500)
    assert (result.objective, result.solution, result.details["left_out"]) == (7 + 2 * 20 + 3, [[1, 2]], 1)


def test_a_vehicle_leaves_late_to_shorten_its_route():
    problem = psa.Routing(LINE, time_windows=[(0, 999), (0, 999), (500, 510)], max_duration=40)
    assert problem.check(problem.encode([[1, 2]])).feasible


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_windows": [(0, 99), (0, 99), (0, 5)]}, "customer 2. cannot be served.* at 20, after 5"),
        ({"fleet": [{"serves": [1]}]}, "no vehicle may serve node 3"),
        ({"demands": [0, 3, 3], "fleet": [{"capacity": 5}]}, "less than the total demand of 6"),
        ({"fleet": [{"capasity": 5}]}, "did you mean 'capacity'"),
        ({"fleet": []}, "list of mappings"),
        ({"time_windows": [(0, 9)]}, "time_windows must have the shape"),
        ({"time_windows": [(0, 99), (50, 40), (0, 99)]}, "not end before it starts"),
        ({"speed": 3, "durations": np.ones((3, 3))}, "not both"),
    ],
)
def test_impossible_instances_get_their_reason(options, message):
    with pytest.raises(psa.InputError, match=message):
        psa.Routing(LINE, **options)
