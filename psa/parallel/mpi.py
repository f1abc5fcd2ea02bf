"""The world over real MPI.

Only non-blocking point-to-point calls are made during a search: one-sided and blocking calls stall for as
long as the peer is inside a kernel.
"""

from collections import deque

from mpi4py import MPI

from psa.core.codec import pack, unpack
from psa.core.state import StateDict
from psa.parallel.world import Pending, World, wait_until


class MpiWorld(World):
    def __init__(self) -> None:
        if not MPI.Is_initialized():  # `mpi_vendor` loads the library without starting it
            MPI.Init()
        # A communicator of its own keeps psa's messages apart from those of the calling program.
        self._comm = MPI.COMM_WORLD.Dup()
        self._arriving: dict[int, deque[tuple[MPI.Request, bytearray]]] = {}
        self._status = MPI.Status()
        self.rank, self.size = self._comm.rank, self._comm.size
        self.ranks_on_node = self._comm.allgather(MPI.Get_processor_name()).count(MPI.Get_processor_name())
        vendor, version = MPI.get_vendor()
        self.library = f"{vendor} {'.'.join(map(str, version))}"

    def send(self, peer: int, data: bytes) -> Pending:
        return self._comm.Issend(data, peer).Test

    def receive(self) -> list[tuple[int, bytes | bytearray]]:
        # Some libraries look for a message first and only then make progress, so one miss proves nothing.
        while message := self._comm.Improbe(status=self._status) or self._comm.Improbe(status=self._status):
            buffer = bytearray(self._status.Get_count())
            self._arriving.setdefault(self._status.source, deque()).append((message.Irecv(buffer), buffer))
        arrived: list[tuple[int, bytes | bytearray]] = []
        for sender, queue in self._arriving.items():
            while queue and queue[0][0].Test():
                arrived.append((sender, queue.popleft()[1]))
        return arrived

    def receiving(self) -> bool:
        return any(self._arriving.values())

    def barrier(self) -> Pending:
        return self._comm.Ibarrier().Test

    def gather(self, state: StateDict) -> list[StateDict]:
        wait_until(self.barrier())
        return [unpack(data) for data in self._comm.gather(pack(state)) or []]

    def broadcast(self, state: StateDict) -> StateDict:
        wait_until(self.barrier())
        return unpack(self._comm.bcast(pack(state) if self.rank == 0 else None))

    def scatter(self, states: list[StateDict]) -> StateDict:
        wait_until(self.barrier())
        return unpack(self._comm.scatter([pack(state) for state in states] if self.rank == 0 else None))

    def abort(self, code: int) -> None:
        if self.size > 1:
            self._comm.Abort(code)
