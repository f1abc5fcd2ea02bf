"""The annealing schedule, and what users can set of it. A default of None is the problem's choice."""

from dataclasses import dataclass, fields, replace

from psa.core.parameters import COUNT, POSITIVE, Parameters, Rule, parameter
from psa.errors import InputError

QUENCH_FROM = 0.92  # of the budget


@dataclass(frozen=True)
class AnnealingParameters(Parameters):
    initial_temperature: float | None = parameter(None, POSITIVE, "Temperature of a cycle's first chain.")
    initial_acceptance: float | None = parameter(
        None,
        Rule(float, 0, 1, exclusive=True),
        "Instead, the temperature that takes a mean uphill move with this chance (Kirkpatrick).",
    )
    final_temperature: float | None = parameter(None, POSITIVE, "A cycle ends below this temperature.")
    cooling: float | None = parameter(
        None, Rule(float, 0, 1, exclusive=True), "Factor on the temperature after each chain."
    )
    cooling_law: str | None = parameter(
        None,
        Rule(str, choices=("geometric", "inverse")),
        "With inverse, chain v has the temperature T0/(1+v).",
    )
    chain_length: int | None = parameter(None, COUNT, "Steps at each temperature.")
    frozen_factor: int | None = parameter(
        None, Rule(int, 0, 10**18), "A cycle ends after this many chains with no new low; 0 for never."
    )
    adopt: str = parameter(
        "better",
        Rule(str, choices=("better", "always")),
        "Go on from the best solution only when another rank's is better, or after every chain.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_temperature and self.initial_acceptance:
            raise InputError("give the initial temperature or the initial acceptance, not both")
        if self.cooling and self.cooling_law == "inverse":
            raise InputError(
                "cooling is the factor of the geometric cooling law, and the inverse law has none"
            )


@dataclass(frozen=True)
class Schedule:
    """Cycles of cooling, each made of chains at one temperature."""

    initial_temperature: float
    final_temperature: float
    cooling: float | None  # None: a single cycle, stretched over the whole budget
    chain_length: int | None = None  # None: as the neighbourhood suggests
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


def temperature_for_budget(hot: float, cold: float, spent: float) -> float:
    """Geometric over most of the budget. The rest, the quench, goes from there down to zero."""
    if spent < QUENCH_FROM:
        return float(hot * (cold / hot) ** (spent / QUENCH_FROM))
    return cold * (1 - spent) / (1 - QUENCH_FROM)
