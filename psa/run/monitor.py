"""The thread that speaks for a busy rank: it shows long work, foresees an overrun, and answers signals."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from logging import LogRecord
from traceback import walk_stack
from types import FrameType

from psa.core import clock, phases, signals
from psa.core.phases import Activity, Stop
from psa.errors import Stopped, log
from psa.results.progress import Progress, visible_progress

_TICK = 0.05  # seconds, like the next three
_QUIET = 1.0  # work that is shorter is not shown
_OFFER_AFTER = 0.5
_EXCUSE_AFTER = 1.5

_NUDGE = signal.SIGURG  # makes the main thread run a handler; by default it is ignored

# An exception inside these would be lost, or would leave Python or numba half set up.
_DELICATE_FUNCTIONS = {"__del__", "_find_and_load", "load_compiler", "refresh", "guarded"}
_DELICATE_MODULES = ("contextlib", "threading", "weakref", "logging", "psa.core.phases", "psa.core.clock")

_current: ContextVar["Monitor | None"] = ContextVar("monitor", default=None)


class Monitor:
    def __init__(self, progress: Progress) -> None:
        self.activity = Activity()
        self.is_starting = True  # whether the run still waits for a first solution
        self._progress, self._drawing = progress, threading.RLock()
        self._started, self._shown_at = clock.now(), time.monotonic()
        self._time_given = math.inf  # for as long as an overrun is yet to be told
        self._is_searching = self._has_answered = False
        self._runner = threading.get_ident()
        self._closing = threading.Event()

    def seconds(self) -> float:
        return clock.now() - self._started

    def begin_run(self, started: float, time_given: float | None) -> None:
        """`time_given` is what a first solution should fit into, if one is needed."""
        self._started, self._time_given = started, time_given or math.inf

    def foresee(self, seconds: float) -> None:
        """Say so, once, if a first solution that is ready after these seconds overruns the time."""
        with self._drawing:
            if self.is_starting and seconds > 1.05 * self._time_given + 2:
                needed = f"building and checking a first solution may take {seconds:,.0f} s or more"
                log.warning("%s, but the time is %g s; the run will take longer", needed, self._time_given)
                self._time_given = math.inf

    def show_search(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        self._is_searching, self._shown_at = True, time.monotonic()
        with self._drawing:
            self._progress.show(seconds, spent, steps, best)

    def end_progress(self) -> None:
        """Before the result is printed."""
        with self._drawing:
            self._progress.clear()
            self._progress = Progress()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._tick_until_closed, name="psa monitor", daemon=True)
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                handler = signal.signal(_NUDGE, self._interrupt)
                stack.callback(signal.signal, _NUDGE, handler or signal.SIG_DFL)
                # MPICH chains a handler of its own, under which a blocked read would simply go on.
                signal.siginterrupt(signal.SIGUSR1, True)
            log.addFilter(self._make_room)
            stack.callback(log.removeFilter, self._make_room)
            stack.callback(self.end_progress)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._closing.set)
            with phases.followed(self.activity):
                yield

    def _tick_until_closed(self) -> None:
        while not self._closing.wait(_TICK):
            seconds, phase = clock.glance() - self._started, self.activity.phase
            default = "searching" if self._is_searching else "setting up"
            doing = phase.doing if phase else self.activity.doing or default
            if signals.stop_requested():
                self._answer(doing)
            else:
                # A start that follows the first steps ends once it cannot win, so its pace misleads.
                self.foresee(seconds + (phase.seconds_left() if phase and not self._is_searching else 0))
            if time.monotonic() > self._shown_at + _QUIET:
                with self._drawing:
                    self._progress.show_phase(seconds, doing, phase.share if phase else None)

    def _answer(self, doing: str) -> None:
        activity, now = self.activity, time.monotonic()
        if activity.must_stop():
            if activity.stop is not Stop.IN_PHASES:
                signal.pthread_kill(self._runner, _NUDGE)
        elif activity.stop is Stop.IF_REPEATED:
            if activity.offered_at == math.inf and now > activity.since + _OFFER_AFTER:
                activity.offered_at, self._has_answered = now, True
                log.warning("stopping after %s; another signal skips that", doing)
        elif not self._has_answered and signals.seconds_since_first() > _EXCUSE_AFTER:
            self._has_answered = True
            log.warning("stopping, but still %s", doing)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        """Ends work that has no `Phase`, as Ctrl-C would."""
        activity = self.activity
        if frame and activity.stop is not Stop.IN_PHASES and activity.must_stop() and not _is_delicate(frame):
            raise activity.stopped()

    def _make_room(self, record: LogRecord) -> bool:
        with self._drawing:
            self._progress.clear()
        return True


@contextmanager
def monitored(*, visibly: bool) -> Iterator[Monitor]:
    """A command starts the monitor before it reads its input, and the run then shares it."""
    if (monitor := _current.get()) and monitor.activity.is_idle:  # else a plug-in has a run of its own
        yield monitor
        return
    monitor = Monitor(visible_progress() if visibly else Progress())
    token = _current.set(monitor)
    try:
        with monitor.running():
            yield monitor
    finally:
        _current.reset(token)


def _is_delicate(innermost: FrameType) -> bool:
    if isinstance(sys.exception(), Stopped) or innermost.f_globals.get("__name__") in _DELICATE_MODULES:
        return True
    return any(
        frame.f_code.co_name in _DELICATE_FUNCTIONS or "llvmlite/binding" in frame.f_code.co_filename
        for frame, _ in walk_stack(innermost)
    )
