"""The one run loop, with what comes before and after it on every rank."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from psa.core import clock
from psa.core.memory import free_memory, require_memory
from psa.core.problem import Problem
from psa.core.search import Context, Search
from psa.core.state import StateDict, Values
from psa.kernels.random import Rng, stream
from psa.methods.registry import METHODS
from psa.parallel.checkpoints import Checkpoints
from psa.parallel.choice import make_strategy
from psa.parallel.mailbox import Mailbox
from psa.parallel.pauses import excuse_wait
from psa.parallel.strategies import Links
from psa.parallel.world import World
from psa.results.progress import Progress
from psa.run.budget import Budget
from psa.run.recorder import Recorder
from psa.run.resuming import blaming_checkpoint, resumed_search
from psa.run.settings import DEFAULT_SECONDS, Settings, team_size
from psa.run.time_limit import seconds_until_deadline

SLICE_SECONDS = 0.01
_STEPS_TO_A_FIRST_SOLUTION = 1000


@dataclass(frozen=True)
class Assignment:
    problem: Problem
    settings: Settings
    start: Values | None
    started: float  # by psa's clock, and moved back by the time that a resumed run had already spent
    save: Callable[[list[StateDict]], None] | None  # takes the records of all ranks, on rank 0
    earlier: StateDict | None = None  # the record that this rank goes on from
    free_memory: int = field(default_factory=free_memory)  # on the node, before any rank sets its search up


class Rank:
    """One rank's part in a run. Making one sets the search up, and needs no other rank."""

    def __init__(
        self, work: Assignment, world: World, progress: Progress, seconds_granted: float | None
    ) -> None:
        settings = work.settings
        self._work, self._world, self._progress = work, world, progress
        check_seconds = work.problem.check_seconds() / (world.size if work.problem.shares_check else 1)
        self._budget = Budget(settings, work.problem, work.started, seconds_granted, check_seconds)
        self._rng = stream(settings.seed, 1, world.rank)
        new_search = partial(_new_search, work, world, self._budget, self._rng)
        self._search = (
            resumed_search(new_search, self._rng, work.problem, work.earlier)
            if work.earlier
            else new_search()
        )
        mailbox, interval = Mailbox(world), settings.checkpoint_every if work.save else None
        checkpoints = Checkpoints(
            mailbox, interval, partial(self._record, "running"), work.save or (lambda _: None)
        )
        links = Links(mailbox, checkpoints, settings.seed)
        self._strategy = make_strategy(settings.strategy, self._search, links, repeatable=settings.repeatable)
        self._recorder = Recorder(self._search, world.rank, self._budget, progress)
        self._earlier_counters: StateDict = {}
        if work.earlier:
            self._restore(work.earlier)
        self.ready_at = clock.now()

    def run(self) -> tuple[list[StateDict], Exception | None]:
        """Returns the records of all ranks, on rank 0, and what went wrong on this one."""
        error = None
        try:
            with self._progress:
                reason = self._search_until_stopped()
        except Exception as caught:
            reason, error = "error", caught
        seconds = self._budget.seconds()
        # In a repeatable run the others must not learn of a success before their next all-reduce.
        succeeded = reason in ("target", "bound") and not self._work.settings.repeatable
        self._strategy.finish(halt_others=succeeded or reason in ("error", "signal", "deadline"))
        return self._world.gather(self._record(reason, seconds)), error

    def _search_until_stopped(self) -> str:
        search, strategy, budget = self._search, self._strategy, self._budget
        while not (reason := budget.reason_to_stop(search)) and not strategy.stopped:
            if not search.round_over:
                steps = min(budget.steps_left(search.steps), strategy.steps_to_next_exchange())
                search.advance(steps, clock.deadline_in(SLICE_SECONDS))
            self._recorder.note()
            strategy.exchange()
        return reason or "peer"

    def _record(self, stopped_by: str, seconds: float | None = None) -> StateDict:
        counters = self._strategy.counters()
        return {
            "stopped_by": stopped_by,
            **self._recorder.record(self._budget.seconds() if seconds is None else seconds),
            **{name: count + self._earlier_counters.get(name, 0) for name, count in counters.items()},
            "state": {
                "rng": self._rng.copy(),
                "version": self._search.state_version,
                "search": self._search.state(),
                "strategy": self._strategy.state(),
            },
        }

    def _restore(self, earlier: StateDict) -> None:
        with blaming_checkpoint():
            self._strategy.restore(earlier["state"]["strategy"])
            self._recorder.restore(earlier)
            self._earlier_counters = {name: earlier[name] for name in self._strategy.counters()}


def run(work: Assignment, world: World, progress: Progress) -> tuple[list[StateDict], Exception | None]:
    granted = world.from_first(lambda: {"seconds": seconds_until_deadline()})["seconds"]
    rank = world.together(lambda: Rank(work, world, progress, granted))
    excuse_wait(world, rank.ready_at)
    return rank.run()


def first_cost(work: Assignment, world: World) -> float:
    """Of the first solution that the search would find on this rank. Infinite if none comes quickly."""
    settings = work.settings
    patient = replace(settings, time=settings.time and max(settings.time, DEFAULT_SECONDS))
    budget = Budget(patient, work.problem, work.started, None)
    search = _new_search(work, world, budget, stream(settings.seed, 1, world.rank))
    while not (search.best or search.steps >= _STEPS_TO_A_FIRST_SOLUTION or budget.reason_to_stop(search)):
        search.advance(1, clock.deadline_in(SLICE_SECONDS))
        if search.round_over:
            search.next_round()
    return search.best_cost


def _new_search(
    work: Assignment, world: World, budget: Budget, rng: Rng, start: Values | None = None
) -> Search:
    settings, ranks = work.settings, team_size(work.settings.strategy, world.size)
    context = Context(
        rng=rng,
        common_rng=stream(settings.seed, 0),
        start=work.start if start is None else start,
        goal=budget.goal,
        rank=world.rank % ranks,
        ranks=ranks,
        sharers=world.size if settings.strategy == "semi-independent" else 1,
        spent=budget.spent,
        budget_steps=budget.total_steps,
        require_memory=partial(require_memory, ranks_on_node=world.ranks_on_node, free=work.free_memory),
        require_time=(lambda seconds: None) if work.earlier else budget.require,
    )
    return METHODS[settings.method].search(work.problem, settings.parameters, context)
