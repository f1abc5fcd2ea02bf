"""Variable neighbourhood search (Mladenovic and Hansen, 1997), as moves for the Metropolis kernel.

Shake the incumbent by a move of size k, and descend. If that leads to a better solution k is 1 again, and
else it grows. A step is one shake, or one try of the descent.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import Parameters, Rule, parameter
from psa.core.search import Context
from psa.core.state import Values
from psa.encodings.moves import Genes, copy_genes
from psa.kernels.jit import inlined
from psa.kernels.random import Rng
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.neighbourhood import Moves, remember_values
from psa.methods.annealing.self_guided import SelfGuided
from psa.methods.annealing.vectors import (
    COST,
    ENERGY,
    Kernels,
    VectorState,
    evaluated_in_full,
    vector_cost,
)

# The size of the last shake, the tries since the descent last gained, and the incumbent's energy.
_TALLY = np.dtype([("size", "i8"), ("tries", "i8"), ("energy", "f8")])


@dataclass(frozen=True)
class VnsParameters(Parameters):
    largest_shake: int | None = parameter(
        None, Rule(int, 1, 10**6), "The size of move after which k is 1 again."
    )


class _Memory(NamedTuple):
    largest_shake: int
    descent_tries: int
    incumbent: Genes
    tally: NDArray[Any]  # one record


@cache
def _moves(kernels: Kernels) -> Moves:
    evaluate, perturb = kernels.evaluate, kernels.perturb
    descend = kernels.descend or evaluated_in_full(kernels).try_move

    @inlined
    def try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
        memory, tally, energy = state.method, state.method.tally[0], state.scores[ENERGY]
        if tally["tries"] < memory.descent_tries:
            has_moved = descend(state, rng, 0.0)
            tally["tries"] = 0 if state.scores[ENERGY] < energy else tally["tries"] + 1
            return has_moved
        tally["size"] = 1 if energy < tally["energy"] else tally["size"] % memory.largest_shake + 1
        if energy <= tally["energy"]:  # an equal one too, so that plateaus are crossed
            copy_genes(memory.incumbent, state.values)
            tally["energy"] = energy
        copy_genes(state.values, memory.incumbent)
        perturb(state.data, state.values, tally["size"], rng)
        state.scores[ENERGY], state.scores[COST] = evaluate(state.data, state.values)
        tally["tries"] = 0
        return True

    return Moves(try_move, vector_cost, remember_values)


class Vns(SelfGuided):
    _genes_key = "incumbent"

    def __init__(self, landscape: Landscape, parameters: VnsParameters, context: Context) -> None:
        super().__init__(landscape, context)
        vectors = self._neighbourhood
        largest = parameters.largest_shake or min(max(len(vectors.encoding) // 4, 5), 100)
        self._guide_by(_moves, _Memory(largest, vectors.descent_tries(), self._genes, np.zeros(1, _TALLY)))

    def _load(self, values: Values) -> None:
        super()._load(values)
        self._tally[0] = 0, 0, math.inf
