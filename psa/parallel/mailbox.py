"""One rank's mailbox: sorted by topic, never waiting, and bounded however slow a peer is."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from psa.core.codec import pack, unpack
from psa.core.state import StateDict
from psa.parallel.world import Network, Pending


def doubling_peers(rank: int, size: int) -> list[int]:
    """The ranks 1, 2, 4, ... places on. There are log P of them, and any rank is at most log P hops away."""
    return [(rank + (1 << power)) % size for power in range((size - 1).bit_length())]


class Mailbox:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.peers = doubling_peers(network.rank, network.size)
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self._inbox: defaultdict[str, list[tuple[int, StateDict]]] = defaultdict(list)
        self._in_flight: dict[tuple[int, str], Pending] = {}
        self._held: dict[tuple[int, str], list[bytes]] = {}
        self._all_quiet: Pending | None = None

    def send(self, peers: Iterable[int], topic: str, content: StateDict, *, replaces: bool = False) -> None:
        """One message per peer and topic is in flight; the next are held. `replaces` drops those held."""
        data = pack({"topic": topic, "content": content})
        for peer in peers:
            held = self._held.setdefault((peer, topic), [])
            held[:] = [data] if replaces else [*held, data]
        self._dispatch()

    def take(self, topic: str) -> list[tuple[int, StateDict]]:
        """The (sender, content) pairs that `poll` has brought in on this topic."""
        return self._inbox.pop(topic, [])

    def poll(self) -> None:
        for sender, data in self.network.receive():
            message = unpack(data)
            self._inbox[message["topic"]].append((sender, message["content"]))
            self.received[message["topic"]] += 1
        self._dispatch()

    def has_sent(self, topic: str) -> bool:
        """Whether all messages on this topic have been taken up by their peers."""
        return all(sent_on != topic for _, sent_on in self._in_flight)

    def closed(self) -> bool:
        """Call this, and send nothing more, until it is true: then no message is left in the network."""
        self.poll()
        if self._all_quiet is None and not self._in_flight:
            self._all_quiet = self.network.barrier()
        return self._all_quiet is not None and self._all_quiet() and not self.network.receiving()

    def _dispatch(self) -> None:
        self._in_flight = {channel: done for channel, done in self._in_flight.items() if not done()}
        for (peer, topic), held in self._held.items():
            if held and (peer, topic) not in self._in_flight:
                self._in_flight[peer, topic] = self.network.send(peer, held.pop(0))
                self.sent[topic] += 1
