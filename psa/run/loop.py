"""The one run loop, with what comes before and after it on every rank."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from psa.core import clock, phases
from psa.core.memory import free_memory, require_memory
from psa.core.phases import Stop
from psa.core.problem import Problem
from psa.core.search import Context, Search
from psa.core.state import StateDict, Values
from psa.errors import Stopped, log
from psa.kernels.random import Rng, numpy_generator, stream
from psa.methods.registry import METHODS
from psa.parallel.checkpoints import CHECKPOINT, Checkpoints
from psa.parallel.choice import make_strategy
from psa.parallel.mailbox import Mailbox
from psa.parallel.pauses import excuse_wait
from psa.parallel.strategies import Links
from psa.parallel.watch import Silence, seconds_for_last_records
from psa.parallel.world import World, wait_until
from psa.run.budget import Budget
from psa.run.monitor import Monitor
from psa.run.observer import Callback, Observer
from psa.run.recorder import Recorder, blank_record
from psa.run.records import Records
from psa.run.resuming import blaming_checkpoint, resumed_search
from psa.run.settings import DEFAULT_SECONDS, Settings, team_size
from psa.run.time_limit import seconds_until_deadline

SLICE_SECONDS = 0.01
_STEPS_TO_A_FIRST_SOLUTION = 1000
_LAST_RECORD = "last record"
_HALTING = ("error", "signal", "deadline", "callback", "stall")  # one rank's reasons that end the run for all


@dataclass(frozen=True)
class Assignment:
    problem: Problem
    settings: Settings
    start: Values | None
    started: float  # by psa's clock, and moved back by the time that a resumed run had already spent
    monitor: Monitor
    save: Callable[[list[StateDict]], None] | None  # takes the records of all ranks, on rank 0
    earlier: StateDict | None = None  # the record that this rank goes on from
    callback: Callback | None = None  # rank 0 calls it; on the others it only says that there is one
    free_memory: int = field(default_factory=free_memory)  # on the node, before any rank sets its search up


@dataclass(frozen=True)
class Ending:
    """How the search ended: rank 0's records, and what went wrong on this rank."""

    records: list[StateDict]
    error: Exception | None
    # False if a record has no state, or those of a synchronous run do not belong together.
    resumable: bool = True


class Rank:
    """One rank's part in a run. Making one sets the search up, and needs no other rank."""

    def __init__(
        self, work: Assignment, world: World, seconds_granted: float | None, records: Records
    ) -> None:
        settings = work.settings
        self._work, self._world, self._was_interrupted = work, world, False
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
        self._mailbox, self._records = mailbox, records
        self._seconds_searched: float | None = (
            None  # once it has stopped: waiting for the others is not counted
        )
        checkpoints = Checkpoints(
            mailbox, interval, partial(self._record, "running"), work.save or (lambda _: None), records.keep
        )
        links = Links(mailbox, checkpoints, settings.seed)
        self._strategy = make_strategy(settings.strategy, self._search, links, repeatable=settings.repeatable)
        self._recorder = Recorder(self._search, world.rank, self._budget, work.monitor)
        self._observer = Observer(work.problem, work.callback, settings.stall, mailbox, self._budget)
        self._earlier_counters: StateDict = {}
        if work.earlier:
            self._restore(work.earlier)
        work.monitor.foresee(self._budget.seconds() + check_seconds)
        self.ready_at = clock.now()

    def run(self) -> Ending:
        world, error = self._world, None
        world.give_up_when(lambda: bool(self._budget.reason_to_stop(self._search)) or self._strategy.stopped)
        try:
            reason = self._search_until_stopped()
        except Stopped:
            reason, self._was_interrupted = "signal", True
        except Silence:
            reason = self._budget.reason_to_stop(self._search) or "peer"
        except Exception as caught:
            reason, error = "error", caught
        self._seconds_searched = self._budget.seconds()
        world.give_up_when(lambda: True)
        if not world.loss:
            # In a repeatable run the others must not learn of a success before their next all-reduce.
            succeeded = reason in ("target", "bound") and not self._work.settings.repeatable
            with suppress(Silence), phases.stretch("waiting for the other ranks"):
                self._strategy.finish(halt_others=succeeded or reason in _HALTING)
                try:
                    if world.rank == 0:
                        self._observer.look(self._search)  # at the bests that came in last
                except Exception as caught:
                    error = error or caught
                world.collect(self._record(reason), self._records.keep)
        if world.loss:
            log.error("%s", world.loss)
            self._salvage(reason)
            if world.rank > 0:
                raise world.loss from error
        records = self._records.in_order()
        resumable = not any(record.get("stateless") for record in records)
        if world.loss:
            return Ending(_cut_short(records), error, resumable and not self._strategy.synchronous)
        return Ending(records, error, resumable)

    def interrupted_record(self) -> StateDict:
        return self._recorder.interrupted_record(self._budget.seconds())

    def _salvage(self, reason: str) -> None:
        """After a loss, the ranks that still reach rank 0 send it their records."""
        mailbox, world, records = self._mailbox, self._world, self._records

        def exchanged() -> bool:
            mailbox.poll()
            for rank, contribution in mailbox.take(CHECKPOINT):
                if rank not in have_sent:
                    records.keep(rank, contribution["record"])
            for rank, record in mailbox.take(_LAST_RECORD):
                records.keep(rank, record)
                have_sent.add(rank)
            if world.rank > 0:
                return mailbox.has_sent(_LAST_RECORD) or 0 in world.silent_ranks()
            return len(have_sent | world.silent_ranks()) == world.size

        have_sent = {0} | {rank for rank, kept in records.newest.items() if kept["stopped_by"] != "running"}
        if world.rank == 0:
            records.keep(0, self._record(reason))
        else:
            mailbox.send([0], _LAST_RECORD, self._record(reason))
        give_up = time.monotonic() + seconds_for_last_records()
        wait_until(lambda: exchanged() or time.monotonic() > give_up)

    def _search_until_stopped(self) -> str:
        search, strategy, budget = self._search, self._strategy, self._budget
        while not (reason := self._reason_to_stop()) and not strategy.stopped:
            if not search.round_over:
                steps = min(budget.steps_left(search.steps), strategy.steps_to_next_exchange())
                # To stop inside a slice costs the search its state, but at first there is none to lose.
                with phases.stretch(stop=Stop.IN_PHASES if search.steps else Stop.ANYWHERE):
                    search.advance(steps, clock.deadline_in(SLICE_SECONDS))
            self._recorder.note()
            strategy.exchange()
        return reason or "peer"

    def _reason_to_stop(self) -> str | None:
        observed = self._observer.reason_to_stop(self._search)
        return self._budget.reason_to_stop(self._search) or observed

    def _record(self, stopped_by: str) -> StateDict:
        if self._was_interrupted:
            return self.interrupted_record()
        counters, seconds = self._strategy.counters(), self._seconds_searched
        record = {
            "stopped_by": stopped_by,
            **self._recorder.record(self._budget.seconds() if seconds is None else seconds),
            **{name: count + self._earlier_counters.get(name, 0) for name, count in counters.items()},
        }
        if counted := self._work.problem.counters():
            earlier = (self._work.earlier or {}).get("counters", {})
            record["counters"] = {name: count + earlier.get(name, 0) for name, count in counted.items()}
        if self._work.save:
            record["state"] = {
                "rng": self._rng.copy(),
                "version": self._search.state_version,
                "search": self._search.state(),
                "strategy": self._strategy.state(),
            }
        return record

    def _restore(self, earlier: StateDict) -> None:
        with blaming_checkpoint():
            self._strategy.restore(earlier["state"]["strategy"])
            self._recorder.restore(earlier)
            self._earlier_counters = {name: earlier[name] for name in self._strategy.counters()}


