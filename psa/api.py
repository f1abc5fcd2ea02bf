"""`solve`, `resume` and `load`. The commands call `start_run`, `resume_run` and `load_run` behind them."""

import math
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from secrets import randbits
from typing import Any

from psa.core import clock, phases, signals
from psa.core.codec import pack
from psa.core.parameters import Rule
from psa.core.phases import Stop
from psa.core.problem import Problem
from psa.core.state import StateDict, Values
from psa.errors import InputError, Stopped, blaming, log, unknown
from psa.kernels.random import stream
from psa.parallel.current import current_world
from psa.parallel.environment import is_launched
from psa.parallel.inputs import read_on_every_rank, require_same_input
from psa.parallel.launch import MAX_LOCAL_RANKS
from psa.parallel.pauses import excuse_wait
from psa.parallel.world import World
from psa.problems import BUILT_IN, BuiltIn
from psa.problems.plugin.metadata import NEEDS_CODE
from psa.problems.reading import read_solution
from psa.results.lock import locked_for_writing
from psa.results.result import UNFINISHED, PathLike, Result, StoredRun, history_of
from psa.run.fuzzy_stop import with_fuzzy_target
from psa.run.keywords import refuse_foreign
from psa.run.monitor import Monitor, monitored
from psa.run.observer import Callback
from psa.run.settings import RUN_OPTIONS, Settings, seconds_in

# numba and h5py are imported inside the functions, so that commands that need neither start quickly.

_is_alone = ContextVar("is alone", default=False)


def solve(
    problem: Problem,
    *,
    method: str = Settings.method,
    strategy: str = Settings.strategy,
    ranks: int | None = None,
    time: float | str | None = None,
    steps: int | None = None,
    target: float | None = None,
    stall: float | str | None = None,
    callback: Callback | None = None,
    satisfaction: float | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    on_failure: str | None = None,
    seed: int | None = None,
    start: Any = None,
    output: PathLike | None = None,
    force: bool = False,
    checkpoint_every: float | str = Settings.checkpoint_every,
    progress: bool = False,
    **parameters: Any,
) -> Result:
    """Search for a solution. Under a launcher every rank calls this, and every rank gets the result.

    Args:
        problem: Such as a `CoveringArray`, a `Routing` or a `Custom`.
        method: How each rank searches. "auto" is the problem's strongest for the budget.
        strategy: What ranks tell each other: "cooperative", "semi-independent" or "independent".
        ranks: Start so many local ranks, from a plain script or a notebook. Under a launcher, that decides;
            but with 1 each rank solves alone, as it does inside a function of another run.
        time: Seconds, or a text such as "10m". Compilation is not counted. With no `steps` either, it is 10
            s, or ten times `stall` if that is more.
        steps: A budget of steps per rank. With a `time` too, the first to run out ends the run.
        target: Stop once the objective is this good.
        stall: Stop once no rank has improved the best for this time.
        callback: Gets each new best, with its `solution`, `objective`, `seconds` and `rank`. To stop the run
            it returns True, or raises StopIteration. Under a launcher only rank 0 calls it.
        satisfaction: Stop at this degree, from 0 to 1. Its square is the share of the way from the worse
            bound to the better.
        lower_bound: On the objective, for the `satisfaction`. By default it is the problem's own bound if
            it is minimised, and else that of a first solution.
        upper_bound: The same, the other way round.
        on_failure: "stop" or "skip", in place of a `Custom` problem's own `on_failure`.
        seed: From 0 to 2^63 - 1. Drawn and recorded if absent.
        start: A solution to begin from, or the path of one.
        output: The run file. Without it none is written.
        force: Replace the run file if it exists.
        checkpoint_every: The time between checkpoints in the run file.
        progress: Show progress on standard error.
        **parameters: The method's own, such as `population` or `initial_temperature`. They are the flags that
            `psa solve PROBLEM --help` lists, with underscores.

    Returns:
        The best solution, and how the run went. Finding none is no error; `feasible` is then False.

    Raises:
        InputError: An argument is refused, or a function of a `Custom` problem has failed.
        SearchError: A rank has failed.
    """
    arguments = dict(locals())
    arguments |= arguments.pop("parameters")
    refuse_foreign(parameters, progress, callback)
    if not _needs_own_ranks(arguments.pop("ranks")):
        with _alone(ranks == 1):
            return start_run(**arguments).result
    from psa.run.local_ranks import on_local_ranks

    assert ranks
    _require_problem(arguments.pop("problem"))
    if isinstance(start, str | os.PathLike):
        # Read here: the ranks get a copy of the problem, which lacks the encoding of its files.
        arguments["start"] = problem.decode(read_solution(problem, start))
    return on_local_ranks(ranks, "start_run", problem, arguments, arguments.pop("callback"))


