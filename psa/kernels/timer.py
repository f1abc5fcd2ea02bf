"""The clock inside kernels, so that each one can return at the end of its slice."""

import time

from psa.kernels.jit import intrinsic


@intrinsic
def kernel_time() -> float:
    """The time in seconds, comparable with `psa.core.clock.deadline_in`."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)
