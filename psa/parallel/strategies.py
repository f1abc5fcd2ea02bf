"""The three strategies of Avila-George, Torres-Jimenez and Hernandez (2012), for any search."""

from psa import clock
from psa.parallel.post import Post
from psa.parallel.protocols import HALT, VOTE, Gossip, Halt, Meetings, as_tree
from psa.parallel.world import Network, Pending, wait_until
from psa.problem import Search, Solution, Trajectory, Tree

# Seconds between looks at the mail: a fiftieth of the run so far, within these limits.
_POLL_INTERVALS = 0.009, 0.05
_FIRST_VOTE = 1000  # steps
_RELOADING_SHARE = 0.01


class Strategy:
    """Ranks that search alone, and only stop together. Subclasses add what they share."""

    def __init__(self, network: Network, search: Search) -> None:
        self._search, self._post = search, Post(network)
        self._halt = Halt(self._post)
        self._started = self._next_poll = clock.now()
        self.seconds = 0.0  # spent on exchange, waiting and reloading included
        self._reloading_seconds = 0.0
        self._reloading: tuple[int, float] | None = None  # (steps, time) when the search last took one over
        self._dismissed = False

    @property
    def stopped(self) -> bool:
        """Whether another rank has ended the run."""
        return self._halt.called or self._dismissed

    def steps_to_next_exchange(self) -> int:
        return 1 << 62

    def exchange(self) -> None:
        """Called after each slice of the search."""
        started = clock.now()
        self._book_reloading(started)
        if started >= self._next_poll:
            shortest, longest = _POLL_INTERVALS
            self._next_poll = started + min(max((started - self._started) / 50, shortest), longest)
            self._poll()
            self._between_slices()
        if self._exchange_due():
            self._exchange()
        finished = clock.now()
        self.seconds += finished - started
        if self._reloading:
            self._reloading_seconds += finished - max(self._reloading[1], started)
            self._reloading = self._search.steps, finished
        if self._search.round_over and not self._dismissed:
            self._search.next_round()

    def finish(self, *, halt_others: bool) -> None:
        """Wait until every rank has stopped and every message has arrived."""
        if halt_others:
            self._halt.call()
        self._leave()
        self._wait(self._post.network.barrier())
        wait_until(self._post.closed)

    def counters(self) -> Tree:
        sent, received = self._post.sent, self._post.received
        return {
            "messages_sent": sent.total() - sent[HALT] - sent[VOTE],
            "messages_received": received.total() - received[HALT] - received[VOTE],
            "notices_sent": sent[HALT] + sent[VOTE],
            "exchange_seconds": self.seconds,
        }

    def _between_slices(self) -> None:
        """Asynchronous exchange. It must never wait."""

    def _exchange_due(self) -> bool:
        return self._search.round_over

    def _exchange(self) -> None:
        """Exchange at a set point of the search."""

    def _leave(self) -> None:
        """Make sure that no rank waits for this one."""

    def _poll(self) -> None:
        self._post.poll()
        self._halt.listen()

    def _wait(self, done: Pending) -> None:
        def polled_and_done() -> bool:
            self._poll()
            return done()

        wait_until(polled_and_done)

    def _note_reload(self) -> None:
        self._reloading = self._search.steps, clock.now()

    def _book_reloading(self, now: float) -> None:
        """Slices without a step, after taking over a solution, went into rebuilding tables."""
        if self._reloading and self._reloading[0] == self._search.steps:
            self.seconds += now - self._reloading[1]
            self._reloading_seconds += now - self._reloading[1]
        else:
            self._reloading = None


class Synchronous(Strategy):
    """Ranks that meet at the same steps, so that what happens does not depend on their speed."""

    topic = VOTE

    def __init__(self, network: Network, search: Search) -> None:
        super().__init__(network, search)
        self._meetings = Meetings(self._post, self.topic)

    def _attend(self, offer: Tree | None = None, *, leaving: bool = False) -> Tree:
        self._meetings.attend(offer, leaving=leaving)
        self._wait(self._meetings.over)
        self._dismissed = self._meetings.minutes["leaving"]
        return self._meetings.minutes

    def _leave(self) -> None:
        if not self._dismissed:
            self._attend(leaving=True)


class RepeatableIndependent(Synchronous):
    """Independent ranks that learn at fixed steps, ever farther apart, whether one has reached the target."""

    _next_vote = _FIRST_VOTE

    def steps_to_next_exchange(self) -> int:
        return self._next_vote - self._search.steps

    def _exchange_due(self) -> bool:
        return self._search.steps >= self._next_vote

    def _exchange(self) -> None:
        self._attend()
        self._next_vote = self._search.steps + self._search.steps // 4


class SemiIndependent(Synchronous):
    """Each rank runs its share of a chain; then all go on from the best of their ends."""

    topic = "position"
    _search: Trajectory

    def _exchange(self) -> None:
        search, rank = self._search, self._post.network.rank
        minutes = self._attend({**search.position(), "best": search.best and as_tree(search.best, rank)})
        if not self._dismissed and minutes["standing"][1] != rank:
            search.follow(minutes["offer"])
            self._note_reload()
            best = minutes["offer"]["best"]
            if best and (search.best is None or best["cost"] < search.best.cost):
                search.best = Solution(**best)


class Cooperative(Strategy):
    """Ranks pass the best solution on as they find or hear of it, and none ever waits."""

    _search: Trajectory

    def __init__(self, network: Network, search: Search) -> None:
        super().__init__(network, search)
        self._gossip = Gossip(self._post)
        self._adoptions = 0

    def _between_slices(self) -> None:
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
