"""What all strategies have in common: polling, stopping together, checkpoints, and counters of all that."""

from dataclasses import dataclass

from psa.core import clock
from psa.core.search import Search, Trajectory
from psa.core.state import StateDict
from psa.parallel.checkpoints import CHECKPOINT, Checkpoints
from psa.parallel.mailbox import Mailbox
from psa.parallel.protocols import HALT, VOTE, AllReduce, Halt
from psa.parallel.world import Pending, wait_until

# Seconds between polls of the mailbox: a fiftieth of the run so far, within these limits.
_POLL_INTERVALS = 0.009, 0.05
_FIRST_VOTE = 1000  # steps


@dataclass(frozen=True)
class Links:
    """What a strategy works with."""

    mailbox: Mailbox
    checkpoints: Checkpoints
    seed: int


class Strategy:
    """Ranks that search alone, and only stop together. Subclasses add what they share."""

    synchronous = False  # whether only records from between the same two exchanges can be resumed together

    def __init__(self, search: Search, links: Links) -> None:
        self._search, self._mailbox, self._checkpoints = search, links.mailbox, links.checkpoints
        self._halt = Halt(self._mailbox)
        self._started = self._next_poll = clock.now()
        self._seconds = self._reloading_seconds = 0.0
        self._reloading: tuple[int, float] | None = None  # (steps, time) when a solution was last taken over
        self._stop_agreed = self._has_exchanged = False

    @property
    def stopped(self) -> bool:
        """Whether another rank has ended the run."""
        return self._halt.called or self._stop_agreed

    def steps_to_next_exchange(self) -> int:
        # No checkpoint is written until every rank has sent a record, and a first step may never end.
        sends_record_first = not self.synchronous and self._mailbox.network.size > 1
        return 0 if sends_record_first and not self._has_exchanged else 1 << 62

    def exchange(self) -> None:
        """Called after each slice of the search."""
        started, saving_seconds = clock.now(), self._checkpoints.seconds
        self._count_reloading(started)
        if started >= self._next_poll:
            shortest, longest = _POLL_INTERVALS
            self._next_poll = started + min(max((started - self._started) / 50, shortest), longest)
            self._poll()
            self._between_slices()
        self._exchange_if_due()
        self._has_exchanged, finished = True, clock.now()
        self._seconds += finished - started - (self._checkpoints.seconds - saving_seconds)
        if self._reloading:
            self._reloading_seconds += finished - max(self._reloading[1], started)
            self._reloading = self._search.steps, finished

    def finish(self, *, halt_others: bool) -> None:
        """Wait until every rank has stopped and every message has arrived."""
        if halt_others:
            self._halt.call()
        self._leave()

        def closed() -> bool:
            self._mailbox.take(CHECKPOINT)  # the last records are about to follow
            return self._mailbox.closed()

        wait_until(closed)

    def counters(self) -> StateDict:
        def solutions(counts: dict[str, int]) -> int:
            return sum(count for topic, count in counts.items() if topic not in (HALT, VOTE, CHECKPOINT))

        return {
            "messages_sent": solutions(self._mailbox.sent),
            "messages_received": solutions(self._mailbox.received),
            "notices_sent": self._mailbox.sent[HALT] + self._mailbox.sent[VOTE],
            "exchange_seconds": self._seconds,
            "checkpoint_seconds": self._checkpoints.seconds,
        }

    def state(self) -> StateDict:
        return {}

    def restore(self, state: StateDict) -> None:
        """The state may be that of a run on one rank, which is empty."""

    def _between_slices(self) -> None:
        """Asynchronous exchange. It must never wait."""

    def _end_round(self) -> None:
        """Asynchronous exchange at the end of a round."""

    def _exchange_if_due(self) -> None:
        if self._search.round_over:
            self._end_round()
            self._search.next_round()
        self._contribute_if_due()

    def _contribute_if_due(self) -> None:
        if self._checkpoints.due():
            self._checkpoints.contribute()

    def _leave(self) -> None:
        all_have_left = self._mailbox.network.barrier()

        def done() -> bool:
            self._contribute_if_due()
            return all_have_left()

        self._wait(done)

    def _poll(self) -> None:
        self._mailbox.poll()
        self._halt.listen()
        self._checkpoints.collect(consistent=self.synchronous)

    def _wait(self, done: Pending) -> None:
        def polled_and_done() -> bool:
            self._poll()
            return done()

        wait_until(polled_and_done)

    def _note_reload(self) -> None:
        if isinstance(self._search, Trajectory) and self._search.reloads:
            self._reloading = self._search.steps, clock.now()

    def _count_reloading(self, now: float) -> None:
        """Slices without a step, after taking over a solution, went into rebuilding tables."""
        if self._reloading and self._reloading[0] == self._search.steps:
            self._seconds += now - self._reloading[1]
            self._reloading_seconds += now - self._reloading[1]
        else:
            self._reloading = None


class Synchronous(Strategy):
    """Ranks that all-reduce at set steps, so that what happens does not depend on their speed.

    A rank also starts an all-reduce when a checkpoint is due. Unless all are at their set step, that one
    changes nothing; it only makes sure that all records lie between the same two exchanges.
    """

    synchronous = True
    _topic = VOTE

    def __init__(self, search: Search, links: Links) -> None:
        super().__init__(search, links)
        self._all_reduce = AllReduce(self._mailbox, self._topic)

    def _is_ready(self) -> bool:
        return self._search.round_over

    def _offer(self) -> StateDict | None:
        return None

    def _act_on(self, reduced: StateDict) -> None:
        """Use the result of an all-reduce in which all ranks were ready, and none was leaving."""
        raise NotImplementedError

    def _exchange_if_due(self) -> None:
        if not self._is_ready() and self._checkpoints.due():
            self._reduce(leaving=False)
        # An all-reduce for a checkpoint must not take the place of an exchange, not even the run's last.
        while self._is_ready() and not self._stop_agreed:
            self._reduce(leaving=False)

    def _reduce(self, *, leaving: bool) -> None:
        ready = leaving or self._is_ready()
        offer = self._offer() if ready and not leaving else None
        self._all_reduce.start(offer, leaving=leaving, early=not ready, saving=self._checkpoints.due())
        self._wait(self._all_reduce.test)
        self._all_reduce.excuse_wait()
        reduced = self._all_reduce.result
        if not reduced["flags"]["early"]:
            self._stop_agreed = reduced["flags"]["leaving"]
            if not self._stop_agreed:
                self._act_on(reduced)
        if reduced["flags"]["saving"] and not self._stop_agreed:
            self._checkpoints.contribute()

    def _leave(self) -> None:
        while not self._stop_agreed:
            self._reduce(leaving=True)
        self._wait(self._mailbox.network.barrier())


class RepeatableIndependent(Synchronous):
    """Independent ranks that learn at set steps, ever farther apart, whether one has reached the target."""

    _next_vote = _FIRST_VOTE

    def steps_to_next_exchange(self) -> int:
        return max(self._next_vote - self._search.steps, 0)

    def state(self) -> StateDict:
        return {"next_vote": self._next_vote}

    def restore(self, state: StateDict) -> None:
        self._next_vote = state.get("next_vote", _FIRST_VOTE)

    def _exchange_if_due(self) -> None:
        if self._search.round_over:
            self._search.next_round()
        super()._exchange_if_due()

    def _is_ready(self) -> bool:
        return self._search.steps >= self._next_vote

    def _act_on(self, reduced: StateDict) -> None:
        self._next_vote = self._search.steps + self._search.steps // 4
