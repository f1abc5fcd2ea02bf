"""Populations on real ranks, and the topologies that join them."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import SAMPLES, script

import psa
from psa.core.state import Solution
from psa.methods.population.island import TOPOLOGIES, Island, MigrationParameters
from psa.parallel.topologies import routes_of

TOWN = SAMPLES / "town.vrp"

ON_TOPOLOGIES = """
    import sys
    import psa
    town, array = psa.Routing.read(sys.argv[1]), psa.CoveringArray(2, [3] * 12)
    searches = [(town, "ga"), (town, "pso"), (town, "paco"), (array, "ga"), (array, "pso")]
    for number, (problem, method) in enumerate(searches[: int(sys.argv[2])]):
        topology = ("ring", "torus", "hypercube", "random")[number % 4]
        options = {"topology": topology, "migration_size": 2}
        for run in ("independent", "cooperative", "semi-independent", "semi-independent.again"):
            psa.solve(
                problem, method=method, strategy=run.partition(".")[0], seed=3, **options,
                steps=400_000 if method == "paco" else 10_000, output=f"{problem.name}.{method}.{run}.h5",
            )
"""


@pytest.mark.parametrize(("ranks", "searches"), [(2, 1), pytest.param(3, 5, marks=pytest.mark.slow)])
def test_islands_migrate_on_every_topology(ranks, searches):
    finished = script(ON_TOPOLOGIES, ranks, f"'{TOWN}' {searches}")
    assert finished.returncode == 0, finished.stderr
    assert len(list(Path().glob("*.h5"))) == 4 * searches
    for path in Path().glob("*.h5"):
        result = psa.load(path)
        assert result.feasible, path
        if "again" in path.name:
            first = psa.load(path.name.replace(".again", ""))
            assert (first.objective, first.steps) == (result.objective, result.steps)
            np.testing.assert_equal(first.solution, result.solution)
        with h5py.File(path) as file:
            traces = [rank["trace"] for rank in file["ranks"].values()]
            migrated = sum(trace["immigrants"][-1] for trace in traces) > 0
            assert migrated == (result.strategy != "independent")
            assert all(0 <= trace["diversity"][-1] <= 1 and trace["mean"][-1] > 0 for trace in traces)


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("size", [2, 3, 5, 12, 64])
def test_topologies_are_consistent_connected_and_sparse(topology, size):
    links = [routes_of(topology, rank, size, 1, 4) for rank in range(size)]
    sent = {(rank, other) for rank, (destinations, _) in enumerate(links) for other in destinations}
    assert sent == {(other, rank) for rank, (_, sources) in enumerate(links) for other in sources}
    assert all(len(destinations) <= max(4, math.ceil(math.log2(size))) for destinations, _ in links)
    reached = {0}
    for _ in range(size):
        reached |= {other for rank, other in sent if rank in reached}
    assert len(reached) == size


class Members(Island):
    advance = _distance = None


@pytest.mark.parametrize("replacement", ["worst", "random"])
def test_migration_sends_the_best_and_spares_the_best(replacement):
    context = type("Context", (), {"rng": np.ones(4, np.uint64)})
    island = Members(MigrationParameters(migration_size=2, replacement=replacement), context)
    island._members = [Solution(cost, np.array([cost])) for cost in (3, 1, 9, 2)]
    assert [migrant["cost"] for migrant in island.emigrants()] == [1, 2]
    island.immigrate([{"cost": 5, "values": np.array([5])}])
    costs = [member.cost for member in island._members]
    assert costs == [3, 1, 5, 2] if replacement == "worst" else {1, 5} < set(costs)
    island.immigrate([{"cost": cost, "values": np.array([cost])} for cost in range(10, 20)])
    assert sorted(member.cost for member in island._members) == [1, 10, 11, 12]
