"""The ways in which news travels. Each costs a rank log P messages, and none of them blocks."""

import math
from dataclasses import replace
from operator import itemgetter

from psa.core.state import Solution, StateDict
from psa.parallel.mailbox import Mailbox

# Topics of messages that carry no solution.
HALT, VOTE = "halt", "vote"


def passed_on(solution: Solution, rank: int) -> Solution:
    """A solution as it leaves `rank`."""
    return replace(solution, finder=rank if solution.finder < 0 else solution.finder, sender=rank)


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


class AllReduce:
    """A non-blocking all-reduce: all ranks learn the cheapest offer (MINLOC), and the OR of each flag.

    In pass i a rank sends its partial result to the rank 2**i places on, so log P passes complete it.
    """

    def __init__(self, mailbox: Mailbox, topic: str) -> None:
        self._mailbox, self._topic = mailbox, topic
        self._number = self._pass = 0
        self._early: dict[tuple[int, int], StateDict] = {}
        self.result: StateDict = {}  # "cost", "rank" and "offer" of the cheapest, and "flags"

    def start(self, offer: StateDict | None = None, **flags: bool) -> None:
        self._number, self._pass = self._number + 1, 0
        cost = offer["cost"] if offer else math.inf
        self.result = {"flags": flags, "cost": cost, "rank": self._mailbox.network.rank, "offer": offer}
        self._send_partial()

    def test(self) -> bool:
        """Make progress, and say whether `result` is complete."""
        for _, message in self._mailbox.take(self._topic):
            self._early[message["number"], message["pass"]] = message["result"]
        while theirs := self._early.pop((self._number, self._pass), None):
            cheapest = min(self.result, theirs, key=itemgetter("cost", "rank"))
            flags = {name: raised or theirs["flags"][name] for name, raised in self.result["flags"].items()}
            self.result = {**cheapest, "flags": flags}
            self._pass += 1
            self._send_partial()
        return self._pass == len(self._mailbox.peers)

    def _send_partial(self) -> None:
        message = {"number": self._number, "pass": self._pass, "result": self.result}
        self._mailbox.send(self._mailbox.peers[self._pass : self._pass + 1], self._topic, message)
