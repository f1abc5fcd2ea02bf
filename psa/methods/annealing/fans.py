"""Fuzzy adaptive neighbourhood search (Pelta, Blanco and Verdegay), as moves for the Metropolis kernel.

A step is one feasible neighbour, or four that are not: their measure of work.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.parameters import CHANCE, COUNT, Parameters, Rule, parameter
from psa.core.search import Context
from psa.core.state import StateDict, Values
from psa.encodings.moves import Genes, copy_genes
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.neighbourhood import Moves, remember_values
from psa.methods.annealing.self_guided import SelfGuided
from psa.methods.annealing.vectors import COST, ENERGY, Kernels, VectorState, vector_cost

_DRAWS_A_STEP = 4
_MOST_TRIALS = 12
_GROUPED = 5  # neighbours that the grouping scheduler sorts into three classes
_TOLERANCE = 0.05  # a neighbour that is worse by this share is not acceptable to any degree

_TALLY = np.dtype([
    ("size", "i8"), ("draws_left", "i8"),  # of the move; of this step
    ("trials", "i8"), ("found", "i8"),  # neighbours in this iteration; the acceptable ones
    ("quality", "i8"), ("in_class", "i8"), ("energy", "f8"), ("cost", "f8"),  # of the chosen neighbour
    ("lowest", "f8"), ("stalled", "i8"),  # the lowest energy so far; iterations since
], align=True)  # fmt: skip


@dataclass(frozen=True)
class FansParameters(Parameters):
    scheduler: str = parameter(
        "first-found",
        Rule(str, choices=("first-found", "grouping")),
        "Take the first acceptable neighbour, or one of the best class among five.",
    )
    acceptability: float = parameter(0.99, CHANCE, "Least degree: 1 is no worse, and 0 is 5 % worse.")
    patience: int = parameter(200, COUNT, "Iterations with no new best before a restart.")


class _Memory(NamedTuple):
    wanted: int  # acceptable neighbours that end an iteration
    acceptability: float
    patience: int
    chosen: Genes  # among this iteration's acceptable neighbours
    tally: NDArray[Any]  # one record


@inlined
def _degree(energy: float, current: float) -> float:
    if energy <= current:
        return 1.0
    return max(1 - (energy - current) / (_TOLERANCE * abs(current)), 0.0)


@inlined
def _consider(state: VectorState, energy: float, cost: float, rng: Rng) -> None:
    """Keeps a random neighbour of the highest class: low, medium or high."""
    memory, tally = state.method, state.method.tally[0]
    degree = _degree(energy, state.scores[ENERGY])
    if degree < memory.acceptability or degree == 0:
        return
    quality = (
        2 if degree == 1 else int(2 * (degree - memory.acceptability) / (1 - memory.acceptability) + 0.5)
    )
    if tally["found"] == 0 or quality > tally["quality"]:
        tally["quality"], tally["in_class"] = quality, 0
    tally["found"] += 1
    if quality == tally["quality"]:
        tally["in_class"] += 1
        if below(rng, tally["in_class"]) == 0:
            copy_genes(memory.chosen, state.trial)
            tally["energy"], tally["cost"] = energy, cost


@inlined
def _end_iteration(state: VectorState, rng: Rng) -> bool:
    """Goes to the chosen neighbour or, if there is none, draws another size of move."""
    memory, tally = state.method, state.method.tally[0]
    found = tally["found"] > 0
    tally["trials"], tally["found"] = 0, 0
    tally["stalled"] += 1
    if found:
        copy_genes(state.values, memory.chosen)
        state.scores[ENERGY], state.scores[COST] = tally["energy"], tally["cost"]
        if state.scores[ENERGY] < tally["lowest"]:
            tally["lowest"], tally["stalled"] = state.scores[ENERGY], 0
    else:
        tally["size"] = min(1 + below(rng, 2 * tally["size"]), max((len(state.values) + 9) // 10, 2))
    return bool(found)


@cache
def _moves(kernels: Kernels) -> Moves:
    evaluate, perturb, own_shake = kernels.evaluate, kernels.perturb, kernels.shake

    @inlined
    def change_a_third(data: Any, genes: Genes, rng: Rng) -> None:
        perturb(data, genes, 1 + len(genes) // 6, rng)

    shake = own_shake or change_a_third

    @inlined
    def try_move(state: VectorState, rng: Rng, threshold: float) -> bool:
        memory, tally = state.method, state.method.tally[0]
        tally["draws_left"] += _DRAWS_A_STEP
        while tally["draws_left"] > 0:
            tally["draws_left"] -= 1
            copy_genes(state.trial, state.values)
            trapped = tally["stalled"] >= memory.patience
            if trapped:
                shake(state.data, state.trial, rng)
            else:
                perturb(state.data, state.trial, tally["size"], rng)
            energy, cost = evaluate(state.data, state.trial)
            if trapped or state.scores[ENERGY] == math.inf:
                copy_genes(state.values, state.trial)
                state.scores[ENERGY], state.scores[COST], tally["stalled"] = energy, cost, 0
                return True
            _consider(state, energy, cost, rng)
            tally["trials"] += 1
            is_over = tally["trials"] >= _MOST_TRIALS or tally["found"] >= memory.wanted
            if is_over and _end_iteration(state, rng):
                return True
            if energy < math.inf:
                break
        return False

    return Moves(try_move, vector_cost, remember_values)


class Fans(SelfGuided):
    _genes_key = "chosen"

    def __init__(self, landscape: Landscape, parameters: FansParameters, context: Context) -> None:
        super().__init__(landscape, context)
        memory = _Memory(
            wanted=_GROUPED if parameters.scheduler == "grouping" else 1,
            acceptability=parameters.acceptability,
            patience=parameters.patience,
            chosen=self._genes,
            tally=np.zeros(1, _TALLY),
        )
        memory.tally[["size", "lowest"]] = 1, math.inf
        self._guide_by(_moves, memory)

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        if not 1 <= self._tally["size"][0] <= max(len(self._genes), 2):
            raise ValueError("a move's size is out of range")

    def _load(self, values: Values) -> None:
        super()._load(values)
        self._tally[["trials", "found", "stalled"]] = 0
