"""Against whatever SLURM `sbatch` reaches. The working folder must be visible on its nodes."""

import os
import re
import sys
from pathlib import Path

import pytest
from helpers import ROOT, psa, require, run, unavailable, vendor, wait_for

import psa as library

pytestmark = pytest.mark.slow  # each waits in a real queue

CONFIGURATIONS = ["/etc/slurm/slurm.conf", "/etc/slurm-llnl/slurm.conf", "/run/slurm/conf/slurm.conf"]
LONG = 'problem = "ca"\nstrength = 3\ncolumns = 12\nsymbols = 3\nranks = 2\n'


@pytest.fixture(autouse=True)
def slurm():
    require("sbatch")
    # With no configuration SLURM's commands look for one on the network, so they are not asked.
    configured = "SLURM_CONF" in os.environ or any(Path(place).exists() for place in CONFIGURATIONS)
    if not configured or run(["timeout", "20", "scontrol", "ping"]).returncode:
        unavailable("sbatch has no cluster to talk to")


def submitted(text):
    Path("job.toml").write_text(text)
    finished = psa("submit job.toml")
    assert finished.returncode == 0, finished.stderr
    return re.search(r"job (\d+)", finished.stdout)[1]


def state(job):
    return run(["squeue", "--noheader", f"--jobs={job}", "--format=%T"]).stdout.strip()


def results():
    return [library.load(path) for path in sorted(Path().rglob("*.h5"))]


def warn_and_release(job):
    """Send the signal that SLURM sends before the time limit, and lift the wait of the requeued job."""
    wait_for(lambda: results() and results()[0].feasible)
    run(["scancel", "--batch", "--signal=USR1", job])
    wait_for(lambda: state(job) == "PENDING")
    stopped = results()[0]
    assert stopped.stopped_by == "signal"
    # SLURM fails a job that starts again within the second in which it was requeued.
    run(["scontrol", "update", f"job={job}", "StartTime=now+4"])
    wait_for(lambda: not state(job))
    (finished,) = results()
    assert (finished.stopped_by, finished.seed) == ("time", stopped.seed)
    assert finished.steps > stopped.steps


def test_a_run_finishes_on_several_ranks_whatever_its_folder_is_called(monkeypatch):
    folder = Path('it\'s a "dir" $(touch hit) `x`')
    folder.mkdir()
    monkeypatch.chdir(folder)
    Path("my job's.toml").write_text(LONG + "steps = 10000\noutput = '-out; $HOME'\n")
    finished = psa('submit --wait "my job\'s.toml"')
    assert finished.returncode == 0, finished.stderr
    (result,) = results()
    assert (result.ranks, result.feasible, result.steps) == (2, True, 20_000)
    assert Path(result.output).parent.name == "-out; $HOME"
    assert not list(Path("..").rglob("hit"))


def test_an_array_finishes_and_is_not_submitted_again():
    finished = psa(f"submit --wait '{ROOT}/jobs/smoke.toml'")
    assert finished.returncode == 0, finished.stderr
    assert [(result.seed, result.ranks, result.feasible) for result in results()] == [
        (1, 2, True),
        (2, 2, True),
    ]
    assert "submitted" not in psa(f"submit '{ROOT}/jobs/smoke.toml'").stdout


def test_a_warned_run_is_requeued_resumes_and_finishes():
    warn_and_release(submitted(LONG + "time = 6\n"))


def test_a_run_finds_its_time_limit_and_is_requeued_before_it():
    """The job sleeps through most of its minute, and gets no warning."""
    Path("job.toml").write_text(LONG + "time = '1h'\n[slurm]\ntime = 1\nsetup = 'sleep 42'\n")
    Path("job.sh").write_text(re.sub("#SBATCH --signal.*\n", "", psa("submit --dry-run job.toml").stdout))
    job = run(["sbatch", "--parsable", "job.sh"]).stdout.strip()
    try:
        wait_for(lambda: results() and state(job) == "PENDING")
        assert results()[0].stopped_by == "deadline"
    finally:
        run(["scancel", job])


def test_a_cancelled_run_is_saved_and_not_requeued():
    job = submitted(LONG + "time = '1h'\n")
    wait_for(lambda: results() and results()[0].feasible)
    run(["scancel", job])
    wait_for(lambda: not state(job))
    assert results()[0].stopped_by == "signal"


def test_a_job_that_slurm_refuses_gets_one_message():
    Path("job.toml").write_text(LONG + "[slurm]\npartition = 'no-such-partition'\n")
    finished = psa("submit job.toml")
    assert (finished.returncode, len(finished.stderr.splitlines())) == (2, 1)


def sbatch(name, *options, seconds):
    environment = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PSA_TIME": str(seconds),
        "PSA_PMI": "pmix" if vendor() == "Open MPI" else "pmi2",
    }
    return run(
        ["sbatch", "--parsable", "--ntasks=2", *options, ROOT / "slurm" / name], environment
    ).stdout.strip()


def test_the_example_scripts_for_one_run_and_an_array():
    jobs = sbatch("one-run.sbatch", seconds=4), sbatch("array.sbatch", "--array=1", seconds=4)
    wait_for(lambda: not any(map(state, jobs)))
    assert [(result.ranks, result.feasible) for result in results()] == [(2, True)] * 2


def test_the_example_script_that_requeues():
    warn_and_release(sbatch("requeue.sbatch", seconds=6))
