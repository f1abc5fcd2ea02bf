"""When a run ends, and how much of its budget is gone."""

import math
import time
from dataclasses import replace

from psa.core import clock, signals
from psa.core.problem import Problem
from psa.core.search import Search
from psa.errors import InputError
from psa.run.settings import Settings

_BEARABLE_SECONDS = 30
_CHECK_ALLOWANCE = 1.5  # times its estimate, which is rough
_LEAST_SEARCH_SHARE = 0.1  # of what the scheduler grants, so that every job of a chain gets somewhere

# When ranks give different reasons, the run reports the first of these.
REASONS = (
    "error",
    "target",
    "bound",
    "callback",
    "stall",
    "signal",
    "deadline",
    "time",
    "steps",
    "peer",
    "running",
)


class Budget:
    def __init__(
        self,
        settings: Settings,
        problem: Problem,
        started: float,
        seconds_granted: float | None,
        check_seconds: float = 0.0,
    ) -> None:
        """`seconds_granted` is how long the scheduler lets the search go on.

        A long final check takes its time out of that, and out of the time given, up to half of the latter.
        """
        self._check_seconds, self._time_given = check_seconds, settings.time
        if settings.time and check_seconds > 1:
            settings = replace(settings, time=max(settings.time - check_seconds, settings.time / 2))
        self._settings, self._started, self.sign = settings, started, problem.sign
        granted = math.inf if seconds_granted is None else seconds_granted
        searching = max(granted - _CHECK_ALLOWANCE * check_seconds, _LEAST_SEARCH_SHARE * granted)
        self._deadline = time.monotonic() + searching
        self._slice_started, self._longest_slice = math.inf, 0.0
        self._target = -math.inf if settings.target is None else problem.sign * settings.target
        self.goal = float(max(problem.bound, self._target))

    def seconds(self) -> float:
        return clock.now() - self._started

    def require(self, seconds: float) -> float:
        """When a first solution that takes `seconds` will be checked. Refuses what is far out of reach."""
        needed, given = seconds + self._check_seconds, self._time_given or math.inf
        if needed > 3 * given + _BEARABLE_SECONDS:
            raise InputError(
                f"building and checking a first solution takes about {needed:,.0f} s, "
                f"but the time is {given:g} s; give it more time"
            )
        return self.seconds() + needed

    def steps_left(self, steps: int) -> int:
        return 1 << 62 if self._settings.steps is None else self._settings.steps - steps

    def total_steps(self, steps_per_second: float) -> float:
        return min((self._settings.time or math.inf) * steps_per_second, self._settings.steps or math.inf)

    def spent(self, steps: int) -> float:
        """The share of the budget that is gone: of the time or of the steps, whichever is more."""
        time_limit, step_limit = self._settings.time, self._settings.steps
        shares = self.seconds() / time_limit if time_limit else 0, steps / step_limit if step_limit else 0
        return min(max(shares), 1.0)

    def reason_to_stop(self, search: Search) -> str | None:
        """Asked before each slice of the search."""
        time_limit, seconds = self._settings.time, self.seconds()
        self._longest_slice = max(self._longest_slice, seconds - self._slice_started)
        self._slice_started = seconds
        if search.best and search.best.cost <= max(self.goal, search.bound):
            return "target" if search.best.cost <= self._target else "bound"
        if time_limit and seconds >= time_limit and not search.is_starting:
            return "time"
        if self.steps_left(search.steps) <= 0:
            return "steps"
        if signals.stop_requested() and (signals.grace_is_over() or not search.is_starting):
            return "signal"
        # The next slice may be as long as the longest, and so may a check that calls the user's code.
        return "deadline" if time.monotonic() + 2 * self._longest_slice >= self._deadline else None
