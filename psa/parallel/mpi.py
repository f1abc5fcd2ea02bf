"""The world over real MPI.

Only non-blocking point-to-point calls are made during a search: one-sided and blocking calls stall for as
long as the peer is inside a kernel.
"""

import atexit
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from mpi4py import MPI

from psa.core.codec import pack, unpack
from psa.core.state import StateDict
from psa.errors import InputError, SearchError, Stopped, log
from psa.parallel.channel import Channel, pieces_of
from psa.parallel.watch import Silence, Watch
from psa.parallel.world import LONGEST_NAP, Pending, World, wait_until

_TRANSFER_NAP = 5e-5  # seconds; some transports move data only while they are called
_OUTPUT_SECONDS = 0.5  # for the launcher to pass on what was printed, before an abort makes it quit
_ABORT_SECONDS = 5


class MpiWorld(World):
    def __init__(self) -> None:
        if not MPI.Is_initialized():  # `mpi_vendor` loads the library without starting it
            MPI.Init_thread()
        # A communicator of its own keeps psa's messages apart from those of the calling program.
        self._comm = MPI.COMM_WORLD.Dup()
        self._mail, self._heartbeats = Channel(self._comm.Dup()), Channel(self._comm.Dup())
        self._watch: Watch | None = None
        self.rank, self.size = self._comm.rank, self._comm.size
        self._hosts = self._comm.allgather(MPI.Get_processor_name())
        self.ranks_on_node = self._hosts.count(MPI.Get_processor_name())
        vendor, version = MPI.get_vendor()
        self.library = f"{vendor} {'.'.join(map(str, version))}"

    def send(self, peer: int, data: bytes) -> Pending:
        return self._mail.send(peer, data)

    def receive(self) -> list[tuple[int, bytes | bytearray]]:
        self._look()
        return self._mail.receive(stalled=self.silent_ranks())

    def receiving(self) -> bool:
        return self._mail.receiving()

    def barrier(self) -> Pending:
        return self._mail.barrier()

    def collect(self, state: StateDict, take: Callable[[int, StateDict], object]) -> None:
        if not self._meet():
            return super().collect(state, take)
        data, lengths = pack(state), np.zeros(self.size, np.int64)
        self._complete([self._comm.Igather(np.array([len(data)], np.int64), lengths)])
        if self.rank > 0:
            self._send_whole(0, data)
            return
        take(0, unpack(data))
        for rank in range(1, self.size):
            take(rank, self._receive_whole(rank, lengths[rank]))

    def broadcast(self, state: StateDict) -> StateDict:
        if not self._meet():
            return state
        data = bytearray(pack(state) if self.rank == 0 else b"")
        length = np.array([len(data)], np.int64)
        self._complete([self._comm.Ibcast(length)])
        if self.rank > 0:
            data = bytearray(length[0])
        self._complete([self._comm.Ibcast(piece) for piece in pieces_of(data)])
        return unpack(data)

    def deal(self, state_for: Callable[[int], StateDict]) -> StateDict:
        if not self._meet():
            return super().deal(state_for)
        if self.rank > 0:
            length = np.zeros(1, np.int64)
            self._wait(self._comm.Irecv(length, 0).Test)
            return self._receive_whole(0, length[0])
        for rank in range(1, self.size):
            data = pack(state_for(rank))
            self._complete([self._comm.Isend(np.array([len(data)], np.int64), rank)])
            self._send_whole(rank, data)
        return unpack(pack(state_for(0)))

    @contextmanager
    def watched(self) -> Iterator[None]:
        if self.loss:
            raise self.loss
        if self._watch or self.size == 1:
            yield
            return
        self._meet()  # the caller's own code may hold a rank up for any time
        self._watch = watch = Watch(self._heartbeats, self._hosts)
        if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            watch.start_thread()
        try:
            yield
        except (InputError, SearchError, Stopped):  # all ranks raise these together
            self._drain(watch)
            raise
        else:
            self._drain(watch)
        finally:
            if not self.loss:  # otherwise the others must hear that rank 0 is still at work
                watch.stop_beating()
                self._watch = None

    def give_up_when(self, is_over: Callable[[], bool]) -> None:
        if self._watch:
            self._watch.is_over = is_over

    def silent_ranks(self) -> frozenset[int]:
        return self._watch.silent if self._watch else frozenset()

    def leave(self, code: int) -> None:
        if not self.loss or MPI.Is_finalized():
            return
        if self.rank > 0:
            code = os.EX_TEMPFAIL
            wait_until(self._first_is_silent, longest_nap=0.1)  # if it is not, it will end the job
            time.sleep(min(self.rank - 1, 3) * 2 * _OUTPUT_SECONDS)  # so that not all say the same
            log.disabled = False
            log.error("rank 0 on %s is silent, so the run ends; its last checkpoint stays", self._hosts[0])
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        time.sleep(_OUTPUT_SECONDS)
        # An abort may wait to be killed by a launcher that is out of reach.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_ABORT_SECONDS)
        self.abort(code)

    def abort(self, code: int) -> None:
        if self.size > 1:
            # On any other communicator MPICH tells the ranks and not the launcher, and waits for lost ones.
            MPI.COMM_WORLD.Abort(code)

    def _meet(self) -> bool:
        """Wait for all ranks. False on a rank 0 that is alone."""
        if not self.loss:
            self._wait(self._comm.Ibarrier().Test)
        elif self.rank > 0:
            raise self.loss
        return not self.loss

    def _send_whole(self, peer: int, data: bytes) -> None:
        requests = [self._comm.Isend(piece, peer) for piece in pieces_of(data)]
        self._wait(lambda: MPI.Request.Testall(requests))

    def _receive_whole(self, peer: int, length: int) -> StateDict:
        data = bytearray(length)
        self._complete([self._comm.Irecv(piece, peer) for piece in pieces_of(data)])
        return unpack(data)

    def _complete(self, requests: list[MPI.Request]) -> None:
        self._wait(lambda: MPI.Request.Testall(requests), _TRANSFER_NAP)

    def _wait(self, done: Pending, longest_nap: float = LONGEST_NAP) -> None:
        def looked_and_done() -> bool:
            self._look()
            return done()

        wait_until(looked_and_done, longest_nap)

    def _look(self) -> None:
        try:
            if self._watch:
                self._watch.look()
        except Silence as silence:
            # Its traceback keeps the buffers of unfinished transfers alive.
            self.loss = silence
            atexit.register(self.leave, os.EX_TEMPFAIL)
            raise

    def _first_is_silent(self) -> bool:
        self._look()
        return 0 in self.silent_ranks()

    def _drain(self, watch: Watch) -> None:
        """Leave no heartbeat in the network. A loss at this point spoils no result."""
        watch.is_over = lambda: True
        with suppress(Silence):
            if self._meet():
                watch.stop_beating()
                self._wait(watch.all_received)
                all_quiet = self._heartbeats.barrier()
                self._wait(lambda: watch.all_received() and all_quiet() and not self._heartbeats.receiving())
