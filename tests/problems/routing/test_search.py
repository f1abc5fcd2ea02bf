"""The routing kernels agree with plain recomputation, and the methods solve what can be enumerated."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa.api import load_run
from psa.kernels.random import stream
from psa.problems.routing import network as network_module
from psa.problems.routing.ants import PENALTY, AntNeighbourhood
from psa.problems.routing.neighbourhood import RouteNeighbourhood
from psa.problems.routing.network import RoadNetwork
from psa.problems.routing.operators import RouteOperators
from psa.problems.routing.pheromone import disturb
from psa.problems.routing.savings import savings_routes

METHODS = ["sa", "ga", "pso", "paco"]


def random_problem(seed, size, metric="euclidean", rounding="exact", kind="capacity"):
    generator = np.random.default_rng(seed)
    depot, demands = seed % size, generator.integers(1, 10, size) / 2
    demands[depot] = 0
    options = {"depot": depot, "rounding": rounding}
    if metric == "matrix":
        options["distances"] = generator.uniform(1, 100, (size, size))
    else:
        options |= {"coordinates": generator.uniform(-40, 40, (size, 2)).round(1), "metric": metric}
    if kind != "tour":
        options |= {"demands": demands, "capacity": 400 if kind == "long" else 15}
    if kind == "fleet":
        options["vehicles"] = math.ceil(demands.sum() / 14)
    if kind == "length":
        instance = psa.Routing(**options)._instance
        round_trips = [instance.distance(depot, to) + instance.distance(to, depot) for to in range(size)]
        options |= {"service_times": generator.uniform(0, 3, size), "max_length": 1.3 * max(round_trips) + 3}
    return psa.Routing(**options)


problems = st.builds(
    random_problem,
    st.integers(0, 999),
    st.sampled_from([2, 3, 9, 40, 260]),
    st.sampled_from(["euclidean", "matrix", "sphere", "att", "geo", "manhattan"]),
    st.sampled_from(["exact", "nint", "ceil"]),
    st.sampled_from(["capacity", "tour", "fleet", "length", "long"]),
)


def assert_consistent(plan, network):
    """Links, legs, loads and lengths are what the routes themselves give."""
    instance, stops, customers = network.instance, plan.stops, plan.rules.customers
    total = 0
    for number, route in enumerate(plan.routes):
        ring = [customers + number]
        while (following := int(stops["next"][ring[-1]])) != ring[0]:
            ring.append(following)
            assert len(ring) <= len(stops)
        nodes = network.nodes[np.minimum(ring, customers)].tolist()
        legs = [instance.distance(*leg) for leg in itertools.pairwise([*nodes, nodes[0]])]
        assert stops["previous"][ring].tolist() == np.roll(ring, 1).tolist()
        assert (stops["route"][ring] == number).all()
        assert stops["leg"][ring].tolist() == pytest.approx(legs)
        service = instance.service_times[nodes[1:]].sum()
        expected = len(ring) - 1, instance.demands[nodes].sum(), sum(legs) + service
        assert (route["size"], route["load"], route["length"]) == pytest.approx(expected, abs=1e-6)
        total += sum(legs)
    assert plan.totals["distance"][0] == pytest.approx(total)


@given(problems, st.booleans(), st.sampled_from([0.1, 10]))
def test_plan_stays_true_through_moves_taken_and_refused(problem, without_matrix, heat):
    with pytest.MonkeyPatch.context() as patch:
        if without_matrix:
            patch.setattr(network_module, "MATRIX_PAYS_UP_TO", 0)
        network = RoadNetwork(problem._instance)
    neighbourhood = RouteNeighbourhood(network, 2000)
    neighbourhood.load(savings_routes(network))
    statistics = neighbourhood.anneal(stream(1), heat * network.typical_leg, math.inf, -1.0, 2000, math.inf)
    assert_consistent(neighbourhood.state.plan, network)
    violations = neighbourhood.state.violations[0]
    excess = np.maximum(neighbourhood.state.plan.routes["load"] - network.rules.capacity, 0)
    assert violations["overloaded_routes"] == np.count_nonzero(excess)
    assert violations["excess_load"] == pytest.approx(excess.sum())
    unassigned = neighbourhood.state.unassigned[: violations["unassigned"]]
    assert sorted(unassigned) == np.flatnonzero(neighbourhood.state.plan.stops["route"] < 0).tolist()
    if statistics.best < math.inf:
        verdict = problem.check(neighbourhood.remembered())
        assert verdict.feasible, verdict.faults
        assert verdict.objective == pytest.approx(statistics.best)
    else:
        assert problem._instance.vehicles


@given(problems)
def test_ant_moves_keep_the_plan_and_the_penalty_true(problem):
    network = RoadNetwork(problem._instance)
    neighbourhood = AntNeighbourhood(network, min(3, network.max_routes))
    neighbourhood.load(network.outward(np.append(np.arange(network.rules.customers), -1)))
    statistics = neighbourhood.anneal(stream(1), 5.0, math.inf, -1.0, 500, math.inf)
    plan = neighbourhood.state.plan
    assert_consistent(plan, network)
    over = plan.routes["load"] - plan.rules.capacity, plan.routes["length"] - plan.rules.max_length
    assert statistics.cost == pytest.approx(plan.totals["distance"][0] + PENALTY * np.maximum(over, 0).sum())
    assert plan.routes["size"].sum() == network.rules.customers


def cheapest_cuts(problem, tour):
    cuts = (cut for count in range(len(tour)) for cut in itertools.combinations(range(1, len(tour)), count))
    verdicts = (problem.check(np.insert(tour, [*cut, len(tour)], -1)) for cut in cuts)
    return min((verdict.objective for verdict in verdicts if verdict.feasible), default=math.inf)


@pytest.mark.parametrize("kind", ["capacity", "length"])
@pytest.mark.parametrize("seed", range(4))
def test_split_is_optimal(seed, kind):
    problem = random_problem(seed, 10, kind=kind)
    operators = RouteOperators(RoadNetwork(problem._instance), 1, None, None)
    values = operators.from_keys(np.random.default_rng(seed).random(9))
    assert problem.check(values).objective == pytest.approx(cheapest_cuts(problem, values[values >= 0]))


@given(problems)
def test_children_and_keys_never_repeat_a_customer(problem):
    network, generator = RoadNetwork(problem._instance), np.random.default_rng(1)
    operators = RouteOperators(network, 1, None, None)
    mother, father = savings_routes(network), operators.from_keys(generator.random(network.rules.customers))
    child = operators.crossover(mother, father, generator)
    for values in (child, operators.from_keys(operators.to_keys(mother))):
        visited = values[values >= 0].tolist()
        assert len(set(visited)) == len(visited) > 0
    assert operators.distance(mother, mother) == 0 <= operators.distance(mother, father) <= 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("metric", "kind"), [("euclidean", "length"), ("matrix", "tour"), ("sphere", "fleet")]
)
def test_methods_find_the_optimum_of_a_tiny_instance(method, metric, kind):
    problem = random_problem(8, 6, metric, kind=kind)
    customers = [node for node in range(6) if node != problem._instance.depot]
    optimum = min(cheapest_cuts(problem, tour) for tour in itertools.permutations(customers))
    result = psa.solve(problem, method=method, steps=10**7, seed=1, target=optimum + 1e-6)
    assert result.objective == pytest.approx(optimum)


@pytest.mark.parametrize("method", METHODS)
def test_methods_improve_and_never_spoil_a_start(method):
    problem = random_problem(3, 40)
    alone = [[node] for node in range(40) if node != 3]
    good = psa.solve(problem, method=method, start=alone, steps=200_000, seed=1)
    assert good.objective < 0.6 * problem.check(problem.encode(alone)).objective
    assert psa.solve(problem, method=method, start=good.solution, steps=50).objective <= good.objective + 1e-6


def test_auto_is_the_ga_only_for_routes_with_an_ample_budget():
    routes, tour = random_problem(0, 9), random_problem(0, 9, kind="tour")
    assert psa.solve(routes, steps=5000).method == "ga"
    assert psa.solve(routes, steps=500).method == psa.solve(tour, steps=5000).method == "sa"
    assert psa.solve(routes, steps=5000, cooling=0.9).method == "sa"


def test_a_start_that_breaks_the_limits_is_repaired():
    assert psa.solve(random_problem(0, 40), start=[[*range(1, 30), 5]], steps=5000).feasible


def test_a_fleet_with_no_slack_is_packed():
    generator = np.random.default_rng(1)
    cuts = [np.diff([0, *sorted(generator.choice(range(1, 100), 5, replace=False)), 100]) for _ in range(8)]
    problem = psa.Routing(generator.random((49, 2)), demands=np.append(0, cuts), capacity=100, vehicles=8)
    assert len(psa.solve(problem, steps=100_000, seed=1).solution) == 8


def test_the_unit_of_length_does_not_matter():
    points, demands = np.random.default_rng(1).random((50, 2)), [0] + [1] * 49
    small, large = (
        psa.solve(psa.Routing(points * unit, demands=demands, capacity=8), steps=3000, seed=1)
        for unit in (2.0**-10, 2.0**17)
    )
    assert small.solution == large.solution


def test_a_sparse_network_with_huge_forbidden_arcs():
    generator, nodes = np.random.default_rng(1), np.arange(30)
    distances = np.full((30, 30), 1e12)
    distances[nodes, (nodes + 1) % 30], distances[nodes, (nodes + 2) % 30] = generator.uniform(1, 9, (2, 30))
    assert psa.solve(psa.Routing(distances=distances), steps=50_000, seed=1).objective < 9 * 30


def test_the_start_is_the_result_when_setting_up_takes_all_the_time():
    assert psa.solve(random_problem(0, 40), time=1e-9).feasible


def test_many_customers_at_one_place():
    points = np.repeat([[0, 0], [3, 4]], [1, 1300], axis=0)
    problem = psa.Routing(points, demands=[0] + [1] * 1300, capacity=650)
    assert psa.solve(problem, steps=20_000, seed=1).feasible


def test_the_published_example_of_pheromone_disturbance():
    """Tables 1 to 4 of Kao, Chen and Huang (2012). Their 0.11 implies a ratio of 0.9 for edge 2-4."""

    def both_ways(upper):
        matrix = np.zeros((5, 5))
        matrix[np.triu_indices(5, 1)] = upper
        return matrix + matrix.T

    pheromone = both_ways([0.1, 0.8, 0.2, 0.5, 0.2, 0.1, 0.2, 0.3, 0.5, 0.8])
    draws = both_ways([0.5, 0.2, 0.6, 0.1, 0.1, 0.2, 0.7, 0.8, 0.4, 0.5])
    types = both_ways([0, 0.1, 0, 0.8, 0.3, 0.5, 0, 0, 0, 0])
    ratios = both_ways([0, 0, 0, 0.5, 0, 0.9, 0, 0, 0, 0])
    disturb(pheromone, draws < 0.3, types, ratios, symmetric=True)
    assert pheromone == pytest.approx(both_ways([0.1, 0.8, 0.2, 0.65, 0.1, 0.11, 0.2, 0.3, 0.5, 0.8]))


def test_a_stalled_colony_is_disturbed_and_forgets():
    result = psa.solve(random_problem(1, 8), method="paco", steps=10**6, seed=1, output="run.h5")
    trace = load_run("run.h5").rank_records()[0]["trace"]
    assert result.feasible
    assert 1 < trace["disturbances"][-1] <= trace["generations"][-1] / 7
