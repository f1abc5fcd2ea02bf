"""Progress on standard error: a live bar on a terminal, plain lines in a log."""

import os
import sys
from contextlib import suppress
from typing import Self

_REDRAW_INTERVAL = 0.25
_FIRST_LINE = 1.0  # seconds; the gaps between lines then grow
_LONGEST_GAP = 300.0


class Progress:
    """Shows nothing."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        pass


class LogLines(Progress):
    _next_line = _FIRST_LINE

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        if seconds >= self._next_line:
            self._next_line = seconds + min(max(_FIRST_LINE, seconds / 4), _LONGEST_GAP)
            line = f"{seconds:8.1f} s {spent:4.0%}  {_status(seconds, steps, best)}"
            with suppress(OSError):  # a log that is full or closed is no reason to stop
                print(line, file=sys.stderr, flush=True)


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

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.stop()

    def show(self, seconds: float, spent: float, steps: int, best: float | None) -> None:
        if seconds >= self._next_redraw:
            self._next_redraw = seconds + _REDRAW_INTERVAL
            text = f"{seconds:.0f} s  {_status(seconds, steps, best)}"
            self._bar.update(self._task, completed=spent, description=text, refresh=True)


def visible_progress() -> Progress:
    # Under a launcher standard error is a pipe, so `--ranks` passes on whether a terminal is behind it.
    width = os.environ.get("PSA_TERMINAL_WIDTH", "")
    if (sys.stderr.isatty() or width.isdigit()) and os.environ.get("TERM") != "dumb":
        return LiveBar(int(width) if width.isdigit() else None)
    return LogLines()


def _status(seconds: float, steps: int, best: float | None) -> str:
    found = "no solution yet" if best is None else f"best {best:.10g}"
    return f"{found}  {steps / max(seconds, 1e-9):,.0f} steps/s on rank 0"
