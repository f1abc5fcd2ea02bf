"""The cooperative and semi-independent strategies for a team: an all-gather after each round."""

import os

from psa.core.search import TeamSearch
from psa.core.state import StateDict
from psa.parallel.protocols import VOTE, AllGather, AllReduce
from psa.parallel.strategies import Links, Strategy

_POLLS_IN_A_ROUND = 32


class _Team(Strategy):
    """Checkpoints follow an all-gather at once, so all records lie between the same two."""

    synchronous = True
    _search: TeamSearch

    def __init__(self, search: TeamSearch, links: Links) -> None:
        super().__init__(search, links)
        self._gather = AllGather(self._mailbox, "contribution")

    def _start_gathering(self, *, leaving: bool) -> None:
        # A run that is halted stays in the middle of its round, to be resumed there.
        contribution = None if leaving and self._halt.called else self._search.contribution()
        self._gather.start(
            {"contribution": contribution, "leaving": leaving, "saving": self._checkpoints.due()}
        )

    def _combine(self) -> None:
        entries = self._gather.entries()
        contributions = [entry["contribution"] for entry in entries]
        self._stop_agreed = None in contributions or self._ends_the_run(entries)
        if None not in contributions:
            self._search.round_over = False
            self._search.combine(contributions)
        if not self._stop_agreed and any(entry["saving"] for entry in entries):
            self._checkpoints.contribute()

    def _ends_the_run(self, entries: list[StateDict]) -> bool:
        return any(entry["leaving"] for entry in entries)


class SemiIndependentTeam(_Team):
    """All ranks wait for each other at the end of a round."""

    def _exchange_if_due(self) -> None:
        if self._search.round_over:
            self._meet(leaving=False)

    def _leave(self) -> None:
        if not self._stop_agreed:
            self._meet(leaving=True)
        self._wait(self._mailbox.network.barrier())

    def _meet(self, *, leaving: bool) -> None:
        self._start_gathering(leaving=leaving)
        self._wait(self._gather.test)
        self._gather.excuse_wait()
        self._combine()


class CooperativeTeam(_Team):
    """A rank whose round is over says so, and searches on. Contributions are made only once all have said so.

    So a slow rank makes the others' rounds longer, and costs them no work. A rank whose budget is spent keeps
    contributing until all are.
    """

    def __init__(self, search: TeamSearch, links: Links) -> None:
        super().__init__(search, links)
        self._vote = AllReduce(self._mailbox, VOTE)
        self._voting = self._gathering = False
        self._polls = 0

    def steps_to_next_exchange(self) -> int:
        if self._gathering:  # steps may be in vain now, so they are few unless it takes long
            return 1 + self._polls // _POLLS_IN_A_ROUND
        if self._voting:
            return 1 + self._search.round_steps // _POLLS_IN_A_ROUND
        return super().steps_to_next_exchange()

    def _exchange_if_due(self) -> None:
        is_ready, self._search.round_over = self._search.round_over, False
        if is_ready or self._voting or self._gathering:
            self._mailbox.poll()
            self._make_progress(leaving=False)
        if self._voting or self._gathering:
            os.sched_yield()  # where ranks share cores, those that are behind should have them

    def _leave(self) -> None:
        def agreed() -> bool:
            if not self._stop_agreed:
                self._make_progress(leaving=True)
            return self._stop_agreed

        self._wait(agreed)
        self._wait(self._mailbox.network.barrier())

    def _make_progress(self, *, leaving: bool) -> None:
        self._polls += 1
        if not (self._voting or self._gathering):
            self._vote.start()
            self._voting = True
        if self._voting and self._vote.test():
            self._start_gathering(leaving=leaving)
            self._voting, self._gathering, self._polls = False, True, 0
        if self._gathering and self._gather.test():
            self._gathering = False
            self._combine()

    def _ends_the_run(self, entries: list[StateDict]) -> bool:
        return all(entry["leaving"] for entry in entries)