def run(work: Assignment, world: World, records: Records) -> Ending:
    rank: Rank | None = None

    def set_up() -> None:
        nonlocal rank
        with phases.stretch("setting up", Stop.ANYWHERE):
            rank = Rank(work, world, granted, records)

    granted = world.from_first(lambda: {"seconds": seconds_until_deadline()})["seconds"]
    try:
        world.together(set_up)
    except Stopped:
        return stopped_in_set_up(work, world, records, rank)
    assert rank
    excuse_wait(world, rank.ready_at)
    return rank.run()


def stopped_in_set_up(work: Assignment, world: World, records: Records, rank: Rank | None = None) -> Ending:
    """A rank that is ready all the same may have a first solution."""
    record = rank.interrupted_record() if rank else blank_record(clock.now() - work.started)
    world.collect(record, records.keep)
    return Ending(records.in_order(), None, resumable=False)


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


def _cut_short(records: list[StateDict]) -> list[StateDict]:
    """The records of a run that has lost a rank. Unless it has succeeded, it is not finished."""
    succeeded = any(record["stopped_by"] in ("target", "bound") for record in records)
    silent = {"stopped_by": "peer" if succeeded else "error"}
    marked = [record | silent if record["stopped_by"] == "running" else record for record in records]
    return marked if succeeded else [marked[0] | silent, *marked[1:]]


def _new_search(
    work: Assignment, world: World, budget: Budget, rng: Rng, start: Values | None = None
) -> Search:
    settings, ranks = work.settings, team_size(work.settings.strategy, world.size)
    start = work.start if start is None else start
    if start is None:
        start = work.problem.first_solution(numpy_generator(stream(settings.seed, 3, world.rank)))
    context = Context(
        rng=rng,
        common_rng=stream(settings.seed, 0),
        start=start,
        goal=budget.goal,
        rank=world.rank % ranks,
        ranks=ranks,
        sharers=world.size if settings.strategy == "semi-independent" else 1,
        spent=budget.spent,
        budget_steps=budget.total_steps,
        require_memory=partial(require_memory, ranks_on_node=world.ranks_on_node, free=work.free_memory),
        require_time=lambda seconds: None if work.earlier else work.monitor.foresee(budget.require(seconds)),
    )
    return METHODS[settings.method].search(work.problem, settings.parameters, context)
