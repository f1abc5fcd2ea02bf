"""The cooperative and semi-independent strategies for populations: migration between islands."""

from psa.core.search import Population
from psa.core.state import StateDict
from psa.parallel.strategies import Links, Strategy, Synchronous
from psa.parallel.topologies import routes_of


class _Migration(Strategy):
    _search: Population

    def __init__(self, search: Population, links: Links) -> None:
        super().__init__(search, links)
        self._seed, self._epoch = links.seed, 0
        self._arrived: dict[int, list[StateDict]] = {}  # each sender's newest migrants

    def state(self) -> StateDict:
        return {"epoch": self._epoch}

    def restore(self, state: StateDict) -> None:
        self._epoch = state.get("epoch", 0)

    def _emigrate(self) -> list[int]:
        """Send this island's migrants off. Returns the ranks whose migrants are meant for it."""
        rank, size = self._mailbox.network.rank, self._mailbox.network.size
        destinations, sources = routes_of(self._search.topology, rank, size, self._seed, self._epoch)
        self._mailbox.send(destinations, "migrants", {"migrants": self._search.emigrants()}, replaces=True)
        self._epoch += 1
        return sources

    def _immigrate(self) -> None:
        self._search.immigrate(
            [migrant for _, migrants in sorted(self._arrived.items()) for migrant in migrants]
        )
        self._arrived.clear()

    def _poll(self) -> None:
        super()._poll()
        self._arrived |= {sender: content["migrants"] for sender, content in self._mailbox.take("migrants")}


class CooperativeIslands(_Migration):
    """Each island sends when it is ready, and takes in whatever has arrived by then."""

    def _end_round(self) -> None:
        self._emigrate()
        self._immigrate()


class SemiIndependentIslands(_Migration, Synchronous):
    """All islands migrate at the end of the same epoch."""

    def _act_on(self, reduced: StateDict) -> None:
        sources = self._emigrate()
        self._wait(lambda: len(self._arrived) == len(sources))
        self._immigrate()
        self._search.next_round()
