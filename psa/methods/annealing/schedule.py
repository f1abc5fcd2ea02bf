"""The annealing schedule."""

from dataclasses import dataclass, fields, replace

from psa.errors import InputError
from psa.methods.parameters import AnnealingParameters


@dataclass(frozen=True)
class Schedule:
    """Cycles of cooling, each made of chains at one temperature."""

    initial_temperature: float
    final_temperature: float
    cooling: float | None  # None: a single cycle, stretched over the whole budget
    chain_length: int | None = None  # None: as the walk suggests
    frozen_factor: int = 0
    growth: float = 1.0  # factor on the chain length after each cycle
    adopt: str = "better"
    cooling_law: str = "geometric"
    initial_acceptance: float | None = None  # if given, the initial temperature is measured

    def overridden_by(self, parameters: AnnealingParameters) -> "Schedule":
        names = (item.name for item in fields(AnnealingParameters))
        given = {name: value for name in names if (value := getattr(parameters, name)) is not None}
        schedule = replace(self, **given, growth=1.0 if parameters.chain_length else self.growth)
        # One end of the range, given alone, takes the other end along if it must.
        span = self.initial_temperature / self.final_temperature
        if schedule.final_temperature <= schedule.initial_temperature:
            return schedule
        if parameters.final_temperature is None:
            return replace(schedule, final_temperature=schedule.initial_temperature / span)
        if parameters.initial_temperature is None:
            return replace(schedule, initial_temperature=schedule.final_temperature * span)
        raise InputError(
            f"the final temperature ({schedule.final_temperature:g}) is above "
            f"the initial temperature ({schedule.initial_temperature:g})"
        )
