"""Job files, sweeps and the scripts that they make."""

import json
import os
import re
import shutil
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import ROOT, assert_refused, psa, python_on, run, start_psa, wait_for

import psa as library
from psa.cluster import campaign, submissions
from psa.cluster.batch import BatchOptions
from psa.cluster.job import Job
from psa.cluster.status import statuses
from psa.results.lock import locked_for_writing, writer_of

JOB = 'problem = "ca"\ncolumns = 9\nsymbols = 3\nsteps = 1000\n'


def job(text, name="job.toml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Job(Path(name))


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("results").rglob("*.h5")}


def states():
    return [one.state for one in statuses(Job(Path("job.toml")))]


def test_a_sweep_runs_once_and_then_only_what_is_new():
    job(JOB + "[sweep]\nseed = { from = 1, to = 2 }\nranks = [1, 2]\n")
    finished = psa("run job.toml")
    assert finished.returncode == 0, finished.stderr
    assert "median" in finished.stdout
    first = stamps()
    assert sorted((result.ranks, result.seed) for result in map(library.load, first)) == [
        (1, 1),
        (1, 2),
        (2, 1),
        (2, 2),
    ]
    job(JOB + "[sweep]\nseed = [1, 2, 3]\nranks = [1, 2]\n")
    assert "4 of 6 runs are done" in psa("run job.toml").stderr
    assert first.items() < stamps().items()
    assert len(stamps()) == 6
    assert states() == ["done"] * 6


def test_a_run_keeps_its_file_when_the_sweep_grows_around_it():
    (alone,) = job(JOB + "seed = 1").runs
    alone.output.parent.mkdir(parents=True)
    alone.output.touch()
    assert job(JOB + "[sweep]\nseed = [1, 2]").runs[0].output == alone.output


@pytest.mark.slow
def test_a_stopped_sweep_goes_on_where_it_was():
    job(JOB.replace("steps = 1000", "time = 4\nranks = 2") + "[sweep]\nseed = [1, 2]\n")
    process = start_psa("run job.toml")
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=60)
    assert process.returncode == 75
    assert library.load(min(stamps())).stopped_by == "signal"
    assert states() == ["stopped early", "not submitted"]
    assert psa("run job.toml -q", ranks=2).returncode == 0
    assert [library.load(path).stopped_by for path in stamps()] == ["time", "time"]


def test_files_are_found_beside_the_job_and_an_edited_one_is_a_new_run():
    Path("my jobs").mkdir()
    for name in ("a.vrp", "b.vrp"):
        shutil.copy(ROOT / "problems/town.vrp", Path("my jobs", name))
    text = 'problem = "route"\npopulation = 4\n[sweep]\nfile = "*.vrp"\nmethod = ["sa", "ga"]\n'
    before = job(text, "my jobs/job.toml")
    assert [run.arguments for run in before.runs] == [{"method": "sa"}, {"method": "ga", "population": 4}] * 2
    assert before.runs[0].problem(before.file).describe().startswith("town")
    Path("my jobs/b.vrp").write_text((ROOT / "problems/town.vrp").read_text().replace("100", "90"))
    names = psa("submit --dry-run 'my jobs/job.toml'").stdout
    assert [run.name in names for run in before.runs] == [True, True, False, False]


