"""Waiting for a rank that compiles spends no budget. During a search, `protocols` sees to that."""

from psa.core import clock
from psa.parallel.world import World


def excuse_wait(world: World, since: float) -> None:
    """All ranks call this after they have met, each with the time from which it had waited."""
    pauses = [theirs["pauses"] for theirs in world.gather({"pauses": clock.pauses()})]
    clock.excuse_wait(since, world.broadcast({"longest": max(pauses, default=0.0)})["longest"])
