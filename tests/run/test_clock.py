"""What is not counted in a run's time, and what is kept back before the scheduler's deadline."""

import json
import os
import signal
import time
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
from helpers import script, start_psa

import psa
from psa.core import clock, signals
from psa.run import budget
from psa.run.settings import Settings


@pytest.fixture
def machine(monkeypatch):
    """Wall and CPU time that pass only when a test says so."""
    times = SimpleNamespace(wall=0.0, cpu=0.0)
    fake = SimpleNamespace(
        monotonic=lambda: times.wall, process_time=lambda: times.cpu, sleep=lambda seconds: None
    )
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(budget, "time", fake)
    monkeypatch.setattr(clock, "_clock", clock._Clock())
    return times


def test_only_idle_time_that_ends_with_sigcont_is_a_suspension(machine):
    before = signal.getsignal(signal.SIGCONT)
    with signals.caught():
        machine.wall = 10
        assert clock.now() == 10
        with clock.paused():
            machine.wall, machine.cpu = 50, 1
            signal.raise_signal(signal.SIGCONT)
        assert clock.now() == 10
        machine.wall, machine.cpu = 100, 4
        signal.raise_signal(signal.SIGCONT)
        assert clock.now() == 13
    assert signal.getsignal(signal.SIGCONT) == before


def test_a_sigcont_that_comes_a_moment_late_counts_too(machine):
    clock.time.sleep = lambda seconds: clock.note_suspension()
    machine.wall, machine.cpu = 50, 1
    assert clock.now() == 1


@pytest.mark.parametrize(("theirs", "counted"), [(0, 10), (2, 10), (8, 4), (100, 0)])
def test_a_wait_is_excused_by_as_much_as_another_rank_paused_longer(machine, theirs, counted):
    with clock.paused():  # in an earlier run
        machine.wall += 50
    started = clock.start_run()
    with clock.paused():
        machine.wall += 2
    machine.wall += 10
    for _ in range(2):
        clock.excuse_wait(started, theirs)
        assert clock.now() - started == counted


@pytest.mark.parametrize(
    ("check", "slices", "stops_at"),
    [(0, [1], 998), (200, [1], 698), (0, [100, 1], 800), (0, [300], 600), (5000, [1], 98)],
)
def test_the_deadline_leaves_time_for_the_check_and_the_longest_slice(machine, check, slices, stops_at):
    problem = psa.CoveringArray(2, [2] * 3)
    settings = Settings.checked(problem, {}, 1, time="1d", seed=1)
    limited = budget.Budget(settings, problem, clock.now(), 1000, check)
    lengths = iter(slices)
    while not (reason := limited.reason_to_stop(SimpleNamespace(best=None, steps=0))):
        machine.wall += next(lengths, slices[-1])
    assert (reason, machine.wall) == ("deadline", stops_at)


PAUSE = 5

SLOW_TO_COMPILE = f"""
    import json, sys, time
    import psa
    from helpers import SAMPLES
    from psa.core import clock
    from psa.parallel.current import current_world
    from psa.run import loop

    place, method, strategy = sys.argv[1:]
    rank, options = current_world().rank, {{"method": method, "strategy": strategy, "seed": 1}}
    problem = psa.Layout.read(SAMPLES / "articles.json", 4)
    owner, name, slow_rank = {{
        "search": (loop.Rank, "_search_until_stopped", 1),
        "set-up": (loop, "_new_search", 1),
        "fuzzy": (loop, "first_cost", 0),
    }}[place]
    work = getattr(owner, name)

    def compile_first(*arguments):
        with clock.paused():
            time.sleep({PAUSE} if rank == slow_rank else 0)
        return work(*arguments)

    setattr(owner, name, compile_first)
    result = psa.solve(problem, time=1, satisfaction=1 if place == "fuzzy" else None, **options)
    if rank == 0:
        print(json.dumps(result.seconds))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "search sa semi-independent",
        "search ga semi-independent",
        "search pa semi-independent",
        "search pa cooperative",
        "set-up sa independent",
        "fuzzy sa cooperative",
    ],
)
def test_waiting_for_another_ranks_compilation_is_not_counted(case):
    finished = script(SLOW_TO_COMPILE, 3, case)
    assert finished.returncode == 0, finished.stderr
    assert json.loads(finished.stdout) < PAUSE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "stopped", "strategy"),
    [(None, 1, "cooperative"), (2, 2, "cooperative"), (2, 1, "semi-independent")],
)
def test_a_suspension_is_not_counted(ranks, stopped, strategy):
    process = start_psa(
        f"solve ca -t 3 -k 12 -v 3 --method sa --time 4 --strategy {strategy} -o run.h5", ranks
    )
    parent = psutil.Process(process.pid)
    pids = [one.pid for one in parent.children(recursive=True) if not one.children()] or [parent.pid]
    for pid in pids[:stopped]:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(PAUSE)
    for pid in pids[:stopped]:
        os.kill(pid, signal.SIGCONT)
    process.communicate()
    assert process.returncode == 0
    with h5py.File("run.h5") as file:
        for rank in file["ranks"].values():
            assert np.diff(rank["trace/seconds"]).max() < PAUSE - 1
