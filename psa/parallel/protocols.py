"""The ways in which news travels. Each costs a rank log P messages, and none of them blocks."""

import math
from operator import itemgetter

from psa.core import clock
from psa.core.lineage import passed_on
from psa.core.state import Solution, StateDict
from psa.parallel.mailbox import Mailbox

# Topics of messages that carry no solution.
HALT, VOTE = "halt", "vote"


class Gossip:
    """Spreads the best solution: a rank that learns of a better one tells its peers."""

    def __init__(self, mailbox: Mailbox, topic: str = "best") -> None:
        self._mailbox, self._topic = mailbox, topic
        self.best: Solution | None = None

    def spread(self, own_best: Solution | None) -> None:
        heard = [content["solution"] for _, content in self._mailbox.take(self._topic)]
        news = min(filter(None, [own_best, *heard]), key=lambda solution: solution.cost, default=None)
        if news and (self.best is None or news.cost < self.best.cost):
            self.best = news
            peers = [peer for peer in self._mailbox.peers if peer not in (news.finder, news.sender)]
            if peers:
                content = {"solution": passed_on(news, self._mailbox.network.rank)}
                self._mailbox.send(peers, self._topic, content, replaces=True)


class Halt:
    """Tells every rank to stop."""

    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self.called = False

    def call(self) -> None:
        if not self.called:
            self.called = True
            self._mailbox.send(self._mailbox.peers, HALT, {})

    def listen(self) -> None:
        if self._mailbox.take(HALT):
            self.call()


class _Dissemination:
    """A non-blocking collective. In pass i a rank sends its partial result to the rank 2**i places on."""

    def __init__(self, mailbox: Mailbox, topic: str) -> None:
        self._mailbox, self._topic = mailbox, topic
        self._number = self._pass = 0
        self._early: dict[tuple[int, int], StateDict] = {}
        self._began = self._longest_pauses = 0.0
        self.result: StateDict = {}

    def test(self) -> bool:
        """Make progress, and say whether `result` is complete, as it is after log P passes."""
        for _, message in self._mailbox.take(self._topic):
            self._early[message["number"], message["pass"]] = message
        while theirs := self._early.pop((self._number, self._pass), None):
            self.result = self._merged(self.result, theirs["result"])
            self._longest_pauses = max(self._longest_pauses, theirs["pauses"])
            self._pass += 1
            self._send_partial()
        return self._pass == len(self._mailbox.peers)

    def excuse_wait(self) -> None:
        """After waiting for the result: time in which another rank compiled or was suspended is not spent."""
        clock.excuse_wait(self._began, self._longest_pauses)

    def _merged(self, own: StateDict, theirs: StateDict) -> StateDict:
        return own | theirs

    def _begin(self, own: StateDict) -> None:
        self._number, self._pass, self.result = self._number + 1, 0, own
        self._began, self._longest_pauses = clock.now(), clock.pauses()
        self._send_partial()

    def _send_partial(self) -> None:
        if peers := self._mailbox.peers[self._pass : self._pass + 1]:
            heading = {"number": self._number, "pass": self._pass, "pauses": self._longest_pauses}
            self._mailbox.send(peers, self._topic, heading | {"result": self.result})


class AllReduce(_Dissemination):
    """All learn the cheapest "offer", with its "cost" and "rank" (MINLOC), and the OR of the "flags"."""

    def start(self, offer: StateDict | None = None, **flags: bool) -> None:
        cost = offer["cost"] if offer else math.inf
        self._begin({"flags": flags, "cost": cost, "rank": self._mailbox.network.rank, "offer": offer})

    def _merged(self, own: StateDict, theirs: StateDict) -> StateDict:
        flags = {name: raised or theirs["flags"][name] for name, raised in own["flags"].items()}
        return min(own, theirs, key=itemgetter("cost", "rank")) | {"flags": flags}


class AllGather(_Dissemination):
    """All ranks learn the entry of each."""

    def start(self, entry: StateDict) -> None:
        self._begin({str(self._mailbox.network.rank): entry})

    def entries(self) -> list[StateDict]:
        return [self.result[str(rank)] for rank in range(self._mailbox.network.size)]
