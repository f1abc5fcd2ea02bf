"""The cooperative and semi-independent strategies for populations: migration between islands."""

from psa.parallel.strategies import Strategy, Synchronous
from psa.parallel.topologies import routes_of
from psa.parallel.world import Network
from psa.problem import Population, Tree


class _Migration(Strategy):
    _search: Population

    def __init__(self, network: Network, search: Population, seed: int) -> None:
        super().__init__(network, search)
        self._seed, self._epoch = seed, 0
        self._arrived: dict[int, list[Tree]] = {}  # each sender's newest migrants

    def _emigrate(self) -> list[int]:
        """Send this island's migrants off. Returns the ranks whose migrants are meant for it."""
        network = self._post.network
        destinations, sources = routes_of(
            self._search.topology, network.rank, network.size, self._seed, self._epoch
        )
        self._post.send(destinations, "migrants", {"migrants": self._search.emigrants()}, replaces=True)
        self._epoch += 1
        return sources

    def _immigrate(self) -> None:
        self._search.immigrate(
            [migrant for sender in sorted(self._arrived) for migrant in self._arrived[sender]]
        )
        self._arrived.clear()

    def _poll(self) -> None:
        super()._poll()
        self._arrived |= {sender: content["migrants"] for sender, content in self._post.take("migrants")}


class CooperativeIslands(_Migration):
    """Each island sends when it is ready, and takes in whatever has arrived by then."""

    def _exchange(self) -> None:
        self._emigrate()
        self._immigrate()


class SemiIndependentIslands(_Migration, Synchronous):
    """All islands migrate at the end of the same epoch."""

    def _exchange(self) -> None:
        self._attend()
        if not self._dismissed:
            sources = self._emigrate()
            self._wait(lambda: len(self._arrived) == len(sources))
            self._immigrate()
