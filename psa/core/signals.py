"""Signals that ask a run to save and stop, or end a suspension. They only ever set a flag."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from psa.core import clock

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

# Work that is a moment from done is better finished. Saving takes the rest of the 2 s that psa promises.
GRACE_SECONDS = 0.8

_received: list[float] = []  # the times of the first and the latest


def stop_requested() -> bool:
    return bool(_received)


def request_stop() -> None:
    """As if a signal had come."""
    _received[1:] = [time.monotonic()]


def latest() -> float:
    return max(_received, default=-math.inf)


def seconds_since_first() -> float:
    """Negative if none has come."""
    return time.monotonic() - min(_received, default=math.inf)


def grace_is_over() -> bool:
    return seconds_since_first() > GRACE_SECONDS


def catch() -> None:
    """From now on, note the signals instead of dying of them."""
    for number in STOP_SIGNALS:
        signal.signal(number, _note)
    signal.signal(signal.SIGCONT, lambda number, frame: clock.note_suspension())
    signal.siginterrupt(signal.SIGCONT, False)  # as without a handler, system calls go on


def ignore() -> None:
    """Python drops its handlers as it exits, and a late signal would then change the exit code."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def caught() -> Iterator[None]:
    """Catch the signals for a while, unless they are caught already or another thread owns them."""
    if signal.getsignal(signal.SIGUSR1) is _note or threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {number: signal.getsignal(number) for number in (*STOP_SIGNALS, signal.SIGCONT)}
    catch()
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _received.clear()


def _note(number: int, frame: object) -> None:
    request_stop()
