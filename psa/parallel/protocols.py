"""The ways in which news travels. Each costs a rank log P messages, and none of them blocks."""

import math
from dataclasses import replace

from psa.parallel.post import Post
from psa.problem import Solution, Tree

# Topics of messages that carry no solution.
HALT, VOTE = "halt", "vote"


def passed_on(solution: Solution, rank: int) -> Solution:
    """A solution as it leaves `rank`."""
    return replace(solution, finder=rank if solution.finder < 0 else solution.finder, sender=rank)


class Gossip:
    """Spreads the best solution: a rank that learns of a better one tells its peers."""

    def __init__(self, post: Post, topic: str = "best") -> None:
        self._post, self._topic = post, topic
        self.best: Solution | None = None

    def spread(self, own_best: Solution | None) -> None:
        heard = [content["solution"] for _, content in self._post.take(self._topic)]
        news = min(filter(None, [own_best, *heard]), key=lambda solution: solution.cost, default=None)
        if news and (self.best is None or news.cost < self.best.cost):
            self.best = news
            peers = [peer for peer in self._post.peers if peer not in (news.finder, news.sender)]
            if peers:
                self._post.send(
                    peers, self._topic, {"solution": passed_on(news, self._post.network.rank)}, replaces=True
                )


class Halt:
    """Tells every rank to stop."""

    def __init__(self, post: Post) -> None:
        self._post = post
        self.called = False

    def call(self) -> None:
        if not self.called:
            self.called = True
            self._post.send(self._post.peers, HALT, {})

    def listen(self) -> None:
        if self._post.take(HALT):
            self.call()


class Meetings:
    """All ranks learn the cheapest of their offers, and which flags any of them has raised.

    In pass i a rank tells what it knows to the rank 2**i places on. So after log P passes all know all.
    """

    def __init__(self, post: Post, topic: str) -> None:
        self._post, self._topic = post, topic
        self._number = self._pass = 0
        self._early: dict[tuple[int, int], Tree] = {}
        self.minutes: Tree = {}

    def attend(self, offer: Tree | None = None, **flags: bool) -> None:
        self._number, self._pass = self._number + 1, 0
        cost = offer["cost"] if offer else math.inf
        self.minutes = {"flags": flags, "standing": [cost, self._post.network.rank], "offer": offer}
        self._tell()

    def over(self) -> bool:
        for _, note in self._post.take(self._topic):
            self._early[note["number"], note["pass"]] = note["minutes"]
        while theirs := self._early.pop((self._number, self._pass), None):
            leader = min(self.minutes, theirs, key=lambda minutes: minutes["standing"])
            flags = {name: raised or theirs["flags"][name] for name, raised in self.minutes["flags"].items()}
            self.minutes = {**leader, "flags": flags}
            self._pass += 1
            self._tell()
        return self._pass == len(self._post.peers)

    def _tell(self) -> None:
        note = {"number": self._number, "pass": self._pass, "minutes": self.minutes}
        self._post.send(self._post.peers[self._pass : self._pass + 1], self._topic, note)
