"""Long phases are shown, counted and stopped. Work that only a signal can end needs no limit on its time."""

import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, clean_environment, python_on, script, slow, wait_for

import psa
from psa.core import signals
from psa.core.phases import Phase
from psa.methods.annealing.annealer import Annealer
from psa.parallel import checkpoints
from psa.results.report import report_page
from psa.run import monitor

RUN = {"method": "sa", "steps": 20_000, "seed": 1}


def layout():
    return psa.Layout.read(SAMPLES / "articles.json", 4)


def terminate():
    os.kill(os.getpid(), signal.SIGTERM)


def work_until(done=lambda: False, phase=None, share=0.0):
    while not done():
        time.sleep(0.01)
        if phase:
            phase.reach(share)


@pytest.fixture(autouse=True)
def with_short_waits(monkeypatch):
    monkeypatch.setattr(signals, "GRACE_SECONDS", 0.05)
    monkeypatch.setattr(monitor, "_OFFER_AFTER", 0.1)
    monkeypatch.setattr(monitor, "_QUIET", 0.1)


@pytest.fixture
def before(monkeypatch):
    """Has some work done once, before the first call of a method for which `when` holds."""

    def insert(kind, name, work, when=lambda self: True):
        method = getattr(kind, name)

        def with_work(self, *arguments):
            if when(self):
                setattr(kind, name, method)
                work()
            return method(self, *arguments)

        monkeypatch.setattr(kind, name, with_work)

    return insert


def assert_ends_as_the_whole_run(**options):
    resumed, whole = psa.resume("run.h5"), psa.solve(layout(), **RUN, **options)
    assert (resumed.stopped_by, resumed.steps, resumed.feasible) == (whole.stopped_by, whole.steps, True)
    np.testing.assert_equal(resumed.solution, whole.solution)


@pytest.mark.parametrize("options", [{}, {"satisfaction": 1}])
def test_a_run_that_is_stopped_in_its_set_up_resumes(before, options):
    before(psa.Layout, "vectors", lambda: (terminate(), work_until()))
    result = psa.solve(layout(), output="run.h5", **RUN, **options)
    assert (result.stopped_by, result.steps, result.solution) == ("signal", 0, None)
    assert_ends_as_the_whole_run(**options)


@pytest.mark.slow
def test_a_run_that_never_began_has_a_report(before):
    before(psa.Layout, "vectors", lambda: (terminate(), work_until()))
    psa.solve(layout(), output="run.h5", **RUN)
    assert "stopped early" in report_page([psa.api.load_run("run.h5")])


def test_a_resumed_run_that_is_stopped_in_its_set_up_loses_nothing(before):
    first = psa.solve(layout(), output="run.h5", **RUN)
    before(psa.Layout, "vectors", lambda: (terminate(), work_until()))
    stopped = psa.resume("run.h5", steps=1000)
    assert (stopped.stopped_by, stopped.steps, stopped.objective) == ("signal", first.steps, first.objective)
    assert psa.resume("run.h5").steps == first.steps + 1000


@pytest.mark.parametrize("steps", [0, 10_000])
def test_a_stop_inside_a_slice_keeps_the_best_solution_and_the_last_checkpoint(before, monkeypatch, steps):
    def endless():
        terminate()
        work_until(phase=Phase("counting"))

    monkeypatch.setattr(checkpoints, "_FIRST_GAP", 3600)
    monkeypatch.setattr("psa.parallel.strategies._POLL_INTERVALS", (0, 0))
    before(Annealer, "advance", endless, when=lambda search: search.steps >= steps)
    before(psa.Layout, "polished", lambda: psa.load("run.h5"), when=lambda problem: signals.stop_requested())
    result = psa.solve(layout(), output="run.h5", **RUN)
    assert (result.stopped_by, result.feasible) == ("signal", True)
    assert psa.load("run.h5").objective == result.objective
    assert_ends_as_the_whole_run()


def test_a_first_solution_that_is_a_moment_from_done_is_finished(before, monkeypatch):
    monkeypatch.setattr(signals, "GRACE_SECONDS", 3600)
    before(Annealer, "advance", terminate)
    result = psa.solve(psa.CoveringArray(3, [3] * 12), method="sa", time="1h")
    assert (result.stopped_by, result.feasible) == ("signal", True)


def test_one_signal_does_not_end_the_final_check(before, caplog, monkeypatch):
    def long_check():
        assert psa.load("run.h5").stopped_by == "running"
        work_until(lambda: "another signal" in caplog.text, Phase("counting"))
        time.sleep(0.3)

    monkeypatch.setattr(signals, "GRACE_SECONDS", 3600)  # for the slice that the signal falls in
    before(Annealer, "advance", terminate)
    before(psa.Layout, "check", long_check, when=lambda problem: signals.stop_requested())
    result = psa.solve(layout(), output="run.h5", **RUN)
    assert (result.stopped_by, result.feasible) == ("signal", True)
    assert caplog.text.count("stopping after counting") == 1


