"""Ranks that fall silent are given up, and those that are only busy or suspended are not."""

import json
import re
import signal
import subprocess
import textwrap
import time
from pathlib import Path

import psutil
import pytest
from helpers import SAMPLES, clean_environment, psa_json, python_on, script, wait_for

import psa as library
from psa.api import load_run

pytestmark = pytest.mark.slow

CELL = "ca -t 3 -k 12 -v 3 --method sa"
TOWN = f"route '{SAMPLES / 'town.vrp'}'"
GRACE = 4

# The fault strikes once, after the first checkpoint.
FAULTY = """
    import ctypes, os, signal, sys, time
    from pathlib import Path
    from mpi4py import MPI
    import psa
    from psa.cli import main
    from psa.parallel import watch
    from psa.run.recorder import Recorder

    watch.GRACE_SECONDS, rank, note = {grace}, MPI.COMM_WORLD.rank, Recorder.note

    def stop():
        os.kill(os.getpid(), signal.SIGSTOP)

    def note_and_fail(recorder):
        note(recorder)
        if Path("run.h5").exists():
            Recorder.note = note
            {fault}

    Recorder.note = note_and_fail
    {program}
"""


def faulty(fault, arguments="", program="main()"):
    return script(FAULTY.format(grace=GRACE, fault=fault, program=program), 3, arguments)


@pytest.mark.parametrize(
    ("search", "strategy"),
    [
        (CELL, "independent"),
        (CELL, "cooperative"),
        (CELL, "semi-independent"),
        (f"{TOWN} --method ga", "semi-independent"),
        (f"{TOWN} --method pa", "cooperative"),
        (f"{TOWN} --method tempering", "semi-independent"),
    ],
)
def test_a_stopped_rank_is_named_and_the_run_is_saved_and_resumes(search, strategy):
    arguments = f"solve {search} --strategy {strategy} --time 4 -o run.h5 --solution best --json"
    finished = faulty("if rank == 2: stop()", arguments)
    assert finished.returncode == 75, finished.stderr
    assert "gave up rank 2 on" in finished.stderr
    result, stored = json.loads(finished.stdout), library.load("run.h5")
    assert (result["stopped_by"], result["ranks"], result["feasible"]) == ("error", 3, True)
    assert stored.objective == result["objective"]
    assert Path("best").read_text()
    resumed = psa_json("resume run.h5", ranks=3)
    assert resumed["stopped_by"] == "time"
    assert resumed["objective"] <= result["objective"]


@pytest.mark.parametrize("strategy", ["cooperative", "semi-independent"])
def test_a_signal_to_any_rank_ends_the_wait_which_is_not_counted(strategy):
    fault = "stop() if rank == 2 else signal.alarm(rank)"
    program = "signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGTERM)); main()"
    finished = faulty(fault, f"solve {CELL} --strategy {strategy} --time 1h -o run.h5", program)
    assert finished.returncode == 75, finished.stderr
    first, second, _ = load_run("run.h5").rank_records()
    assert first["seconds"] < second["seconds"] + GRACE / 2
    assert library.load("run.h5").feasible


def test_the_best_of_a_run_that_is_rolled_back_survives_resuming():
    fault = "if rank == 2: Recorder.note = lambda it: stop() if it._search.steps > 300_000 else note(it)"
    program = "from psa.parallel import checkpoints; checkpoints._FIRST_GAP = 3600; main()"
    finished = faulty(fault, f"solve {CELL} --strategy semi-independent --time 8 -o run.h5", program)
    assert finished.returncode == 75, finished.stderr
    lost = load_run("run.h5")
    assert lost.content["result"]["ahead_of_ranks"]
    assert all(rank["steps"] < 300_000 for rank in lost.rank_records())
    for _ in range(2):
        assert psa_json("resume run.h5 --steps 1", ranks=3)["objective"] == lost.result.objective


def test_the_others_end_when_rank_0_is_stopped():
    finished = faulty("if rank == 0: stop()", f"solve {CELL} --time 3 -o run.h5")
    assert finished.returncode == 75, finished.stderr
    assert "rank 0 on" in finished.stderr
    assert library.load("run.h5").stopped_by == "running"


def test_the_library_returns_on_rank_0_and_raises_on_the_others():
    program = (
        "result = psa.solve(psa.CoveringArray(3, [3] * 12), method='sa', time=3, output='run.h5'); "
        "time.sleep(3); print(rank, result.stopped_by, result.feasible)"
    )
    finished = faulty("if rank == 2: stop()", program=program)
    assert finished.returncode == 75, finished.stderr
    assert finished.stdout == "0 error True\n"
    assert "rank 0 has given up a silent rank" in finished.stderr


@pytest.mark.parametrize("busy", [0, 1])
def test_a_rank_in_a_long_call_is_waited_for(busy):
    finished = faulty(f"if rank == {busy}: time.sleep({3 * GRACE})", f"solve {CELL} --time 3 -o run.h5")
    assert finished.returncode == 0, finished.stderr
    assert "nothing heard" not in finished.stderr


def test_a_rank_in_a_long_kernel_is_waited_for():
    program = """
    from psa.kernels.jit import compiled
    from psa.kernels.timer import kernel_time

    @compiled
    def spin(seconds):
        end = kernel_time() + seconds
        while kernel_time() < end:
            pass

    main()"""
    finished = faulty(f"if rank == 1: spin({2 * GRACE})", f"solve {CELL} --time 1 -o run.h5", program)
    assert finished.returncode == 0, finished.stderr
    assert "nothing heard" not in finished.stderr


def test_a_rank_that_is_back_before_the_end_is_not_given_up():
    """PyDLL holds Python's lock, so no heartbeat gets out."""
    fault = f"if rank == 1: ctypes.PyDLL(None).sleep({2 * GRACE})"
    finished = faulty(fault, f"solve {CELL} --time {4 * GRACE} -o run.h5")
    assert finished.returncode == 0, finished.stderr
    assert "nothing heard from rank 1" in finished.stderr
    assert re.search(r"heard from rank 1 on \S+ again", finished.stderr)


def test_a_job_that_was_suspended_as_a_whole_goes_on():
    source = FAULTY.format(
        grace=GRACE, fault="Path(f'pid{rank}').write_text(str(os.getpid()))", program="main()"
    )
    Path("script.py").write_text(textwrap.dedent(source))
    command = [*python_on(3), "script.py", *f"solve {CELL} --time 5 -o run.h5".split()]
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=clean_environment()
    )
    wait_for(lambda: sum(bool(path.read_text()) for path in Path().glob("pid?")) == 3)
    ranks = [psutil.Process(int(path.read_text())) for path in Path().glob("pid?")]
    for number, pause in [(signal.SIGSTOP, 2 * GRACE), (signal.SIGCONT, 0)]:
        for rank in ranks:
            rank.send_signal(number)
        time.sleep(pause)
    assert "nothing heard" not in process.communicate()[1]
    assert process.returncode == 0
