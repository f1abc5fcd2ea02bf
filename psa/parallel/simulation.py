"""A network of any number of ranks in one process, on which the real protocols can be tried."""

from collections.abc import Callable

from psa.parallel.world import Pending


class Simulation:
    """Time passes in rounds: what is sent in one round can be received in the next."""

    def __init__(self, size: int) -> None:
        self.ranks = [_SimulatedRank(self, rank, size) for rank in range(size)]
        self.round = 0

    def run(self, step: Callable[[int], bool], limit: int = 1000) -> int:
        """Give each rank one `step` a round until all return True. Returns how many rounds that took."""
        for rounds in range(limit):
            finished = [step(rank) for rank in range(len(self.ranks))]
            self.round += 1
            if all(finished):
                return rounds
        raise TimeoutError(f"not finished after {limit} rounds")

    def undelivered(self) -> int:
        return sum(len(rank.queue) for rank in self.ranks)


class _SimulatedRank:
    def __init__(self, simulation: Simulation, rank: int, size: int) -> None:
        self._simulation, self.rank, self.size = simulation, rank, size
        self.queue: list[tuple[int, int, bytes]] = []  # (round sent, sender, data)
        self.last_receipt = -1
        self.barriers = 0

    def send(self, peer: int, data: bytes) -> Pending:
        receiver, sent = self._simulation.ranks[peer], self._simulation.round
        receiver.queue.append((sent, self.rank, data))
        return lambda: receiver.last_receipt > sent

    def receive(self) -> list[tuple[int, bytes | bytearray]]:
        self.last_receipt = now = self._simulation.round
        queued, self.queue = self.queue, [message for message in self.queue if message[0] == now]
        return [(sender, data) for sent, sender, data in queued if sent < now]

    def receiving(self) -> bool:
        return False

    def barrier(self) -> Pending:
        self.barriers = number = self.barriers + 1
        return lambda: all(rank.barriers >= number for rank in self._simulation.ranks)
