"""The weights of tuples. Each weighs 1 until it is raised, so a hash table holds only the few that were."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.state import StateDict
from psa.kernels.bits import unsigned
from psa.kernels.jit import inlined

_SLOTS = 1 << 17
MOST_RAISED = _SLOTS // 4


class Weights(NamedTuple):
    strength: int
    literal_keys: NDArray[np.uint64]  # random; a tuple's key is the sum of its literals'
    keys: NDArray[np.uint64]  # [slot]; 0 if it is free
    raises: NDArray[np.int64]  # [slot]
    raised: NDArray[np.int64]  # one number: the slots in use

    def state(self) -> StateDict:
        slots = np.flatnonzero(self.keys)
        return {"slots": slots, "keys": self.keys[slots], "raises": self.raises[slots]}

    def restore(self, state: StateDict) -> None:
        if len(state["slots"]) > MOST_RAISED:
            raise ValueError("too many weights")
        self.forget()
        self.keys[state["slots"]], self.raises[state["slots"]] = state["keys"], state["raises"]
        self.raised[0] = len(state["slots"])

    def forget(self) -> None:
        self.keys[:] = self.raises[:] = self.raised[:] = 0


def new_weights(literals: int, strength: int) -> Weights:
    keys = np.random.PCG64(0).random_raw(literals) >> np.uint64(3)  # so that no sum overflows
    return Weights(
        strength, keys, np.zeros(_SLOTS, np.uint64), np.zeros(_SLOTS, np.int64), np.zeros(1, np.int64)
    )


@inlined
def weight_of(weights: Weights, literals: NDArray[np.int32]) -> int:
    return 1 + weights.raises[_slot_and_key(weights, literals)[0]]


@inlined
def add_weight(weights: Weights, literals: NDArray[np.int32]) -> None:
    """The caller stays within `MOST_RAISED`."""
    slot, key = _slot_and_key(weights, literals)
    weights.raised[0] += weights.keys[slot] != key
    weights.keys[slot] = key
    weights.raises[slot] += 1


@inlined
def _slot_and_key(weights: Weights, literals: NDArray[np.int32]) -> tuple[int, np.uint64]:
    key = np.uint64(0)
    for position in range(unsigned(weights.strength)):
        key += weights.literal_keys[unsigned(literals[position])]
    slot = unsigned(key & np.uint64(_SLOTS - 1))
    while weights.keys[slot] and weights.keys[slot] != key:
        slot = unsigned((slot + 1) & (_SLOTS - 1))
    return slot, key
