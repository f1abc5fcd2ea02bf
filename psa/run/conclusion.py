"""What follows the search, on all ranks: the final check, and the last writing of the run file."""

from collections.abc import Callable

from psa.core import clock, phases
from psa.core.phases import Stop
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError, SearchError, Stopped, log
from psa.parallel.watch import Silence
from psa.parallel.world import World
from psa.results.result import Result
from psa.run.checking import check_on_all_ranks
from psa.run.checkpoint_writer import CheckpointWriter
from psa.run.loop import Ending


@phases.stretch("saving the result")
def conclude(
    world: World,
    problem: Problem,
    writer: CheckpointWriter,
    ending: Ending,
    result_of: Callable[[StateDict], Result],
) -> StateDict:
    search_ended = clock.now()
    records = ending.records if ending.resumable else writer.rolled_back(ending.records)

    def check_and_save() -> StateDict:
        checked = None
        try:
            unchecked = world.from_first(lambda: writer.before_shared_check(records))["values"]
            if unchecked is not None:
                checked = unchecked, check_on_all_ranks(world, problem, unchecked, Stop.IF_REPEATED)
        except Stopped:
            writer.skip_check(records)
        run = world.from_first(lambda: writer.conclude(records, checked, search_ended))
        try:
            world.raise_first(ending.error)
        except (InputError, SearchError) as error:
            error.result = result_of(run)
            raise
        return run

    try:
        return check_and_save()
    except Silence as silence:  # after the search, so no record is missing
        if world.rank > 0:
            raise
        log.error("%s", silence)
        return check_and_save()
