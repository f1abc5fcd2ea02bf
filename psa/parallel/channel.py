"""A `Network` over one MPI communicator, with messages of any length and bounded buffers."""

from collections import deque
from collections.abc import Container

from mpi4py import MPI

from psa.parallel.world import Pending

PIECE_BYTES = 64 << 20  # MPI-3 counts in 32 bits
# With this much on its way in, further long messages stay with their senders.
ARRIVING_BYTES = 128 << 20
_SHORT_BYTES = 64 << 10

_LAST, _MORE = 0, 1  # tags of pieces


def pieces_of(data: bytes | bytearray) -> list[memoryview]:
    return [memoryview(data)[start : start + PIECE_BYTES] for start in range(0, len(data), PIECE_BYTES)]


class _Inflow:
    """What one sender has on its way here."""

    def __init__(self) -> None:
        self.announced: deque[tuple[MPI.Message, int, int]] = deque()  # with its length and tag
        self.piece: tuple[MPI.Request, bytearray, int] | None = None
        self.earlier_pieces = bytearray()

    def held(self) -> int:
        return len(self.earlier_pieces) + (len(self.piece[1]) if self.piece else 0)


class Channel:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, self._status = comm, MPI.Status()
        self.rank, self.size = comm.rank, comm.size
        self._inflows: dict[int, _Inflow] = {}

    def send(self, peer: int, data: bytes) -> Pending:
        *first, last = pieces_of(data)
        requests = [self._comm.Issend(piece, peer, _MORE) for piece in first]
        requests.append(self._comm.Issend(last, peer, _LAST))
        return lambda: MPI.Request.Testall(requests)

    def receive(self, stalled: Container[int] = ()) -> list[tuple[int, bytes | bytearray]]:
        """What `stalled` senders have left half-way keeps no other message out."""
        status = self._status
        # Some libraries look for a message first and only then make progress, so one miss proves nothing.
        while message := self._comm.Improbe(status=status) or self._comm.Improbe(status=status):
            inflow = self._inflows.setdefault(status.source, _Inflow())
            inflow.announced.append((message, status.Get_count(), status.tag))
        arrived: list[tuple[int, bytes | bytearray]] = []
        held = sum(inflow.held() for sender, inflow in self._inflows.items() if sender not in stalled)
        for sender, inflow in list(self._inflows.items()):
            while inflow.piece or inflow.announced:
                if inflow.piece is None:
                    message, length, tag = inflow.announced[0]
                    if held >= ARRIVING_BYTES and length > _SHORT_BYTES and not inflow.earlier_pieces:
                        break
                    inflow.announced.popleft()
                    buffer, held = bytearray(length), held + length
                    inflow.piece = message.Irecv(buffer), buffer, tag
                request, buffer, tag = inflow.piece
                if not request.Test():
                    break
                inflow.piece = None
                inflow.earlier_pieces += buffer
                if tag == _LAST:
                    arrived.append((sender, inflow.earlier_pieces))
                    inflow.earlier_pieces = bytearray()
            if not (inflow.announced or inflow.held()):
                del self._inflows[sender]
        return arrived

    def receiving(self) -> bool:
        return bool(self._inflows)

    def barrier(self) -> Pending:
        return self._comm.Ibarrier().Test
