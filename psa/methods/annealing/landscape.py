"""The capability `move`: where a search starts, how it moves, and at what temperatures."""

from collections.abc import Callable

from psa.core.state import Solution
from psa.methods.annealing.neighbourhood import Neighbourhood
from psa.methods.annealing.schedule import AnnealingParameters, Schedule

# Works on the first solution until a deadline, and returns it once it is there. Its cost may be infinite.
Starter = Callable[[float], Solution | None]


class Landscape:
    def __init__(self, neighbourhood: Neighbourhood, schedule: Schedule, start: Solution | Starter) -> None:
        self.neighbourhood, self.schedule = neighbourhood, schedule
        # A start that is ready counts even if setting up takes all the time.
        self.ready_start = start if isinstance(start, Solution) else None
        self.starter: Starter = (lambda deadline: start) if isinstance(start, Solution) else start

    def override(self, parameters: AnnealingParameters) -> None:
        """Take the user's schedule, where there is one."""
        self.schedule = self.schedule.overridden_by(parameters)

    def calibrate(self) -> None:
        """The search cools once over the budget, so its first part may go to finding the temperatures."""
