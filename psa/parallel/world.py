"""The ranks of a run, behind an interface that is small enough to simulate."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from psa.core.state import StateDict
from psa.errors import InputError, SearchError, Stopped, describe

T = TypeVar("T")

# Says whether an operation has completed. It never waits.
Pending = Callable[[], bool]

LONGEST_NAP = 0.002  # seconds

SHARED_ERRORS = {kind.__name__: kind for kind in (InputError, SearchError, Stopped)}


class Network(Protocol):
    """All that a search needs. None of it waits for another rank."""

    rank: int
    size: int

    def send(self, peer: int, data: bytes) -> Pending:
        """Complete once the peer has begun to receive."""

    def receive(self) -> list[tuple[int, bytes | bytearray]]:
        """The messages that have arrived in full, with their senders, in each sender's order."""

    def receiving(self) -> bool:
        """Whether a message is still on its way in."""

    def barrier(self) -> Pending: ...


class World:
    """A single rank, as when there is no MPI. `MpiWorld` overrides what takes more."""

    rank = 0
    size = 1
    ranks_on_node = 1
    library = "none"
    # Once a silent rank is given up, collectives are rank 0's alone, and raise this on the others.
    loss: SearchError | None = None

    def send(self, peer: int, data: bytes) -> Pending:
        raise ValueError(f"a single rank has no peer {peer}")

    def receive(self) -> list[tuple[int, bytes | bytearray]]:
        return []

    def receiving(self) -> bool:
        return False

    def barrier(self) -> Pending:
        return lambda: True

    def gather(self, state: StateDict) -> list[StateDict]:
        """Every rank's state on rank 0, and nothing on the others."""
        states: list[StateDict] = []
        self.collect(state, lambda rank, arrived: states.append(arrived))
        return states

    def collect(self, state: StateDict, take: Callable[[int, StateDict], object]) -> None:
        """On rank 0, `take` is given each rank and its state in turn, so not all need fit in memory."""
        take(0, state)

    def broadcast(self, state: StateDict) -> StateDict:
        """Rank 0's state, on every rank."""
        return state

    def deal(self, state_for: Callable[[int], StateDict]) -> StateDict:
        """Each rank's own state, which rank 0 makes one at a time."""
        return state_for(0)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """In here ranks notice one that falls silent, and pass a stop signal on."""
        yield

    def give_up_when(self, is_over: Callable[[], bool]) -> None:
        """A silent rank is waited for until this is true, or a stop signal comes."""

    def silent_ranks(self) -> frozenset[int]:
        """Rank 0 watches all the others, and they watch rank 0."""
        return frozenset()

    def leave(self, code: int) -> None:
        """Call this as the process ends. After a loss it ends the job, as MPI could never be finalised."""

    def abort(self, code: int) -> None:
        """End the other ranks at once."""

    def together(self, work: Callable[[], T]) -> T:
        """Do `work` on every rank. If it fails on any, all raise the same error, and none is left waiting."""
        try:
            result = work()
        except (Exception, Stopped) as error:
            # Work with collectives of its own may raise what all ranks know already.
            if error is not self.loss and not (isinstance(error, Stopped) and error.on_every_rank):
                self.raise_first(error)
            raise
        self.raise_first(None)
        return result

    def from_first(self, work: Callable[[], StateDict]) -> StateDict:
        """Do `work` on rank 0, and give its result or its error to all."""
        return self.broadcast(self.together(work if self.rank == 0 else dict))

    def share(self, work: Callable[[int, int], StateDict]) -> list[StateDict]:
        """Do `work(rank, size)` on every rank, and give all the results to each."""
        parts = self.gather(self.together(lambda: work(self.rank, 1 if self.loss else self.size)))
        return list(self.broadcast({"parts": parts})["parts"])

    def raise_first(self, error: BaseException | None) -> None:
        """Raise on every rank the error of the lowest rank that has one."""
        report: StateDict = {}
        if error:
            report = {"kind": "SearchError", "message": f"rank {self.rank} failed: {describe(error)}"}
        for name, kind in SHARED_ERRORS.items():
            if isinstance(error, kind):
                report = {"kind": name, "message": str(error)}
        if first := self.broadcast(next(filter(None, self.gather(report)), {})):
            shared = SHARED_ERRORS[first["kind"]](first["message"])
            if isinstance(shared, Stopped):
                shared.on_every_rank = True
            raise shared from error


def wait_until(done: Pending, longest_nap: float = LONGEST_NAP) -> None:
    """Wait asleep. MPI's own waits spin, and take the core from a rank that has work."""
    started = time.monotonic()
    while not done():
        time.sleep(min((time.monotonic() - started) / 10, longest_nap))
