"""What the GA and the swarm share: a population whose new members are each improved by a short anneal."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from psa.core.search import Context, Population
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.annealer import Starter
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.sub_anneal import SubAnneal
from psa.methods.parameters import IslandParameters, MigrationParameters

Keys = NDArray[np.float64]

# A short budget is divided among this many solutions. A longer one makes more, and a larger population.
_FEWEST_SOLUTIONS = 100
_GENERATIONS = 30
_POPULATIONS = 5, 25
_CHAINS = 8  # temperatures in one improvement
_FEWEST_STEPS = 4 * _CHAINS


class Operators(ABC):
    """What a problem gives to the population methods."""

    walk: Neighbourhood
    hot: float
    cold: float
    steps_per_second: float  # a rough guess, to fit the work on each solution to a time budget
    most_steps: int  # that are worth spending on one solution
    # Whether a walk that ends short of a solution, at a lower cost than its best, is the better parent.
    breeds_unfinished: bool

    @abstractmethod
    def crossover(self, mother: Values, father: Values, generator: np.random.Generator) -> Values: ...

    @abstractmethod
    def distance(self, one: Values, other: Values) -> float:
        """From 0 for the same solution to 1 for two with nothing in common."""

    @abstractmethod
    def to_keys(self, values: Values) -> Keys:
        """The solution as a point in space. If points differ in length, the swarm uses the shortest."""

    @abstractmethod
    def from_keys(self, keys: Keys) -> Values:
        """The solution that any point stands for."""


class Migrating(Population):
    """A population that trades its best members for others'."""

    saved: ClassVar[tuple[str, ...]] = (
        *Population.saved,
        "_members",
        "_generations",
        "_immigrants",
        "_emigrants",
        "_measured",
    )

    def __init__(self, parameters: MigrationParameters, context: Context) -> None:
        self._migration, self._context = parameters, context
        self.topology = parameters.topology
        self._members: list[Solution] = []
        self._generations = self._immigrants = self._emigrants = 0
        self._measured = 0, 0.0  # a generation, and its diversity

    @abstractmethod
    def _distance(self, one: Values, other: Values) -> float: ...

    def next_round(self) -> None:
        self.round_over = False

    def metrics(self) -> dict[str, float]:
        costs = [member.cost for member in self._members if math.isfinite(member.cost)]
        return {
            "mean": sum(costs) / len(costs) if costs else math.nan,
            "diversity": self._diversity(),
            "generations": self._generations,
            "emigrants": self._emigrants,
            "immigrants": self._immigrants,
        }

    def emigrants(self) -> list[StateDict]:
        best_first = sorted(self._members, key=lambda member: member.cost)[: self._migration.migration_size]
        self._emigrants += len(best_first)
        return [{"cost": member.cost, "values": member.values} for member in best_first]

    def immigrate(self, migrants: list[StateDict]) -> None:
        hosts = np.argsort([-member.cost for member in self._members], kind="stable")[:-1]
        if self._migration.replacement == "random":
            numpy_generator(self._context.rng).shuffle(hosts)
        arrivals = sorted((Solution(**migrant) for migrant in migrants), key=lambda migrant: migrant.cost)
        for place, migrant in zip(hosts.tolist(), arrivals, strict=False):
            self._immigrants += 1
            if not any(np.array_equal(migrant.values, member.values) for member in self._members):
                self._put(place, migrant)

    def _put(self, place: int, member: Solution) -> None:
        """Replace a member or, at the first free place, add one."""
        self._members[place : place + 1] = [member]

    def _diversity(self) -> float:
        """Measured once a generation, as that takes a while."""
        if self._measured[0] != self._generations:
            self._measured = self._generations, self._measure_diversity()
        return self._measured[1]

    def _measure_diversity(self) -> float:
        """The mean distance from the best member to some others."""
        members = sorted(
            (member for member in self._members if math.isfinite(member.cost)), key=lambda member: member.cost
        )
        if len(members) < 2:
            return 0.0
        best, others = members[0], members[1 :: 1 + len(members) // 9]
        return sum(self._distance(best.values, other.values) for other in others) / len(others)

    def _end_generation(self) -> None:
        self._generations += 1
        self.round_over = self._generations % self._migration.migration_interval == 0


class Island(Migrating):
    """Subclasses say which solution to try next, and what becomes of it. A step is a step of the annealer."""

    saved: ClassVar[tuple[str, ...]] = (*Migrating.saved, "_start", "_births", "_size")

    def __init__(
        self, operators: Operators, starter: Starter, parameters: IslandParameters, context: Context
    ) -> None:
        super().__init__(parameters, context)
        self._operators, self._starter = operators, starter
        budget = context.budget_steps(operators.steps_per_second)
        fitting_steps = max(min(budget / _FEWEST_SOLUTIONS, operators.most_steps), _FEWEST_STEPS)
        self._improvement_steps = parameters.improvement_steps or fitting_steps
        fitting_size = int(budget / self._improvement_steps / _GENERATIONS)
        self._size = parameters.population or min(max(fitting_size, _POPULATIONS[0]), _POPULATIONS[1])
        self._start: Values | None = None
        self._improver: SubAnneal | None = None
        self._births = 0

    @abstractmethod
    def _propose(self, generator: np.random.Generator) -> Values: ...

    @abstractmethod
    def _receive(self, solution: Solution) -> None:
        """Take the improved form of the last proposal."""

    def advance(self, max_steps: int, deadline: float) -> None:
        if self._start is None:
            if start := self._starter(deadline):
                self._start, self.best = start.values, start if math.isfinite(start.cost) else None
            return
        improver = self._improver = self._improver or self._improver_of(self._next_values(self._start))
        try:
            improver.advance_for(self, max_steps, deadline)
        finally:  # a user's function may fail, and what was found before that counts
            if improver.best and (self.best is None or improver.best.cost < self.best.cost):
                self.best = improver.best
        if improver.finished:
            self._finish(improver)

    def state(self) -> StateDict:
        # The walk learns as it goes, so it is saved between improvements too.
        improver = self._improver and self._improver.state()
        return super().state() | {
            "improver": improver,
            "walk": None if improver else self._operators.walk.snapshot(),
        }

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        if state["improver"]:
            self._improver = SubAnneal.restored(self._operators.walk, state["improver"], self._context)
        elif state["walk"]:
            self._operators.walk.restore(state["walk"])

    def _next_values(self, start: Values) -> Values:
        if len(self._members) < self._size:
            return start
        return self._propose(numpy_generator(self._context.rng))

    def _improver_of(self, values: Values) -> SubAnneal:
        """Founders are annealed from hot, and so drift apart. Later anneals start ever cooler."""
        operators, context = self._operators, self._context
        founding = len(self._members) < self._size
        coolness = 0.0 if founding else 0.2 + 0.6 * context.spent(self.steps)
        hot = operators.hot * (operators.cold / operators.hot) ** coolness
        cooling = (operators.cold / hot) ** (1 / (_CHAINS - 1))
        schedule = Schedule(hot, 0.0, cooling, chain_length=math.ceil(self._improvement_steps / _CHAINS))
        return SubAnneal(operators.walk, values, schedule, _CHAINS, context)

    def _finish(self, improver: SubAnneal) -> None:
        position, welcome = improver.position(), self._operators.breeds_unfinished
        end = Solution(position["cost"] if welcome else math.inf, position["values"])
        solution = improver.best if improver.best and improver.best.cost <= end.cost else end
        if len(self._members) < self._size:
            self._put(len(self._members), solution)
        else:
            self._receive(solution)
        self._improver = None
        self._births += 1
        if self._births % self._size == 0:
            self._end_generation()

    def _distance(self, one: Values, other: Values) -> float:
        return self._operators.distance(one, other)
