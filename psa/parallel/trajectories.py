"""The semi-independent and cooperative strategies for searches with one current solution.

They are those of Avila-George, Torres-Jimenez and Hernandez (2012).
"""

from psa.core import clock
from psa.core.lineage import passed_on
from psa.core.search import Trajectory
from psa.core.state import StateDict
from psa.parallel.protocols import Gossip
from psa.parallel.strategies import Links, Strategy, Synchronous

_RELOADING_SHARE = 0.01


class SemiIndependent(Synchronous):
    """Each rank runs its share of a chain; then all go on from the best of their ends."""

    _topic = "position"
    _search: Trajectory

    def _offer(self) -> StateDict:
        best = self._search.best
        return {**self._search.position(), "best": best and passed_on(best, self._mailbox.network.rank)}

    def _act_on(self, reduced: StateDict) -> None:
        search, best = self._search, reduced["offer"]["best"]
        if reduced["rank"] != self._mailbox.network.rank:
            self._note_reload()
            search.follow(reduced["offer"])
            if best and (search.best is None or best.cost < search.best.cost):
                search.best = best
        search.next_round()


class Cooperative(Strategy):
    """Ranks pass the best solution on as they find or hear of it, and none ever waits."""

    _search: Trajectory

    def __init__(self, search: Trajectory, links: Links) -> None:
        super().__init__(search, links)
        self._gossip = Gossip(self._mailbox)
        self._part_gossip = [
            Gossip(self._mailbox, f"part {number}") for number, _ in enumerate(search.parts())
        ]
        self._adoptions = 0

    def _between_slices(self) -> None:
        for number, (gossip, part) in enumerate(zip(self._part_gossip, self._search.parts(), strict=True)):
            gossip.spread(part)
            if gossip.best and (part is None or gossip.best.cost < part.cost):
                self._search.adopt_part(number, gossip.best)
        own = self._search.best
        self._gossip.spread(own)
        news = self._gossip.best
        # Taking a solution over can cost many slices, so a rank does it only as often as it can afford.
        with_one_more = self._reloading_seconds * (1 + 1 / max(self._adoptions, 1))
        affordable = with_one_more <= _RELOADING_SHARE * (clock.now() - self._started)
        if news and (own is None or news.cost < own.cost) and affordable and not self._reloading:
            self._adoptions += 1
            self._note_reload()
            self._search.adopt(news)
