"""Carrying out the runs of a job."""

import logging

from psa import api
from psa.cluster.job import Job, Run
from psa.cluster.jobfile import JobFile
from psa.errors import InputError, log
from psa.parallel.current import current_world
from psa.parallel.inputs import read_on_every_rank
from psa.results.result import UNFINISHED, StoredRun


def pending(runs: list[Run]) -> list[Run]:
    """The runs that have not spent their budget."""
    return [run for run in runs if not (found := stored(run)) or found.result.stopped_by in UNFINISHED]


def check_instances(job: Job, runs: list[Run]) -> None:
    """Read each instance once, so that a bad one is found before the night's work and not during it."""
    said: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        """A sweep over an option reads the same file again and again, with the same notices."""
        message = record.getMessage()
        is_new = message not in said
        said.add(message)
        return is_new

    log.addFilter(is_news)
    try:
        for run in {repr((run.instance, run.arguments.get("start"))): run for run in runs}.values():
            run.problem(job.file)
    finally:
        log.removeFilter(is_news)


def make_folder(job: Job) -> None:
    try:
        job.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise job.file.fault("output", f"{job.folder}: cannot be made: {error.strerror}") from None


def carry_out(file: JobFile, run: Run, *, progress: bool) -> StoredRun:
    """Start the run, or go on with it, on the ranks of this process."""
    world = current_world()
    if world.from_first(lambda: {"begun": run.output.exists()})["begun"]:
        # A run file holds no code, so a plug-in is loaded again from where the job says it is.
        needs_plugin = file.content["problem"] == "custom"
        plugin = read_on_every_rank(world, lambda: run.problem(file)) if needs_plugin else None
        interval = run.arguments.get("checkpoint_every")
        return api.resume_run(run.output, plugin, progress, checkpoint_every=interval)
    problem = read_on_every_rank(world, lambda: run.problem(file))
    return api.start_run(
        problem, output=run.output, progress=progress, instance_file=run.instance.get("file"), **run.arguments
    )


def stored(run: Run) -> StoredRun | None:
    """None if the run has no file, or a bad one: trying to resume it will say what is wrong."""
    try:
        return api.load_run(run.output) if run.output.exists() else None
    except InputError:
        return None
