"""Signals that ask a run to save and stop, or end a suspension. They only ever set a flag."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from psa.core import clock

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

_received: list[int] = []


def stop_requested() -> bool:
    return bool(_received)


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
    _received[:] = [number]
