"""The ways in which news travels. Each costs a rank log P messages, and none of them blocks."""

import math
from dataclasses import replace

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
                self._mailbox.send(
                    peers,
                    self._topic,
                    {"solution": passed_on(news, self._mailbox.network.rank)},
                    replaces=True,
                )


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
    """All ranks learn the cheapest of their offers, and which flags any of them has raised.

    In pass i a rank tells what it knows to the rank 2**i places on. So after log P passes all know all.
    """

    def __init__(self, mailbox: Mailbox, topic: str) -> None:
        self._mailbox, self._topic = mailbox, topic
        self._number = self._pass = 0
        self._early: dict[tuple[int, int], StateDict] = {}
        self.minutes: StateDict = {}

    def attend(self, offer: StateDict | None = None, **flags: bool) -> None:
        self._number, self._pass = self._number + 1, 0
        cost = offer["cost"] if offer else math.inf
        self.minutes = {"flags": flags, "standing": [cost, self._mailbox.network.rank], "offer": offer}
        self._tell()

    def over(self) -> bool:
        for _, note in self._mailbox.take(self._topic):
            self._early[note["number"], note["pass"]] = note["minutes"]
        while theirs := self._early.pop((self._number, self._pass), None):
            leader = min(self.minutes, theirs, key=lambda minutes: minutes["standing"])
            flags = {name: raised or theirs["flags"][name] for name, raised in self.minutes["flags"].items()}
            self.minutes = {**leader, "flags": flags}
            self._pass += 1
            self._tell()
        return self._pass == len(self._mailbox.peers)

    def _tell(self) -> None:
        note = {"number": self._number, "pass": self._pass, "minutes": self.minutes}
        self._mailbox.send(self._mailbox.peers[self._pass : self._pass + 1], self._topic, note)
