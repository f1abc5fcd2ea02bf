"""The one run loop, with what comes before and after it on every rank."""

from dataclasses import dataclass
from functools import partial

from psa import clock
from psa.kernels.random import stream
from psa.memory import require_memory
from psa.parallel.choice import make_strategy
from psa.parallel.strategies import Strategy
from psa.parallel.world import World
from psa.problem import Context, Problem, Search, Tree, Values
from psa.results.progress import Progress
from psa.results.recorder import Recorder
from psa.settings import Settings
from psa.stopping import Budget

SLICE_SECONDS = 0.01


@dataclass(frozen=True)
class Ending:
    ranks: list[Tree]  # every rank's record, on rank 0
    error: Exception | None  # what went wrong on this rank


def run(
    problem: Problem,
    settings: Settings,
    start: Values | None,
    world: World,
    started: float,
    progress: Progress,
) -> Ending:
    budget = Budget(settings, problem.bound, started)
    context = Context(
        rng=stream(settings.seed, 1, world.rank),
        common_rng=stream(settings.seed, 0),
        start=start,
        goal=budget.goal,
        sharers=world.size if settings.strategy == "semi-independent" else 1,
        spent=budget.spent,
        budget_steps=budget.total_steps,
        require_memory=partial(require_memory, ranks_on_node=world.ranks_on_node),
    )
    search = world.together(lambda: problem.search(settings.method, settings.parameters, context))
    strategy = make_strategy(settings, world, search)
    recorder = Recorder(search, world.rank, budget, progress)

    error = None
    try:
        with progress:
            reason = _search_until_stopped(search, strategy, recorder, budget)
    except Exception as caught:
        reason, error = "error", caught
    record = recorder.record(reason)
    # In a repeatable run the others must not learn of a success before their next meeting.
    urgent = ("error", "signal") if settings.repeatable else ("error", "signal", "target", "bound")
    strategy.finish(halt_others=reason in urgent)
    return Ending(world.gather(record | strategy.counters()), error)


def _search_until_stopped(search: Search, strategy: Strategy, recorder: Recorder, budget: Budget) -> str:
    while not (reason := budget.reason_to_stop(search)) and not strategy.stopped:
        steps = min(budget.steps_left(search.steps), strategy.steps_to_next_exchange())
        search.advance(steps, clock.deadline_in(SLICE_SECONDS))
        recorder.note()
        strategy.exchange()
    return reason or "peer"
