"""Migration, for every population."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import COUNT, Parameters, Rule, parameter
from psa.core.search import Context, Population
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator

TOPOLOGIES = ("ring", "torus", "hypercube", "random")


@dataclass(frozen=True)
class MigrationParameters(Parameters):
    population: int | None = parameter(
        None, Rule(int, 2, 10_000), "Solutions, particles or ants on each rank."
    )
    topology: str = parameter("ring", Rule(str, choices=TOPOLOGIES), "Which islands send migrants to which.")
    migration_interval: int = parameter(2, COUNT, "Generations between migrations.")
    migration_size: int = parameter(1, COUNT, "How many of its best an island sends.")
    replacement: str = parameter(
        "worst", Rule(str, choices=("worst", "random")), "Whom a migrant replaces; never the island's best."
    )


class Island(Population):
    """A population that trades its best members for others'."""

    saved = {
        "members": "_members",
        "generations": "_generations",
        "immigrants": "_immigrants",
        "emigrants": "_emigrants",
    }

    def __init__(self, parameters: MigrationParameters, context: Context) -> None:
        self._migration, self._context = parameters, context
        self.topology, self._migration_interval = parameters.topology, parameters.migration_interval
        self._members: list[Solution] = []
        self._generations = self._immigrants = self._emigrants = 0
        self._diversity = 0, 0.0  # measured once a generation, as that takes a while

    @abstractmethod
    def _distance(self, one: Values, other: Values) -> float: ...

    def _ranked(self) -> dict[int, Solution]:
        """The members by their places, the best first."""
        return dict(sorted(enumerate(self._members), key=lambda entry: entry[1].cost))

    def _put(self, place: int, member: Solution) -> None:
        """Replace a member or, at the first free place, add one."""
        self._members[place : place + 1] = [member]

    def next_round(self) -> None:
        self.round_over = False

    def metrics(self) -> dict[str, float]:
        members = [member for member in self._ranked().values() if math.isfinite(member.cost)]
        if self._diversity[0] != self._generations:
            others = members[1 :: 1 + len(members) // 9]
            distances = [self._distance(members[0].values, other.values) for other in others]
            self._diversity = self._generations, sum(distances) / max(len(distances), 1)
        return {
            "mean": sum(member.cost for member in members) / len(members) if members else math.nan,
            "diversity": self._diversity[1],
            "generations": self._generations,
            "emigrants": self._emigrants,
            "immigrants": self._immigrants,
        }

    def emigrants(self) -> list[StateDict]:
        chosen = self._candidates_to_leave()[: self._migration.migration_size]
        self._emigrants += len(chosen)
        return [{"cost": member.cost, "values": member.values} for member in chosen]

    def immigrate(self, migrants: list[StateDict]) -> None:
        hosts = list(self._ranked())[:0:-1]
        if self._migration.replacement == "random":
            numpy_generator(self._context.rng).shuffle(hosts)
        arrivals = sorted((Solution(**migrant) for migrant in migrants), key=lambda migrant: migrant.cost)
        for place, migrant in zip(hosts, arrivals, strict=False):
            self._immigrants += 1
            if not any(np.array_equal(migrant.values, member.values) for member in self._ranked().values()):
                self._put(place, migrant)

    def _candidates_to_leave(self) -> list[Solution]:
        return list(self._ranked().values())

    def _end_generation(self) -> None:
        self._generations += 1
        self.round_over = self._generations % self._migration_interval == 0
