"""Long work outside the search's steps, such as building a first solution: what it is, and how it stops.

The run divides its work into *stretches*, each with a rule for a stop signal. A problem's code only tells,
through a `Phase`, how far it has come. Outside a run, none of this has any effect.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum, auto

from psa.core import clock, signals
from psa.errors import Stopped

_PACE_KNOWN_AFTER = 0.5  # seconds
_MOMENT = 0.25  # seconds; a stretch that is shorter is never stopped
_FAR_FROM_DONE = 3.0  # seconds; such a phase does not use up the grace
_FRESH = 2.0  # seconds since a phase was last heard of


class Stop(Enum):
    """Where a stop signal may raise `Stopped`, once its grace is over."""

    NOWHERE = auto()  # as in a collective, or while the run file is written
    IN_PHASES = auto()  # in `Phase.reach`, and in an `aside`
    ANYWHERE = auto()  # for work that is thrown away whole, and needs no other rank
    IF_REPEATED = auto()  # the same, but only by a signal that follows psa's offer


class Phase:
    """Call `reach` at least a few times a second. `doing` reads like "building a first suite"."""

    def __init__(self, doing: str) -> None:
        self.doing, self.share, self._started = doing, 0.0, clock.glance()

    def reach(self, share: float) -> None:
        """Note that about this share of the work is done. Raises `Stopped` if a signal ends the work."""
        self.share = min(share, 1.0)
        if activity := _this_thread.activity:
            activity.hear_of(self)

    def seconds_left(self) -> float:
        """At the pace so far, or 0 while that is not known."""
        seconds = clock.glance() - self._started
        return seconds * (1 / self.share - 1) if self.share > 0 and seconds > _PACE_KNOWN_AFTER else 0.0


class Activity:
    """What the thread of a run is doing. Other threads may look."""

    def __init__(self) -> None:
        self.doing, self.stop, self.since = "", Stop.NOWHERE, time.monotonic()
        self.offered_at = math.inf  # when the user was told that another signal would end the work
        self._heard: tuple[Phase | None, str, float] = None, "", 0.0

    @property
    def is_idle(self) -> bool:
        return not self.doing and self.stop is Stop.NOWHERE

    @property
    def phase(self) -> Phase | None:
        phase, stretch, moment = self._heard
        is_current = stretch == self.doing and time.monotonic() < moment + _FRESH
        return phase if phase and phase.share < 1 and is_current else None

    def hear_of(self, phase: Phase) -> None:
        self._heard = phase, self.doing, time.monotonic()
        if self.must_stop():
            raise self.stopped()

    def must_stop(self) -> bool:
        if self.stop is Stop.NOWHERE or not signals.stop_requested():
            return False
        if self.stop is Stop.IF_REPEATED:
            return signals.latest() > self.offered_at
        if time.monotonic() < self.since + _MOMENT:
            return False
        phase = self.phase
        return signals.grace_is_over() or bool(phase and phase.seconds_left() > _FAR_FROM_DONE)

    def stopped(self) -> Stopped:
        phase = self.phase
        return Stopped(f"stopped by a signal while {phase.doing if phase else self.doing or 'setting up'}")


class _ThisThread(threading.local):
    activity: Activity | None = None


_this_thread = _ThisThread()


@contextmanager
def followed(activity: Activity) -> Iterator[None]:
    """From here on, this thread's stretches and phases are noted in `activity`."""
    outer, _this_thread.activity = _this_thread.activity, activity
    try:
        yield
    finally:
        _this_thread.activity = outer


@contextmanager
def stretch(doing: str = "", stop: Stop = Stop.NOWHERE) -> Iterator[None]:
    """Without `doing`, the work keeps the name that it has."""
    activity = _this_thread.activity or Activity()
    outer = activity.doing, activity.stop
    try:
        activity.doing, activity.stop, activity.since = doing or activity.doing, stop, time.monotonic()
        yield
    finally:
        activity.doing, activity.stop = outer
        activity.since = time.monotonic()


def aside(doing: str) -> AbstractContextManager[None]:
    """For long work with no `Phase`. It can be stopped anywhere, unless what needs it has to be finished."""
    activity = _this_thread.activity
    may_stop = activity and activity.stop in (Stop.IN_PHASES, Stop.ANYWHERE)
    return stretch(doing, Stop.ANYWHERE if may_stop else Stop.NOWHERE)
