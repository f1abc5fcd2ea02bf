"""The cooperative strategy for replicas: a rank tells a few peers what it knows whenever that changes."""

from psa.core.search import Replica
from psa.parallel.strategies import Links, Strategy

_TOPIC = "replica"
_NEIGHBOURS = 7  # news waits for a whole step at each hop, so a small team does without hops


class CooperativeReplicas(Strategy):
    """Nobody waits, and no more than two messages are kept for a peer that does not listen."""

    _search: Replica

    def __init__(self, search: Replica, links: Links) -> None:
        super().__init__(search, links)
        rank, size = self._mailbox.network.rank, self._mailbox.network.size
        neighbours = {(rank + 1 + place) % size for place in range(min(_NEIGHBOURS, size - 1))}
        self._peers = sorted(neighbours.union(self._mailbox.peers))
        self._told_revision = search.revision

    def _exchange_if_due(self) -> None:
        search = self._search
        search.round_over = False
        self._mailbox.poll()
        if heard := self._mailbox.take(_TOPIC):
            search.combine([contribution for _, contribution in heard])
        if search.revision != self._told_revision:
            self._told_revision = search.revision
            self._mailbox.send(self._peers, _TOPIC, search.contribution(), replaces=True)
        self._contribute_if_due()

    def _leave(self) -> None:
        all_have_left = self._mailbox.network.barrier()

        def done() -> bool:
            self._mailbox.take(_TOPIC)  # it would pile up for as long as a slower rank goes on
            self._contribute_if_due()
            return all_have_left()

        self._wait(done)
