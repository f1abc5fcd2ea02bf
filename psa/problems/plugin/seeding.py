"""The global generators of `random`, numpy and numba, from which a user's function may draw."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from psa.kernels.jit import compiled


def seed_python(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@compiled
def seed_numba(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)


@contextmanager
def seeded(seed: int | None) -> Iterator[None]:
    """Afterwards Python's generators go on as if nothing had been drawn."""
    states = random.getstate(), np.random.get_state()
    if seed is not None:
        seed_python(seed)
    try:
        yield
    finally:
        if seed is not None:
            random.setstate(states[0])
            np.random.set_state(states[1])
