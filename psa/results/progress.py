"""Progress on standard error: a live bar on a terminal, plain lines in a log."""

import os
import sys
import time
from contextlib import suppress

_REDRAW_INTERVAL = 0.25
_FIRST_LINE = 1.0  # seconds; the gaps between lines then grow
_LONGEST_GAP = 300.0
_IDLE_GAP = 5.0  # at least, between lines that have no news


class Progress:
    """Shows nothing."""

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        pass

    def show_phase(self, seconds: float, doing: str, share: float | None) -> None:
        """Work other than the search's steps, and the share of it that is done, if that is known."""

    def clear(self) -> None:
        """Make way for other output, until there is more to show."""


class LogLines(Progress):
    def __init__(self) -> None:
        self._next_line = _FIRST_LINE
        # By the wall clock, as the run's own stands still during compilation.
        self._started = self._phase_shown_at = time.monotonic()
        self._doing = ""

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        if seconds >= self._next_line:
            self._next_line = seconds + _gap_after(seconds)
            self._print(seconds, spent, _status(seconds, steps, best))

    def show_phase(self, seconds: float, doing: str, share: float | None) -> None:
        now = time.monotonic()
        gap = _gap_after(now - self._started) if doing == self._doing else _FIRST_LINE
        if doing == self._doing and share is None:
            gap = max(gap, _IDLE_GAP)
        if now >= self._phase_shown_at + gap:
            self._doing, self._phase_shown_at = doing, now
            self._print(seconds, share, doing)

    def _print(self, seconds: float, share: float | None, text: str) -> None:
        percent = "" if share is None else f"{share:.0%}"
        with suppress(OSError):  # a log that is full or closed is no reason to stop
            print(f"{seconds:8.1f} s {percent:>4}  {text}\n", end="", file=sys.stderr, flush=True)


class LiveBar(Progress):
    def __init__(self, width: int | None) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=16),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}"),
            console=console.Console(stderr=True, force_terminal=True, width=width),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", total=1.0)
        self._next_redraw = 0.0

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        if time.monotonic() >= self._next_redraw:
            self._draw(seconds, spent, _status(seconds, steps, best))

    def show_phase(self, seconds: float, doing: str, share: float | None) -> None:
        if time.monotonic() >= self._next_redraw:
            self._draw(seconds, share or 0.0, doing)

    def clear(self) -> None:
        self._bar.stop()

    def _draw(self, seconds: float, share: float, text: str) -> None:
        self._next_redraw = time.monotonic() + _REDRAW_INTERVAL
        self._bar.update(self._task, completed=share, description=f"{seconds:.0f} s  {text}", refresh=True)
        self._bar.start()


def visible_progress() -> Progress:
    # Under a launcher standard error is a pipe, so `--ranks` passes on whether a terminal is behind it.
    width = os.environ.get("PSA_TERMINAL_WIDTH", "")
    if (sys.stderr.isatty() or width.isdigit()) and os.environ.get("TERM") != "dumb":
        return LiveBar(int(width) if width.isdigit() else None)
    return LogLines()


def _gap_after(seconds: float) -> float:
    return min(max(_FIRST_LINE, seconds / 4), _LONGEST_GAP)


def _status(seconds: float, steps: int, best: float | None) -> str:
    found = "no solution yet" if best is None else f"best {best:.10g}"
    return f"{found}  {steps / max(seconds, 1e-9):,.0f} steps/s on rank 0"
