"""The commands that take a job file: psa run, psa submit and psa status."""

import os
from collections import Counter
from pathlib import Path

import click

from psa.cli import exit_codes, printing, searching
from psa.cluster import campaign, slurm, submissions
from psa.cluster.batch import BatchOptions
from psa.cluster.job import Job, Run
from psa.cluster.jobfile import JobFile
from psa.cluster.status import HEADINGS, statuses
from psa.core import signals
from psa.core.state import StateDict
from psa.errors import InputError, SearchError, log, unknown
from psa.parallel.current import current_world
from psa.parallel.environment import is_launched
from psa.parallel.launch import run_on_ranks
from psa.parallel.world import World
from psa.results.lock import writer_of
from psa.results.result import UNFINISHED
from psa.results.summary import counted, summary_of


def _read(job_file: str, origin: str | None = None) -> Job:
    job = Job(Path(job_file), Path(origin) if origin else None)
    BatchOptions(job)
    return job


@click.command(params=[searching.QUIET_FLAG])
@click.argument("job_file", metavar="JOB.toml")
@click.option("--only", metavar="NAME", help="Do just the run of this name.")
@click.option("--no-table", is_flag=True, hidden=True)
def run(job_file: str, only: str | None, quiet: bool, no_table: bool) -> int:
    """Do the runs of a job file. Those that are done are skipped, and those that were stopped go on.

    A job file is TOML. Its keys are `problem` and the long options of `psa solve PROBLEM`, with `file` for
    the instance. The table [sweep] lists values to try, and [slurm] has options for sbatch.
    """
    signals.catch()
    # Starting MPI here would keep this process from starting ranks of its own.
    world = current_world() if is_launched() else World()
    job: Job  # on rank 0 alone: the others need to see neither the job file nor the results folder

    def make_plan() -> StateDict:
        nonlocal job
        job = _read(job_file, os.environ.get(submissions.ORIGIN_VARIABLE))
        if only is not None:
            _keep_only(job, only)
        if is_launched():
            _fit_to_launcher(job, world.size, say=not no_table)
        runs = campaign.pending(job.runs)
        if not no_table:
            campaign.check_instances(job, runs)
            log.info("%d of %d runs are done already", len(job.runs) - len(runs), len(job.runs))
        campaign.make_folder(job)
        return {"text": job.file.text, "runs": [run.to_dict() for run in runs]}

    plan = world.from_first(make_plan)
    file = JobFile(Path(job_file), plan["text"])
    runs, code = [Run.from_dict(state) for state in plan["runs"]], exit_codes.VALID
    if not is_launched():
        # Runs on several ranks come first, each number of ranks in a launch of its own.
        for ranks in sorted({run.ranks for run in runs if run.ranks and run.ranks > 1}):
            if code != exit_codes.STOPPED_EARLY and not signals.stop_requested():
                arguments = ["run", "--no-table", *click.get_current_context().obj[1:]]
                code = max(code, run_on_ranks(ranks, arguments))
        runs = [run for run in runs if (run.ranks or 1) == 1]
    for one in runs:
        if code != exit_codes.STOPPED_EARLY:
            code = max(code, _carry_out(file, one, quiet))
    return max(code, world.from_first(lambda: {"code": 0 if no_table else _print_table(job)})["code"])


def _keep_only(job: Job, name: str) -> None:
    if name not in (names := [run.name for run in job.runs]):
        complaint = unknown("run", name, names[:20])
        raise job.file.fault(None, f"{complaint}; has the job or its instance changed?")
    job.runs = [run for run in job.runs if run.name == name]


def _fit_to_launcher(job: Job, ranks: int, *, say: bool) -> None:
    counts = {run.ranks for run in job.runs}
    if len(counts) > 1:
        fitting = [run for run in job.runs if (run.ranks or 1) == ranks]
        if not fitting:
            raise job.file.fault("ranks", f"no run of this sweep is for the launcher's {ranks} ranks")
        if say:
            log.warning("leaving out %d runs that are not for %d ranks", len(job.runs) - len(fitting), ranks)
        job.runs = fitting
    elif counts - {None, ranks}:
        log.warning("the launcher started %d ranks, so the job's ranks = %d is ignored", ranks, *counts)


