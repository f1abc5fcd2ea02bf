"""GA+IHR (Zhang, Chen and Liu, 2007): for each number of fixed layers, a GA on the other items."""

import numpy as np

from psa.core import clock
from psa.core.search import Context
from psa.core.state import Solution, StateDict, Values
from psa.kernels.random import numpy_generator
from psa.methods.population.island import Island, MigrationParameters
from psa.problems.placing import order_in
from psa.problems.strip.grid import Grid, Whole
from psa.problems.strip.layers import fill_layers, waste_free_layers

_POPULATION = 20  # they give none
_GENERATIONS = 20
_CROSSOVER_CHANCE, _MUTATION_CHANCE, _CHANCE_OF_A_WORSE_CHILD = 0.8, 0.2, 0.33
_MUTATION_TRIES = 80
_MOST_ITEMS_TRIED = 20_000  # in one mutation, so that large instances get fewer tries, as theirs do


class LayeredGenetic(Island):
    """A step is one child. After its generations the search begins again, with one more layer fixed."""

    saved = {"fixed_layers": "_fixed_layers", "next_members": "_next_members"}

    def __init__(
        self, strip: tuple[Grid, Solution | None], parameters: MigrationParameters, context: Context
    ) -> None:
        super().__init__(parameters, context)
        self._grid, start = strip
        self._layers = waste_free_layers(self._grid)
        self._size = parameters.population or _POPULATION
        self._spaces = np.zeros((len(self._grid.sizes) + 3, 4), np.int64)
        self._next_members: list[Solution] = []
        self._fix(int(numpy_generator(context.rng).integers(len(self._layers) + 1)))
        self.consider(start)

    def advance(self, max_steps: int, deadline: float) -> None:
        for _ in range(max_steps):
            generator = numpy_generator(self._context.rng)
            self.steps += 1
            if len(self._members) < self._size:
                self._members.append(self._initial_member(generator))
            else:
                parent = self._members[generator.integers(self._size)]
                self._next_members.append(self._survivor(parent, generator))
                if len(self._next_members) == self._size:
                    self._replace_generation()
            if self.round_over or self.best_cost <= self._context.goal or clock.deadline_in(0) > deadline:
                return

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._fix(self._fixed_layers)

    def immigrate(self, migrants: list[StateDict]) -> None:
        """A migrant may come from another number of layers, so it is packed again."""
        packed = (self._packed(self._order_of(migrant["values"])) for migrant in migrants)
        super().immigrate([{"cost": one.cost, "values": one.values} for one in packed])

    def _fix(self, layers: int) -> None:
        self._fixed_layers = layers % (len(self._layers) + 1)
        self._fixed = np.concatenate([np.zeros((0, 4), np.int64), *self._layers[: self._fixed_layers]])
        heights = self._grid.sizes[self._fixed[:, 0], 1 - self._fixed[:, 3]]
        self._floor = int((self._fixed[:, 2] + heights).max(initial=0))
        self._is_free = ~np.isin(np.arange(len(self._grid.sizes)), self._fixed[:, 0])

    def _order_of(self, values: Values) -> Whole:
        order = order_in(values.reshape(-1, 5), len(self._is_free))
        return order[self._is_free[order]]

    def _filled(self, order: Whole) -> tuple[int, Whole]:
        grid, places = self._grid, np.repeat(order, 4).reshape(-1, 4)
        return fill_layers(grid.sizes, grid.width, grid.rotation, self._floor, places, self._spaces), places

    def _packed(self, order: Whole) -> Solution:
        height, places = self._filled(order)
        values = self._grid.solution(np.concatenate([self._fixed, places]))
        solution = Solution(height / self._grid.scale, values)
        self.consider(solution)
        return solution

    def _initial_member(self, generator: np.random.Generator) -> Solution:
        order = self._grid.by_area()
        order = order[self._is_free[order]]
        for half in np.array_split(order, 2):
            if self._members and len(half) > 1:
                place = generator.integers(len(half) - 1)
                half[[place, place + 1]] = half[[place + 1, place]]
        return self._packed(order)

    def _survivor(self, parent: Solution, generator: np.random.Generator) -> Solution:
        order = self._order_of(parent.values)
        if generator.random() < _CROSSOVER_CHANCE:
            order = alternated(order, self._order_of(self._members[generator.integers(self._size)].values))
        if generator.random() < _MUTATION_CHANCE:
            order = self._mutated(order, generator)
        child = self._packed(order)
        if child.cost < parent.cost or generator.random() < _CHANCE_OF_A_WORSE_CHILD:
            self.accepted += 1
            return child
        return parent

    def _mutated(self, order: Whole, generator: np.random.Generator) -> Whole:
        tries, height = min(_MUTATION_TRIES, _MOST_ITEMS_TRIED // len(self._is_free)), self._filled(order)[0]
        for first, end in np.sort(generator.integers(len(order) + 1, size=(tries, 2))).tolist():
            trial = order.copy()
            trial[first:end] = order[first:end][::-1]
            if (trial_height := self._filled(trial)[0]) < height:
                order, height = trial, trial_height
        return order

    def _replace_generation(self) -> None:
        worst = max(range(self._size), key=lambda place: self._next_members[place].cost)
        self._next_members[worst] = min(self._members, key=lambda member: member.cost)
        self._members, self._next_members = self._next_members, []
        self._end_generation()
        if self._generations % _GENERATIONS == 0:
            self._members = []
            self._fix(self._fixed_layers + 1)

    def _distance(self, one: Values, other: Values) -> float:
        return float(np.mean(one[::5] != other[::5]))


def alternated(mother: Whole, father: Whole) -> Whole:
    """From each parent in turn, the first item that the child does not yet hold."""
    child: dict[int, None] = {}
    parents = iter(mother.tolist()), iter(father.tolist())
    for place in range(len(mother)):
        child[next(item for item in parents[place % 2] if item not in child)] = None
    return np.array(list(child), np.int64)
