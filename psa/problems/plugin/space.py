"""A user's problem as a space, for `fans`. A move of size k is k of its kind's moves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.calls import call
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, exponential
from psa.methods.annealing.vector_space import Genes, Kernels, Space, copy_genes
from psa.problems.plugin.callbacks import Callbacks
from psa.problems.plugin.neighbourhood import CustomNeighbourhood, CustomState, change, reorder
from psa.problems.plugin.problem import Custom

_INFEASIBLE = 1e100  # times the violation, so that the search first finds its way to a feasible solution


class _Data(NamedTuple):
    walk: CustomState
    failed: NDArray[np.bool_]  # one flag; the solution that raised it stays in the walk's `trial`


@inlined
def _price(data: _Data, genes: Genes) -> tuple[float, float]:
    walk = data.walk
    if not data.failed[0]:
        copy_genes(walk.trial, genes)
        data.failed[0] = math.isnan(call(walk.score, 0.0, 0, 0, 0))
    if data.failed[0]:
        return math.inf, math.inf
    violation = 0.0
    for place in range(1, len(walk.scores)):
        violation += max(walk.scores[place], 0.0)
    return (_INFEASIBLE * violation, math.inf) if violation else (walk.scores[0], walk.scores[0])


@inlined
def _perturb(data: _Data, genes: Genes, size: int, rng: Rng) -> None:
    for _ in range(size):
        if data.walk.is_permutation:
            reorder(genes, rng)
        else:
            change(data.walk, genes, math.exp(-4 * exponential(rng)), rng)


@inlined
def _shake(data: _Data, genes: Genes, rng: Rng) -> None:
    _perturb(data, genes, 1 + len(genes) // 6, rng)


class CustomSpace(Space):
    kernels = Kernels(_price, _perturb, _shake)

    def __init__(self, problem: Custom, callbacks: Callbacks, walk: CustomNeighbourhood) -> None:
        self.kind, self._callbacks = problem._kind, callbacks
        self.data = _Data(walk.state, np.zeros(1, bool))

    def failure(self) -> Exception | None:
        return self._callbacks.failure() if self.data.failed[0] else None
