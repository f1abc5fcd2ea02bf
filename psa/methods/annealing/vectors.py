"""The quick way to a new problem: a vector, its evaluation, and a move whose size can be set."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.encodings.moves import Genes, copy_genes
from psa.encodings.vectors import Encoding
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng
from psa.methods.annealing.neighbourhood import Moves, Neighbourhood, remember_values
from psa.methods.annealing.schedule import Schedule

# Places in `VectorState.scores`. Moves are judged by the energy, which may tell equal costs apart.
ENERGY, COST = range(2)

_CHAINS_IN_A_RUN = 200
_LONGEST_CHAIN = 0.01  # seconds


class Kernels(NamedTuple):
    """`@inlined` functions of a problem's data and some genes."""

    evaluate: Callable[[Any, Genes], tuple[float, float]]  # energy and cost; a cost is infinite if infeasible
    perturb: Callable[[Any, Genes, int, Rng], None]  # a random move of a size from 1 on
    # A jump to somewhere else. By default it is a move that changes about a third of the genes.
    shake: Callable[[Any, Genes, Rng], None] | None = None
    # A `try_move` that keeps the scores, if it can do better than to evaluate a move of size 1 in full.
    descend: Callable[[Any, Rng, float], bool] | None = None


class VectorState(NamedTuple):
    data: Any  # the problem's own NamedTuple of arrays and numbers
    values: Genes
    trial: Genes
    best: Genes
    scores: NDArray[np.float64]
    method: Any  # what a method's own moves keep for themselves


@inlined
def vector_cost(state: VectorState) -> float:
    return float(state.scores[COST])


@cache
def _compiled(
    evaluate: Callable[[Any, Genes], tuple[float, float]],
) -> Callable[[Any, Genes], tuple[float, float]]:
    @compiled
    def evaluate_genes(data: Any, genes: Genes) -> tuple[float, float]:
        return evaluate(data, genes)

    return evaluate_genes


@cache
def evaluated_in_full(kernels: Kernels) -> Moves:
    evaluate, perturb = kernels.evaluate, kernels.perturb

    @inlined
    def try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
        copy_genes(state.trial, state.values)
        perturb(state.data, state.trial, 1, rng)
        energy, cost = evaluate(state.data, state.trial)
        if energy > state.scores[ENERGY] + threshold:
            return False
        copy_genes(state.values, state.trial)
        state.scores[ENERGY], state.scores[COST] = energy, cost
        return True

    return Moves(try_move, vector_cost, remember_values)


class VectorNeighbourhood(Neighbourhood):
    """A solution is its own genes, unless a subclass says how to get from one to the other."""

    kernels: Kernels
    delta_moves: Moves | None = None  # if it can do better than to evaluate every trial in full
    state: VectorState

    def __init__(self, encoding: Encoding, data: Any, schedule: Schedule, steps_per_second: float) -> None:
        """`steps_per_second` is a rough guess."""
        self.encoding = encoding
        self.data = data
        self.schedule = schedule
        self.steps_per_second = steps_per_second
        self.moves, self._loaded = self.delta_moves or evaluated_in_full(self.kernels), False
        self._chain_length = math.ceil(steps_per_second * _LONGEST_CHAIN)
        copies: Genes = np.zeros((3, len(encoding)), encoding.dtype)
        self.state = VectorState(data, copies[0], copies[1], copies[2], np.full(2, math.inf), 0)

    def fit_chains_to(self, context: Context) -> None:
        steps = context.budget_steps(math.inf if context.has_step_budget else self.steps_per_second)
        self._chain_length = min(math.ceil(steps / _CHAINS_IN_A_RUN), self._chain_length)

    def chain_length(self) -> int:
        return self._chain_length

    def descent_tries(self) -> int:
        """After so many moves in vain a descent has ended. A search that asks this uses `Kernels.descend`."""
        return 3 * len(self.encoding)

    def first_genes(self, generator: np.random.Generator) -> Genes:
        return self.encoding.random(1, generator)[0]

    def genes_of(self, values: Values) -> Genes:
        return values

    def values_of(self, genes: Genes) -> Values:
        return genes.copy()

    def evaluate(self, genes: Genes) -> tuple[float, float]:
        return _compiled(self.kernels.evaluate)(self.data, np.ascontiguousarray(genes, self.encoding.dtype))

    def checked(self, genes: Genes) -> Genes:
        if genes.shape != self.state.values.shape or self.encoding.fault_in(genes):
            raise ValueError("not a solution of this problem")
        return genes

    def load(self, values: Values) -> None:
        self._take(self.genes_of(values))

    def energy(self, cost: float) -> float:
        return float(self.state.scores[ENERGY])

    def current(self) -> Values:
        return self.values_of(self.state.values)

    def remembered(self) -> Values:
        return self.values_of(self.state.best)

    def snapshot(self) -> StateDict | None:
        if not self._loaded:
            return None
        arrays = {key: array.copy() for key, array in {"genes": self.state.values, **self._kept()}.items()}
        return arrays | {"energy": self.state.scores[ENERGY], "cost": self.state.scores[COST]}

    def restore(self, snapshot: StateDict) -> None:
        self._take(snapshot["genes"])
        self.state.scores[ENERGY], self.state.scores[COST] = snapshot["energy"], snapshot["cost"]
        for key, array in self._kept().items():
            array[:] = snapshot[key]

    def _take(self, genes: Genes) -> None:
        self.state.values[:], self._loaded = self.checked(genes), True
        self._evaluate_current()

    def _evaluate_current(self) -> None:
        self.state.scores[:] = self.evaluate(self.state.values)

    def _kept(self) -> dict[str, NDArray[np.float64]]:
        """The arrays in `data` that a checkpoint must keep."""
        return {}
