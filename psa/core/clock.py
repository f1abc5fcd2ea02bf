"""Time as a run counts it: the clock stands still while kernels are compiled, and during a suspension."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_CPU_READING_INTERVAL = 0.01  # the CPU time is dearer to read than the wall time
_LONG_GAP, _SIGNAL_DELAY = 1.0, 0.02


class _Clock:
    def __init__(self) -> None:
        self.paused = self.paused_before_run = 0.0
        self.was_suspended = False
        self.standing_at: float | None = None  # during a pause
        self._read_at = self._cpu_read_at = time.monotonic()
        self._cpu_seconds = time.process_time()

    def read(self) -> float:
        moment = time.monotonic()
        if moment - self._read_at > _LONG_GAP and not self.was_suspended:
            time.sleep(_SIGNAL_DELAY)  # SIGCONT may have gone to another thread, which has yet to run
        if self.was_suspended:
            # SIGSTOP gives no notice. What is known is how long this process has not worked.
            self.was_suspended, moment = False, time.monotonic()
            self.paused += max(moment - self._read_at - (time.process_time() - self._cpu_seconds), 0.0)
        if moment > self._cpu_read_at + _CPU_READING_INTERVAL:
            self._cpu_read_at, self._cpu_seconds = moment, time.process_time()
        self._read_at = moment
        return moment - self.paused


_clock = _Clock()


def now() -> float:
    """Seconds from an arbitrary start, without the pauses."""
    return _clock.read()


def glance() -> float:
    """The time as another thread may read it. It overlooks a suspension that has just ended."""
    standing_at = _clock.standing_at
    return time.monotonic() - _clock.paused if standing_at is None else standing_at


def start_run() -> float:
    """The time now, from which `pauses` counts. All ranks call this together."""
    started = now()
    _clock.paused_before_run = _clock.paused
    return started


def pauses() -> float:
    """For how many seconds of this run the clock has stood still."""
    now()  # takes in a suspension that has just ended
    return _clock.paused - _clock.paused_before_run


def excuse_wait(since: float, longest_pauses: float) -> None:
    """Take back as much of a wait for other ranks as their `pauses` exceed this rank's."""
    excused = min(longest_pauses - pauses(), now() - since)
    _clock.paused += max(excused, 0.0)


def note_suspension() -> None:
    """The process was stopped at some time since the clock was last read, and has just been continued."""
    _clock.was_suspended = True


def deadline_in(seconds: float) -> float:
    """A moment that kernels can watch for: see `psa.kernels.timer`."""
    return time.clock_gettime(time.CLOCK_MONOTONIC) + seconds


@contextmanager
def paused() -> Iterator[None]:
    started, outer = now(), _clock.standing_at
    try:
        _clock.standing_at = started if outer is None else outer
        yield
    finally:
        seconds = now() - started  # reading the clock may itself add a pause
        _clock.paused += seconds
        _clock.standing_at = outer
