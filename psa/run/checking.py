"""A check on all ranks that a signal can end."""

from collections.abc import Callable

from psa.core import phases
from psa.core.phases import Stop
from psa.core.problem import Problem, Verdict
from psa.core.state import StateDict, Values
from psa.parallel.world import World

CHECKING = "checking the solution"


def check_on_all_ranks(world: World, problem: Problem, values: Values, stop: Stop) -> Verdict:
    """If a signal ends it on any rank, all raise `Stopped`."""

    def share(work: Callable[[int, int], StateDict]) -> list[StateDict]:
        with phases.stretch(CHECKING, Stop.NOWHERE):
            return world.share(phases.stretch(CHECKING, stop)(work))

    with phases.stretch(CHECKING):
        return world.together(phases.stretch(CHECKING, stop)(lambda: problem.check_together(values, share)))