@pytest.mark.parametrize(
    ("problem", "keys", "names"),
    [
        ("ca", "columns = 9; symbols = 3; [sweep]; seed = [1, 2]", "seed-1_d84d2fb6 seed-2_623b5767"),
        ("ca", "levels = [3, 2]; rows = 9; time = '2m'; ranks = 2; checkpoint-every = 5", "job_a99bf34e"),
        ("ca", "file = 'data'; keep = 'data'; separator = ':'; case-sensitive = true", "job_5fc06211"),
        ("route", "file = 'data'; capacity = 9; max-length = 7.5; start = 'data'", "job_3ac033ae"),
        (
            "route",
            "file = 'data'; population = 4; [sweep]; method = ['sa', 'ga']",
            "method-sa_90135039 method-ga_f1bf1872",
        ),
        ("knapsack", "file = 'data'; instance = 1; satisfaction = 0.9; lower-bound = 3", "job_4b64d60c"),
        ("laydown", "file = 'data'; groups = 2; weights = { a = 2 }; cap = 0.1", "job_fe008c3b"),
        ("layout", "file = 'data'; columns = 4; strategy = 'independent'", "job_6881e4c7"),
        ("strip", "rotation = false; [sweep]; file = ['data']", "data_8fd000e8"),
        ("custom", "file = 'data'; arguments = { n = 3 }; debug = true", "job_39eaa38c"),
    ],
)
def test_runs_keep_the_names_that_the_first_release_gave_them(problem, keys, names):
    Path("data").write_text("1 2 3")
    runs = job(f"problem = '{problem}'\n" + keys.replace("; ", "\n")).runs
    assert " ".join(run.name for run in runs) == names


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_variants_of_a_job_file(encoding):
    variant = ("# für Köln\n" + JOB.replace("columns", "Columns") + "checkpoint-every = 5").replace(
        "\n", "\r\n"
    )
    assert job(variant.encode(encoding)).runs[0].name == job(JOB).runs[0].name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + "stratgy = 1", "line 5: unknown key 'stratgy' (did you mean 'strategy'?)"),
        (JOB + "[sweep]\nseeds = [1]", "line 6: unknown sweep key 'seeds' (did you mean 'seed'?)"),
        (JOB + "[slurm]\npartiton = 'a'", "line 6: unknown slurm key 'partiton' (did you mean 'partition'?)"),
        (JOB + "[slurm]\naccount = '''a\nrm x'''", "line 6: account must be one word"),
        (JOB + "[slurm]\ntime = '2h'", "line 6: the time limit must be"),
        (JOB + "[sweep]\ncooling = [0.5, 2]", "line 6: cooling must be"),
        (JOB + "[sweep]\nseed = []", "line 6: seed has no values"),
        (JOB + "[sweep]\nseed = { from = 1, to = 1000000000000 }", "more than 100,000 runs"),
        (JOB + "method = ['sa']", "line 5: unknown ca method"),
        (JOB + "seed = ", "not valid TOML"),
        (JOB.replace("problem", "problme"), "line 1: unknown key 'problme'"),
        ("problem = 'custom'\nfile = 'a.py'\narguments = { day = 2020-01-01 }", "line 3: a date or a time"),
        ('problem = "route"', "the key file is missing"),
        ('problem = "route"\nfile = "Köln.vrp"'.encode("cp1252"), "line 2: letters in an unknown code page"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(library.InputError, match=re.escape(message)):
        BatchOptions(job(text))


def test_a_bad_instance_is_refused_before_any_run():
    job(JOB + "[sweep]\nstrength = [2, 7]\n")
    assert_refused(psa("run job.toml"), "job.toml, line 6", "strength")
    assert not Path("results").exists()


def test_a_sweep_gives_each_notice_on_its_files_once(caplog):
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("width,height,colour\n1,2,red\n")
    sweep = job('problem = "strip"\n[sweep]\nfile = ["a.csv", "b.csv"]\nwidth = [3, 4, 5]\n')
    with caplog.at_level("INFO", "psa"):
        for _ in range(2):  # what one check has said does not silence the next
            campaign.check_instances(sweep, sweep.runs)
    assert [line[:5] for line in caplog.messages if "colour" in line] == ["a.csv", "b.csv"] * 2


@pytest.mark.parametrize(
    ("name", "runs", "scripts"),
    [("smoke", 2, 1), ("strategies", 403, 5), ("ternary", 182, 1), ("routing", 1200, 2)],
)
def test_the_shipped_jobs_make_valid_scripts(name, runs, scripts):
    assert len(Job(ROOT / f"jobs/{name}.toml").runs) == runs
    finished = psa(f"submit --dry-run '{ROOT}/jobs/{name}.toml'")
    assert finished.stdout.count("#!/bin/bash") == scripts, finished.stderr
    Path("script.sh").write_text(finished.stdout)
    assert run(["bash", "-n", "script.sh"]).returncode == 0
    assert not Path("results").exists()


def test_a_copy_of_a_job_file_means_what_the_file_did():
    Path("jobs").mkdir()
    shutil.copy(ROOT / "problems/town.vrp", "jobs")
    original = job('problem = "route"\n[sweep]\nfile = "*.vrp"\n'.encode("utf-16"), "jobs/night.toml")
    copy = submissions.keep_copy(original.file, Path(), original.name)
    Path("jobs/night.toml").unlink()
    assert Job(copy, original.origin).runs == original.runs


def test_a_submitted_run_keeps_its_name_and_needs_no_slurm_to_be_shown(monkeypatch):
    alone = job(JOB + "seed = 1")
    alone.folder.mkdir(parents=True)
    submissions.record(alone.folder, "7", [alone.runs[0].name])
    assert job(JOB + "[sweep]\nseed = [1, 2]").runs[0].name == alone.runs[0].name
    monkeypatch.setenv("PATH", str(Path.cwd()))
    assert states() == ["unknown", "not submitted"]
    Path("results/job/submitted.txt").write_text("seven\n")
    with pytest.raises(library.InputError, match=r"submitted\.txt, line 1"):
        states()


@pytest.mark.slow
def test_status_follows_a_run_without_slurm():
    first, second, _ = job(JOB.replace("steps = 1000", "time = '1h'") + "[sweep]\nseed = [1, 2, 3]").runs
    process = start_psa("run job.toml")
    try:
        wait_for(lambda: first.output.exists() and library.load(first.output).feasible)
        assert states() == ["running", "not submitted", "not submitted"]
        assert first.name not in psa("submit --dry-run job.toml").stdout
    finally:
        process.kill()
        process.communicate()
    second.output.write_text("damaged")
    shown = psa("status job.toml")
    assert shown.returncode == 0, shown.stderr
    assert re.search(
        rf"{first.name} +failed +{library.load(first.output).objective:g} .*killed", shown.stdout
    )
    assert shown.stdout.endswith("2 failed, 1 not submitted\n")


@pytest.mark.slow
def test_only_the_first_rank_needs_the_job_file_and_the_results():
    """The sweep is widened after a run has stopped, so that only the folder tells that run's name."""
    (begun,) = job(JOB.replace("steps = 1000", "time = 4") + "seed = 1").runs
    process = start_psa("run job.toml")
    process.terminate()
    process.communicate()
    job(JOB.replace("steps = 1000", "time = 4") + "[sweep]\nseed = [1, 2]")
    Path("elsewhere").mkdir()
    command = ["-m", "psa", "run", "job.toml"]
    finished = run(
        [*python_on(1), *command, ":", "-n", "1", "env", "-C", "elsewhere", sys.executable, *command]
    )
    assert finished.returncode == 0, finished.stderr
    assert begun.output in stamps()
    assert [(one.ranks, one.stopped_by) for one in map(library.load, stamps())] == [(2, "time")] * 2
    assert not list(Path("elsewhere").iterdir())


@pytest.mark.parametrize(
    ("setup", "complaint"),
    [
        (
            ["false; true", "if true; then", "A=1", "fi", "cat <<E\nfalse\nE", "test $A = \\", "1", "# end"],
            None,
        ),
        (["true\n(exit 3)\ntrue"], "exit code 3: (exit 3)"),
        (["cd nowhere && true", "true"], "exit code 1: cd nowhere && true"),
        (["if true; then"], "exit code 2: if true; then"),
    ],
)
def test_a_setup_command_that_fails_ends_the_script(setup, complaint):
    one = job(f"{JOB}[slurm]\nsetup = {json.dumps(setup)}")
    finished = run(["bash", "-c", BatchOptions(one).script(one, one.runs, "echo launched")])
    assert (finished.returncode, "launched" in finished.stdout) == ((2, False) if complaint else (0, True))
    assert not complaint or f"psa: error: the setup failed with {complaint}" in finished.stderr


def test_a_requeued_job_takes_over_its_own_lock_and_no_other(monkeypatch):
    def lock_as(job_id, restarts):
        monkeypatch.setenv("SLURM_JOB_ID", job_id)
        monkeypatch.setenv("SLURM_RESTART_COUNT", restarts)
        return locked_for_writing(Path("run.h5"), replace=True, patience=0)

    monkeypatch.setattr("psa.results.lock._PATIENCE_WITH_PREDECESSOR", 0.1)
    with ExitStack() as predecessor:
        predecessor.enter_context(lock_as("7", "0"))
        for stranger in (("7", "0"), ("8", "1")):
            with (
                pytest.raises(library.InputError, match=f"process {os.getpid()} .*job 7"),
                lock_as(*stranger),
            ):
                pass
        with lock_as("7", "1"):
            predecessor.close()
            assert writer_of(Path("run.h5")).endswith("job 7, restart 1")
    assert not list(Path().iterdir())
