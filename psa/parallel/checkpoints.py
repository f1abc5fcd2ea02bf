"""Checkpoints: each rank sends its record to rank 0, which saves them together. Nobody waits for that."""

import math
import time
from collections.abc import Callable

from psa.core import clock
from psa.core.state import StateDict
from psa.parallel.mailbox import Mailbox

CHECKPOINT = "checkpoint"

# A young run is saved sooner: at once, then after these many seconds, then after five times as many, ...
_FIRST_GAP = 2.0


class Checkpoints:
    """`record` gives this rank's record, and `save` takes those of all. An interval of None means never.

    `keep` is given each rank and record as they reach rank 0, and returns the record as it is to be held.
    """

    def __init__(
        self,
        mailbox: Mailbox,
        interval: float | None,
        record: Callable[[], StateDict],
        save: Callable[[list[StateDict]], None],
        keep: Callable[[int, StateDict], StateDict] = lambda rank, record: record,
    ) -> None:
        self._mailbox, self._record, self._save, self._keep = mailbox, record, save, keep
        # Collecting and writing take a moment, and the file should never be more than an interval old.
        self._longest_gap = interval - min(interval / 5, 2.0) if interval else math.inf
        self._gap = _FIRST_GAP
        # Not the run's clock: that stands still on a rank that compiles, and ranks should be due together.
        self._next = time.monotonic() if interval else math.inf
        self._number = self._saved_number = 0
        self._newest: dict[int, StateDict] = {}
        self._rest_until = 0.0
        self.seconds = 0.0

    def due(self) -> bool:
        return time.monotonic() >= self._next

    def contribute(self) -> None:
        started = clock.now()
        self._number += 1
        self._next = time.monotonic() + min(self._gap, self._longest_gap)
        self._gap = min(5 * self._gap, self._longest_gap)
        contribution = {"number": self._number, "record": self._record()}
        if self._mailbox.network.rank == 0:
            self._hold(0, contribution)
        else:
            self._mailbox.send([0], CHECKPOINT, contribution, replaces=True)
        self.seconds += clock.now() - started

    def collect(self, *, consistent: bool) -> None:
        """On rank 0, save once all have sent something new; with `consistent`, all of one number."""
        for rank, contribution in self._mailbox.take(CHECKPOINT):
            self._hold(rank, contribution)
        if len(self._newest) < self._mailbox.network.size or clock.now() < self._rest_until:
            return
        numbers = {contribution["number"] for contribution in self._newest.values()}
        # A rank that is stuck in a long step must not keep the others' work from the disk.
        overdue = not consistent and self._number > self._saved_number + 1
        fresh = all(not contribution.get("saved") for contribution in self._newest.values())
        if (fresh and (len(numbers) == 1 or not consistent)) or overdue:
            started = clock.now()
            self._save([self._newest[rank]["record"] for rank in sorted(self._newest)])
            self._saved_number = self._number
            for contribution in self._newest.values():
                contribution["saved"] = True
            took = clock.now() - started
            self.seconds += took
            # However short the interval and slow the disk, rank 0 searches for most of its time.
            self._rest_until = clock.now() + 2 * took

    def _hold(self, rank: int, contribution: StateDict) -> None:
        self._newest[rank] = contribution | {"record": self._keep(rank, contribution["record"])}
