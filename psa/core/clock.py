"""Time as a run counts it: the clock stands still while kernels are compiled."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_pauses: list[float] = []


def now() -> float:
    """Seconds from an arbitrary start, without the pauses."""
    return time.monotonic() - sum(_pauses)


def deadline_in(seconds: float) -> float:
    """A moment that kernels can watch for: see `psa.kernels.timer`."""
    return time.clock_gettime(time.CLOCK_MONOTONIC) + seconds


@contextmanager
def paused() -> Iterator[None]:
    started = now()
    try:
        yield
    finally:
        _pauses.append(now() - started)
