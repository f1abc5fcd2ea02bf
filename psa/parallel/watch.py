"""Telling a rank that is lost from one that is busy.

Rank 0 and each other rank send each other heartbeats, which also pass a stop signal on. While a rank is
inside a long call, a thread sends them. A call that holds Python's lock, as no kernel does, keeps that
thread out, so the longest such call adds to the patience.
"""

import struct
import threading
import time
from collections.abc import Callable

from psa.core import signals
from psa.errors import SearchError, log
from psa.parallel.world import Network, Pending

GRACE_SECONDS = 30.0

# In units of the grace time:
_BEAT = 1 / 15
_LOOK = 1 / 300
_LAST_RECORDS = 1 / 3  # how long rank 0 collects from the others, once it has given up
_HEAD_START = 2 / 3  # of rank 0, which must have saved before another rank ends the job
_LONGEST_SILENCE = 20  # even if the run is not over

# The longest call that the sender knows of, whether it has had a signal, and whether it has given up.
_HEARTBEAT = struct.Struct("<d??")
_MOST_NAMES = 8


class Silence(SearchError):
    """A rank was given up. From then on rank 0 is alone, and the other ranks can only end."""


def seconds_for_last_records() -> float:
    return _LAST_RECORDS * GRACE_SECONDS


class Watch:
    """`is_over` says whether the run has anything left to do but to end."""

    def __init__(self, network: Network, hosts: list[str]) -> None:
        self.is_over: Callable[[], bool] = lambda: False
        self.silent: frozenset[int] = frozenset()
        self.loss: Silence | None = None
        self._network, self._hosts = network, hosts
        peers = range(1, network.size) if network.rank == 0 else [0]
        # Time counts only while this rank listens, so a job that was suspended has missed nothing.
        self._listened = self._over_at = self._next_beat = self._longest_call = 0.0
        self._heard_at = dict.fromkeys(peers, 0.0)
        self._in_flight: dict[int, Pending] = {}
        self._told_to_end = self._has_passed_signal_on = False
        self._last_tick, self._last_cpu, self._next_look = time.monotonic(), time.process_time(), 0.0
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._tick_until_closed, name="psa heartbeat", daemon=True)

    def start_thread(self) -> None:
        self._thread.start()

    def look(self) -> None:
        """Call this often. It raises Silence, once, when there is no point in going on."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK * GRACE_SECONDS
        self._tick()
        if self.loss is None and (message := self._reason_to_give_up()):
            self.loss, self._next_beat = Silence(message), 0.0
            self._tick()
            raise self.loss

    def stop_beating(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def all_received(self) -> bool:
        """Whether the heartbeats that this rank has sent have arrived."""
        self._network.receive()
        self._in_flight = {peer: done for peer, done in self._in_flight.items() if not done()}
        return not self._in_flight

    def _reason_to_give_up(self) -> str | None:
        is_first = self._network.rank == 0
        if self._told_to_end:
            return "rank 0 has given up a silent rank, and ends the run alone"
        is_over = signals.stop_requested() or self.is_over()
        if not is_over:
            self._over_at = self._listened
        silent = self.silent
        if not silent:
            return None
        heard_at = min(self._heard_at[peer] for peer in silent)
        head_start = 0 if is_first else _HEAD_START * GRACE_SECONDS
        if self._listened - heard_at < self._patience() + (_LONGEST_SILENCE - 1) * GRACE_SECONDS + head_start:
            if not is_over:
                return None
            if not is_first and self._listened - max(heard_at, self._over_at) < self._patience() + head_start:
                return None
        return f"gave up {self._names(silent)} after {self._listened - heard_at:.0f} s of silence"

    def _patience(self) -> float:
        return GRACE_SECONDS + 2 * self._longest_call

    def _tick_until_closed(self) -> None:
        while not self._closing.wait(_LOOK * GRACE_SECONDS):
            self._tick()

    def _tick(self) -> None:
        with self._lock:
            now, cpu, interval = time.monotonic(), time.process_time(), _BEAT * GRACE_SECONDS
            gap = now - self._last_tick
            self._listened += min(gap, interval)
            # A process that was stopped has used no processor time.
            self._longest_call = max(self._longest_call, min(gap, cpu - self._last_cpu) - interval)
            self._last_tick, self._last_cpu = now, cpu
            self._listen()
            if signals.stop_requested() and not self._has_passed_signal_on:
                self._has_passed_signal_on, self._next_beat = True, now
            if now >= self._next_beat and not self._closing.is_set():
                self._next_beat = now + interval
                self._beat()

    def _listen(self) -> None:
        for peer, data in self._network.receive():
            longest_call, signalled, told_to_end = _HEARTBEAT.unpack(data)
            if signalled and not signals.stop_requested():
                signals.request_stop()
            self._heard_at[peer] = self._listened
            self._longest_call = max(self._longest_call, longest_call)
            self._told_to_end |= told_to_end
        long_ago = self._listened - self._patience()
        silent = frozenset(peer for peer, moment in self._heard_at.items() if moment < long_ago)
        if self.loss is None:
            if fallen := silent - self.silent:
                log.warning("nothing heard from %s for %.0f s", self._names(fallen), self._patience())
            if back := self.silent - silent:
                log.warning("heard from %s again", self._names(back))
        self.silent = silent

    def _beat(self) -> None:
        has_given_up = self.loss is not None and self._network.rank == 0
        data = _HEARTBEAT.pack(self._longest_call, signals.stop_requested(), has_given_up)
        for peer in self._heard_at:
            if peer not in self._in_flight or self._in_flight[peer]():
                self._in_flight[peer] = self._network.send(peer, data)

    def _names(self, ranks: frozenset[int]) -> str:
        names = ", ".join(f"rank {rank} on {self._hosts[rank]}" for rank in sorted(ranks)[:_MOST_NAMES])
        return names if len(ranks) <= _MOST_NAMES else f"{names} and {len(ranks) - _MOST_NAMES} more"