def _carry_out(file: JobFile, run: Run, quiet: bool) -> int:
    """One run that fails does not keep the others from running."""
    if current_world().broadcast({"stop": signals.stop_requested()})["stop"]:
        return exit_codes.STOPPED_EARLY
    try:
        with searching.attended(current_world()):
            stored = campaign.carry_out(file, run, progress=not quiet)
    except (InputError, SearchError) as error:
        log.error("error: %s: %s", run.name, error)
        return exit_codes.BAD_INPUT if isinstance(error, InputError) else exit_codes.INTERNAL_ERROR
    log.info("%s: %s", run.output, summary_of(stored)["result"])
    return exit_codes.of(stored.result)


def _print_table(job: Job) -> int:
    """Of the runs that have a file. Returns the exit code that they call for."""
    stored = list(filter(None, map(campaign.stored, job.runs)))
    printing.print_comparison(stored)
    finished = [one.result for one in stored if one.result.stopped_by not in UNFINISHED]
    if len(finished) < len(job.runs):
        log.warning("%d of %d runs are not finished", len(job.runs) - len(finished), len(job.runs))
    return max(map(exit_codes.of, finished), default=exit_codes.VALID)


@click.command()
@click.argument("job_file", metavar="JOB.toml")
@click.option("--dry-run", is_flag=True, help="Print the sbatch script, and submit nothing.")
@click.option("--wait", is_flag=True, help="Wait until the runs are over, and print their table.")
@printing.on_first_process
def submit(job_file: str, dry_run: bool, wait: bool) -> int:
    """Submit a job file to SLURM. A run that meets the time limit is requeued until its budget is spent.

    Runs that are done, waiting or running are left out.
    """
    job = _read(job_file)
    runs = campaign.pending(job.runs)
    absent = [run for run in runs if not Path(run.instance.get("file", ".")).exists()] if dry_run else []
    if absent:
        log.warning("%s is not there yet; the real submission will need it", absent[0].instance["file"])
    else:
        campaign.check_instances(job, runs)
    if not runs:
        log.info("all %d runs are done already", len(job.runs))

    if dry_run:
        try:
            runs, _ = _not_under_way(runs, slurm.queue(job.folder))
        except InputError as error:
            log.warning("%s", error)
        for script, _batch in slurm.scripts(job, runs):
            click.echo(script, nl=False)
        return exit_codes.VALID
    job_ids = _have_queued(job, runs) if runs else []
    if not wait:
        return exit_codes.VALID
    if job_ids:
        slurm.wait_for(job_ids)
    code, left = _print_table(job), campaign.pending(job.runs)
    if left:
        log.warning("SLURM's logs in %s say why", job.folder)
    return max([code, *map(_code_of_unfinished, left)])


def _have_queued(job: Job, runs: list[Run]) -> list[str]:
    """Submit the runs that need it. Returns the ids of the jobs that have any of the runs."""
    campaign.make_folder(job)
    with submissions.one_at_a_time(job.folder):
        runs, job_ids = _not_under_way(runs, slurm.settled_queue(job.folder))
        copy = submissions.keep_copy(job.file, job.folder, job.name) if runs else None
        for script, batch in slurm.scripts(job, runs, copy):
            job_ids.append(slurm.submit(script, job, batch))
            click.echo(f"submitted job {job_ids[-1]}: {counted(len(batch), 'run')}, into {job.folder}")
    return job_ids


def _not_under_way(runs: list[Run], queue: dict[str, slurm.Queued]) -> tuple[list[Run], list[str]]:
    """The runs that are neither in the queue nor being written, and the ids of the others' jobs."""
    idle = [run for run in runs if run.tag not in queue and not writer_of(run.output)]
    if len(idle) < len(runs):
        log.info("%s waiting or running already; see `psa status`", counted(len(runs) - len(idle), "run"))
    # A run may have finished since its file was read.
    return campaign.pending(idle), sorted({queue[run.tag].job_id for run in runs if run.tag in queue})


def _code_of_unfinished(run: Run) -> int:
    if not (stored := campaign.stored(run)):
        return exit_codes.BAD_INPUT  # it was refused, or never began
    return exit_codes.INTERNAL_ERROR if stored.result.stopped_by == "error" else exit_codes.STOPPED_EARLY


@click.command()
@click.argument("job_file", metavar="JOB.toml")
@printing.on_first_process
def status(job_file: str) -> int:
    """Show each run of a job file as waiting, running, done or failed, with its best so far."""
    found = statuses(_read(job_file))
    printing.print_table(HEADINGS, [one.row() for one in found])
    counts = Counter(one.state for one in found)
    click.echo(", ".join(f"{count} {state}" for state, count in counts.items()))
    return exit_codes.VALID