@pytest.mark.parametrize("phase", [None, Phase("counting")])
def test_a_second_signal_ends_the_final_check_and_the_solution_is_kept(before, caplog, monkeypatch, phase):
    def endless_check():
        terminate()
        work_until(lambda: "another signal" in caplog.text, phase)
        terminate()
        work_until(phase=phase)

    monkeypatch.setattr(psa.Layout, "check_seconds", lambda problem: 0.9)
    before(psa.Layout, "polished", endless_check)
    result = psa.solve(layout(), output="run.h5", **RUN)
    assert (result.stopped_by, result.feasible, result.details["checked"]) == ("signal", False, False)
    assert result.solution is not None
    assert_ends_as_the_whole_run()


def test_seconds_count_the_set_up_and_the_final_check(before):
    before(psa.Layout, "vectors", lambda: time.sleep(0.2))
    before(psa.Layout, "polished", lambda: time.sleep(0.3))
    assert psa.solve(layout(), method="sa", steps=1).seconds > 0.5


def test_an_overrun_is_foreseen_once_from_the_pace_and_the_phase_is_shown(before, caplog, capsys):
    def slow_start():
        phase = Phase("counting")
        work_until(lambda: "first solution" in caplog.text, phase, share=1e-5)
        work_until(lambda: "0%  counting" in capsys.readouterr().err, phase, share=1e-5)
        time.sleep(0.2)

    before(psa.Layout, "vectors", slow_start)
    assert psa.solve(layout(), method="sa", time="1h", steps=1, progress=True).feasible
    assert caplog.text.count("but the time is 3600 s") == 1


def test_no_overrun_is_foreseen_from_the_pace_of_a_start_that_follows_steps(before, caplog, monkeypatch):
    def late_start():
        phase, end = Phase("counting"), time.monotonic() + 1
        work_until(lambda: time.monotonic() > end, phase, share=1e-5)

    monkeypatch.setattr(Annealer, "is_starting", True)
    before(Annealer, "advance", late_start, when=lambda search: search.steps)
    assert psa.solve(layout(), time="1h", **RUN).stopped_by == "steps"
    assert "first solution" not in caplog.text


def test_a_phase_outside_a_run_does_nothing(capsys):
    threads = threading.active_count()
    with signals.caught():
        terminate()
        time.sleep(0.3)
        Phase("counting").reach(0.5)
    assert (threading.active_count(), capsys.readouterr().err) == (threads, "")


def test_a_run_leaves_no_handler_and_no_thread():
    threads, handlers = threading.active_count(), list(map(signal.getsignal, signal.valid_signals()))
    psa.solve(layout(), method="sa", steps=1)
    assert threading.active_count() == threads
    assert list(map(signal.getsignal, signal.valid_signals())) == handlers


def stopped_while(doing, arguments, number=signal.SIGTERM):
    """The exit code, the output and the messages of a command that gets a signal in this phase."""
    with Path("log.txt").open("w") as log:
        command = [*python_on(None), "-m", "psa", *arguments.split()]
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, env=clean_environment()
        )
    wait_for(lambda: f"  {doing}" in Path("log.txt").read_text() or process.poll() is not None)
    process.send_signal(number)
    output, said = process.communicate()[0].decode(), Path("log.txt").read_text()
    assert "Traceback" not in said
    return process.returncode, output, said


@pytest.mark.parametrize("ranks", slow(1, 2))
def test_a_signal_ends_the_reading(ranks):
    os.mkfifo("endless.vrp")
    code, output, said = stopped_while("reading", f"solve route endless.vrp --ranks {ranks}", signal.SIGINT)
    assert (code, output, said.count("psa: stopped by a signal while reading the input")) == (75, "", 1)
    assert not list(Path().glob("*.h5"))


@pytest.mark.parametrize("ranks", slow(1, 2))
def test_a_signal_ends_verify(ranks):
    np.savetxt("array.txt", np.random.default_rng(1).integers(2, size=(2000, 120)), "%d")
    arguments = f"verify ca -t 6 -k 120 -v 2 --solution array.txt --ranks {ranks}"
    code, output, said = stopped_while("checking the array", arguments)
    assert (code, output, said.count("psa: stopped by a signal while checking")) == (75, "", 1)


ONE_RANK_SIGNALLED = """
    import os, signal, time
    import psa
    from helpers import SAMPLES
    from psa.parallel.current import current_world

    rank, vectors = current_world().rank, psa.Layout.vectors
    problem = psa.Layout.read(SAMPLES / "articles.json", 4)
    psa.solve(problem, method="sa", steps=1)  # loads the kernels

    def endless(problem, sized):
        if rank == 1:
            os.kill(os.getpid(), signal.SIGTERM)
        while rank == 2:
            time.sleep(0.01)
        return vectors(problem, sized)

    psa.Layout.vectors = endless
    result = psa.solve(problem, method="sa", steps=1000, output="run.h5")
    assert (result.stopped_by, result.ranks, result.feasible) == ("signal", 3, True)
    psa.Layout.vectors = vectors
    assert psa.resume("run.h5").steps == 3000
"""


@pytest.mark.slow
def test_a_signal_to_one_rank_ends_anothers_set_up_and_the_first_solution_is_saved():
    finished = script(ONE_RANK_SIGNALLED, 3)
    assert finished.returncode == 0, finished.stderr
