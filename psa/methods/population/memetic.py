"""What the memetic GA and PSO share: every new member is improved by a short anneal."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import COUNT, parameter
from psa.core.search import Context
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.sub_anneal import SubAnneal
from psa.methods.population.island import Island, MigrationParameters
from psa.methods.population.operators import Operators

# A short budget is divided among this many solutions. A longer one makes more, and a larger population.
_FEWEST_SOLUTIONS = 100
_GENERATIONS = 30
_POPULATIONS = 5, 25
_CHAINS = 8  # temperatures in one improvement
_FEWEST_STEPS = 4 * _CHAINS


@dataclass(frozen=True)
class MemeticParameters(MigrationParameters):
    improvement_steps: int | None = parameter(None, COUNT, "Annealing steps spent on each new solution.")


class Memetic(Island):
    """Subclasses say which solution to try next, and what becomes of it. A step is a step of the annealer."""

    saved = {"start": "_start", "births": "_births", "size": "_size"}

    def __init__(self, operators: Operators, parameters: MemeticParameters, context: Context) -> None:
        super().__init__(parameters, context)
        self._operators = operators
        self.consider(operators.ready_start)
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
            if start := self._operators.starter(deadline):
                self._start = start.values
                self.consider(start)
            return
        improver = self._improver = self._improver or self._improver_of(self._next_values(self._start))
        try:
            improver.advance_for(self, max_steps, deadline)
        finally:  # a user's function may fail, and what was found before that counts
            self.consider(improver.best)
        if improver.finished:
            self._finish(improver)

    def state(self) -> StateDict:
        # The neighbourhood learns as it goes, so it is saved between improvements too.
        improver = self._improver and self._improver.state()
        snapshot = None if improver else self._operators.neighbourhood.snapshot()
        return super().state() | {"improver": improver, "neighbourhood": snapshot}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        neighbourhood = self._operators.neighbourhood
        if state["improver"]:
            self._improver = SubAnneal.restored(neighbourhood, state["improver"], self._context)
        elif state["neighbourhood"]:
            neighbourhood.restore(state["neighbourhood"])

    def _next_values(self, start: Values) -> Values:
        if len(self._members) < self._size:
            return start
        return self._propose(numpy_generator(self._context.rng))

    def _improver_of(self, values: Values) -> SubAnneal:
        """The initial population is annealed from hot, to drift apart. Later anneals start ever cooler."""
        operators, context = self._operators, self._context
        is_initial = len(self._members) < self._size
        coolness = 0.0 if is_initial else 0.2 + 0.6 * context.spent(self.steps)
        hottest, cold = operators.temperatures()
        hot = hottest * (cold / hottest) ** coolness
        cooling = (cold / hot) ** (1 / (_CHAINS - 1))
        schedule = Schedule(hot, 0.0, cooling, chain_length=math.ceil(self._improvement_steps / _CHAINS))
        return SubAnneal(operators.neighbourhood, values, schedule, _CHAINS, context)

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