def start_run(
    problem: Problem,
    output: PathLike | None,
    progress: bool,
    start: Any = None,
    force: bool = False,
    instance_file: str | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> StoredRun:
    def check_request() -> tuple[Settings, Values | None]:
        _require_problem(problem)
        given = {name: options.pop(name) for name in RUN_OPTIONS if name in options}
        if given.get("seed") is None:
            given["seed"] = drawn_seed
        run_stack.enter_context(_problem_running(problem, world, given["seed"], given.get("on_failure")))
        settings = Settings.checked(problem, options, world.size, **given)
        if isinstance(start, str | os.PathLike):
            return settings, read_solution(problem, start)
        return settings, None if start is None else problem.encode(start)

    with _running(output, replace=force, progress=progress) as (world, monitor, run_stack):
        drawn_seed = world.broadcast({"seed": randbits(32)})["seed"]
        settings, start_values = read_on_every_rank(world, check_request)
        require_same_input(world, problem, instance_file, start_values, start)
        # `auto` may go by a time, which each rank has measured for itself.
        first_settings = world.broadcast(settings.to_dict())
        if first_settings["method"] != settings.method:
            settings = Settings.from_dict(problem, first_settings)
        return _search(world, problem, settings, start_values, output, monitor, callback)


def resume(
    path: PathLike,
    problem: Problem | None = None,
    *,
    ranks: int | None = None,
    time: float | str | None = None,
    steps: int | None = None,
    checkpoint_every: float | str | None = None,
    progress: bool = False,
) -> Result:
    """Go on with the run in a file, on any number of ranks: for the rest of its budget, or for a new one.

    Args:
        path: The run file, which is brought up to date.
        problem: The run's `Custom` problem, since a file holds no code. Other problems come from the file.
        ranks: As for `solve`. It need not be the number that the run had.
        time: So much more time: seconds, or a text such as "10m".
        steps: So many more steps per rank.
        checkpoint_every: The time between checkpoints. By default it is the run's own.
        progress: Show progress on standard error.

    Returns:
        The result of the whole run. A run that has ended and gets no new budget is returned as it is.

    Raises:
        InputError: The file is damaged or in use, `problem` is missing or another one, or as for `solve`.
        SearchError: A rank has failed.
    """
    if _needs_own_ranks(ranks):
        from psa.run.local_ranks import on_local_ranks

        assert ranks
        stored = load_run(path).problem
        with blaming(path):
            problem = _problem_to_resume(stored, problem)
        budget = {"time": time, "steps": steps, "checkpoint_every": checkpoint_every}
        return on_local_ranks(ranks, "resume_run", problem, {"path": path, "progress": progress, **budget})
    with _alone(ranks == 1):
        return resume_run(path, problem, progress, time, steps, checkpoint_every).result


def resume_run(
    path: PathLike,
    problem: Problem | None,
    progress: bool,
    time: float | str | None = None,
    steps: int | None = None,
    checkpoint_every: float | str | None = None,
) -> StoredRun:
    from psa.results.runfile import read_run, read_state
    from psa.run.resuming import ancestors, extended, inherited_record

    def read() -> StateDict:
        stored.update(read_run(Path(path)))
        with _blaming_run_file(path):
            ancestry[:] = ancestors(stored, world.size, _sign_in(stored))
            stepped = {number: {"steps": record["steps"]} for number, record in stored["ranks"].items()}
        for rank in range(stored["settings"]["ranks"]):  # a damaged state is refused before any is used
            read_state(Path(path), stored, rank)
        inherited_steps = sum(stepped[str(rank)]["steps"] for rank in ancestry)
        history = history_of(list(stored["ranks"].values()), _sign_in(stored))
        return stored | {"ranks": stepped, "history": history, "inherited_steps": inherited_steps}

    def record_for(rank: int) -> StateDict:
        try:
            return inherited_record(Path(path), stored, ancestry, rank)
        except InputError as error:
            return {"refusal": str(error)}

    def check_request() -> tuple[Problem, Settings]:
        with _blaming_run_file(path):
            found = _problem_to_resume(_problem_in(run), problem)
            settings = Settings.from_dict(found, run["settings"])
        seed = (settings.seed + run["result"]["steps"]) % 2**63
        run_stack.enter_context(_problem_running(found, world, seed, settings.on_failure))
        if checkpoint_every is not None:
            settings = replace(settings, checkpoint_every=seconds_in(checkpoint_every, "checkpoint interval"))
        return found, extended(settings, run, time, steps)

    stored: StateDict = {}  # these two are rank 0's
    ancestry: list[int] = []
    with _running(path, replace=True, progress=progress) as (world, monitor, run_stack):
        with phases.stretch("reading the run file"):
            run = world.from_first(read)
        problem, settings = world.together(check_request)
        require_same_input(world, problem)
        start = run["settings"].get("start")
        if time is None and steps is None and run["result"]["stopped_by"] not in UNFINISHED:
            return StoredRun(problem, run, path)
        earlier = run["result"] | {"inherited_steps": run["inherited_steps"]}
        earlier["record"] = world.deal(record_for)
        refusal = earlier["record"].get("refusal")
        world.raise_first(InputError(refusal) if refusal else None)
        if earlier["record"].get("stateless"):
            earlier["record"] = None
        if run["instance"].get("digest") != problem.to_dict().get("digest"):
            log.warning("the plug-in has changed, so the search starts anew from its best solution")
            start = run["result"].get("solution", start)
            if start is not None:  # if the new code fails on it, the run file must stay as it is
                world.from_first(lambda: {"feasible": problem.check(start).feasible})
            if settings.steps:
                taken = max(record["steps"] for record in run["ranks"].values())
                settings = replace(settings, steps=max(settings.steps - taken, 1))
            earlier |= {"record": None, "inherited_steps": 0, "ahead_of_ranks": False}
        return _search(world, problem, settings, start, path, monitor, None, earlier)


def load(path: PathLike) -> Result:
    """Read the result that a run file holds. The run may still be going.

    Args:
        path: The run file.

    Returns:
        The result as of the last checkpoint, or of the run's end.

    Raises:
        InputError: The file cannot be read as a run file.
    """
    return load_run(path).result


def load_run(path: PathLike) -> StoredRun:
    from psa.results.runfile import read_run

    run = read_run(Path(path))
    with _blaming_run_file(path):
        stored = StoredRun(_problem_in(run), run, path)
        stored.rank_records()  # a file that lacks one is damaged
        return stored


@contextmanager
def _running(
    output: PathLike | None, *, replace: bool, progress: bool
) -> Iterator[tuple[World, Monitor, ExitStack]]:
    """The ranks, watched and monitored, with signals caught and the run file locked."""
    with signals.caught(), ExitStack() as stack:
        world = World() if _is_alone.get() else current_world()
        stack.enter_context(_alone(True))  # for runs that the user's functions start
        stack.enter_context(world.watched())
        monitor = stack.enter_context(monitored(visibly=progress and world.rank == 0))
        if output is not None:
            world.from_first(
                lambda: stack.enter_context(locked_for_writing(Path(output), replace=replace)) or {}
            )
        yield world, monitor, stack


def _search(
    world: World,
    problem: Problem,
    settings: Settings,
    start: Values | None,
    output: PathLike | None,
    monitor: Monitor,
    callback: Callback | None,
    earlier: StateDict | None = None,
) -> StoredRun:
    reading_seconds = world.broadcast({"seconds": monitor.seconds()})["seconds"]  # without these imports

    from psa.run import loop
    from psa.run.checkpoint_writer import CheckpointWriter
    from psa.run.conclusion import conclude
    from psa.run.records import Records

    earlier = earlier or {"seconds": 0.0, "steps": 0, "inherited_steps": 0, "record": None}
    path = None if output is None else Path(output)
    started = clock.start_run() - reading_seconds - earlier["seconds"]
    monitor.begin_run(started, None if earlier["record"] else settings.time)
    uncounted_steps = earlier["steps"] - earlier["inherited_steps"]
    time_limit = settings.time or math.inf
    world.give_up_when(lambda: clock.now() - started >= time_limit)
    assignment, is_stopped = loop.Assignment(problem, settings, start, started, monitor, None), False

    def stored(run: StateDict) -> StoredRun:
        return StoredRun(problem, run, output if run["saved"] else None)

    @phases.stretch("setting up", Stop.ANYWHERE)
    def settle_fuzzy_stop() -> StateDict:
        return with_fuzzy_target(settings, problem, partial(loop.first_cost, assignment, world)).to_dict()

    if settings.satisfaction is not None and not earlier["record"] and not earlier["steps"]:
        try:
            settings = Settings.from_dict(problem, world.from_first(settle_fuzzy_stop))
            excuse_wait(world, started)
        except Stopped:
            is_stopped = True
    writer = CheckpointWriter(problem, settings, start, path, world.library, uncounted_steps, earlier)
    save = writer.checkpoint if path else None
    assignment = replace(
        assignment, settings=settings, save=save, earlier=earlier["record"], callback=callback
    )
    with closing(Records(path, world.size)) as kept:
        ending = (loop.stopped_in_set_up if is_stopped else loop.run)(assignment, world, kept)
        monitor.is_starting = False
        run = conclude(world, problem, writer, ending, lambda run: stored(run).result)
    monitor.end_progress()
    if run["refusal"]:
        error = InputError(run["refusal"])
        error.result = stored(run).result
        raise error
    return stored(run)


@contextmanager
def _alone(is_so: bool) -> Iterator[None]:
    """Runs that begin in here involve no other rank."""
    token = _is_alone.set(is_so or _is_alone.get())
    try:
        yield
    finally:
        _is_alone.reset(token)


def _needs_own_ranks(ranks: int | None) -> bool:
    if ranks is None:
        return False
    Rule(int, 1, MAX_LOCAL_RANKS).checked("ranks", ranks)
    if not is_launched():
        return ranks > 1
    if ranks not in (1, launched := current_world().size):
        log.warning("the launcher started %d ranks, so ranks=%d is ignored", launched, ranks)
    return False


def _require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        wanted = "psa.Custom(psa.Reals(lower, upper), cost)" if callable(problem) else "psa.CoveringArray"
        raise InputError(f"expected a problem such as {wanted}, not {type(problem).__name__}")


def _problem_running(
    problem: Problem, world: World, seed: int, on_failure: str | None
) -> AbstractContextManager[None]:
    seed = RUN_OPTIONS["seed"].metadata["rule"].checked("seed", seed)
    return problem.running(int(stream(seed, 4, world.rank)[0]) >> 32, on_failure)


def _sign_in(run: StateDict) -> int:
    return int(run["instance"].get("signs", [_entry_for(run).kind.sign])[0])


def _problem_in(run: StateDict) -> Problem:
    return _entry_for(run).from_dict(run["instance"])


def _entry_for(run: StateDict) -> BuiltIn:
    name = run["instance"]["problem"]
    if name not in BUILT_IN:
        raise unknown("problem", name, BUILT_IN)
    return BUILT_IN[name]


def _problem_to_resume(stored: Problem, given: Problem | None) -> Problem:
    if given is None:
        if not stored.has_code:
            raise InputError(NEEDS_CODE)
        return stored

    def outline(problem: Problem) -> bytes:
        changeable = () if stored.has_code else ("name", "digest", "arguments", "constraints")
        return pack({name: value for name, value in problem.to_dict().items() if name not in changeable})

    if not isinstance(given, Problem) or outline(given) != outline(stored):
        raise InputError(f"this is a run on another problem ({stored.describe()})")
    return given


@contextmanager
def _blaming_run_file(path: PathLike) -> Iterator[None]:
    """Whatever goes wrong in here is the fault of this run file."""
    try:
        with blaming(path):
            yield
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: a damaged run file ({type(error).__name__}: {error})") from None
