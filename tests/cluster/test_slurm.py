"""Against whatever SLURM `sbatch` reaches. The working folder must be visible on its nodes."""

import fcntl
import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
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


def shown():
    """The last line of `psa status`."""
    return psa("status job.toml").stdout.splitlines()[-1]


def release(job):
    """Lift a job's wait. SLURM fails one that starts again within the second in which it was requeued."""
    run(["scontrol", "update", f"job={job}", "StartTime=now+4"])


def warn_and_release(job):
    """Send the signal that SLURM sends before the time limit, and lift the wait of the requeued job."""
    wait_for(lambda: results() and results()[0].feasible)
    run(["scancel", "--batch", "--signal=USR1", job])
    wait_for(lambda: state(job) == "PENDING")
    stopped = results()[0]
    assert stopped.stopped_by == "signal"
    release(job)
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


def test_an_array_is_queued_once_and_outlives_an_edit_of_its_job_file(monkeypatch):
    Path("jobs").mkdir()
    shutil.copy(ROOT / "problems/town.vrp", "jobs")
    path = Path("jobs/job.toml")
    text = 'problem = "route"\nfile = "town.vrp"\nsteps = 1000\n[slurm]\nmax_parallel = 1\n'
    text += "setup = 'until [ -e go ]; do sleep 0.1; done'\n[sweep]\nseed = [1, 2]\n"
    path.write_text(text)
    monkeypatch.setenv("SQUEUE_STATES", "SUSPENDED")  # a user's filter must hide no job from psa
    try:
        with ThreadPoolExecutor() as pool:
            twice = list(pool.map(psa, [f"submit {path}"] * 2))
        assert sorted((one.returncode, one.stdout.count("submitted")) for one in twice) == [(0, 0), (0, 1)]
        wait_for(lambda: psa(f"status {path}").stdout.endswith("1 running, 1 waiting\n"))
        # The same two runs under other labels, and a third.
        path.write_text(text.replace("[1, 2]", "[1, 2, 3]").replace("steps = 1000\n", "") + "steps = [1000]")
        assert "1 run, into" in psa(f"submit {path}").stdout
        widened = path.read_text()
        path.write_text("not even TOML")
    finally:
        Path("go").touch()
    wait_for(results)
    path.write_text(widened)
    finished = psa(f"submit --wait {path}")
    assert (finished.returncode, "submitted" in finished.stdout) == (0, False), finished.stderr
    assert [(result.seed, result.feasible) for result in results()] == [(1, True), (2, True), (3, True)]
    assert psa(f"status {path}").stdout.endswith("3 done\n")


def test_a_job_inherits_nothing_from_the_one_that_submits_it_and_fails_with_its_setup():
    Path("job.toml").write_text(LONG + "[slurm]\nsetup = ['env > inner.txt', 'no-such-module load']\n")
    outer = {"SLURM_CPU_BIND": "quiet,mask_cpu:0x1", "PMIX_NAMESPACE": "outer", "SBATCH_JOB_NAME": "mine"}
    command = ["env", *(f"{key}={value}" for key, value in outer.items()), sys.executable, "-m", "psa"]
    finished = run(["srun", "--mpi=pmi2", "--ntasks=1", *command, "submit", "job.toml"])
    job = re.search(r"job (\d+)", finished.stdout)[1]
    wait_for(lambda: not state(job))
    inner = Path("inner.txt").read_text()
    assert re.findall(r"^(?:SLURM_CPU_BIND|SLURM_STEP|SLURM_SRUN|PMI_|PMIX_).*", inner, re.M) == []
    assert "SLURM_JOB_NAME=mine" in inner
    assert re.search("failed .* the setup failed with exit code 127: no-such", psa("status job.toml").stdout)
    assert not results()


def test_a_warned_run_is_requeued_resumes_and_finishes():
    job = submitted(LONG + "time = 6\n")
    Path("job.toml").write_text(LONG + "time = 7\n")
    warn_and_release(job)


STALLING = """
import pathlib, time, psa

def cost(x):
    while pathlib.Path("stall").exists():
        pathlib.Path("stalled").touch()
        time.sleep(0.1)
    return float((x**2).sum())

problem = psa.Custom(psa.Reals([-1] * 3, [1] * 3), cost)
"""


def test_a_run_that_does_not_stop_is_requeued_and_one_that_is_killed_is_not():
    """The requeued job also finds the lock still held in its own name, as by a dead NFS client."""
    Path("stalling.py").write_text(STALLING)
    job = submitted("problem = 'custom'\nfile = 'stalling.py'\ntime = '1h'\n[slurm]\ntime = 4\n")
    try:
        wait_for(lambda: results() and results()[0].feasible)
        Path("stall").touch()
        wait_for(Path("stalled").exists)
        run(["scancel", "--batch", "--signal=USR1", job])
        wait_for(lambda: state(job) in ("PENDING", ""))
        (saved,) = results()
        assert (saved.stopped_by, shown()) == ("running", "1 waiting")
        Path("stall").unlink()
        with next(Path().rglob(".*.h5.lock")).open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            release(job)
            wait_for(lambda: results()[0].steps > saved.steps or not state(job))
        assert state(job) == "RUNNING"
        step = re.search(r"\d+\.\d+", run(["squeue", "--steps", f"--jobs={job}", "--format=%i"]).stdout)[0]
        run(["scancel", "--signal=KILL", step])
        wait_for(lambda: state(job) in ("PENDING", ""))
        assert shown() == "1 failed"
    finally:
        run(["scancel", job])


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
    assert (results()[0].stopped_by, shown()) == ("signal", "1 stopped early")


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
