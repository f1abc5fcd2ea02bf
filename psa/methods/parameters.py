"""What users can set of the methods that every problem has. A default of None is the problem's choice."""

from dataclasses import dataclass

from psa.core.parameters import CHANCE, COUNT, POSITIVE, Parameters, Rule, parameter
from psa.errors import InputError

TOPOLOGIES = ("ring", "torus", "hypercube", "random")


@dataclass(frozen=True)
class AnnealingParameters(Parameters):
    initial_temperature: float | None = parameter(None, POSITIVE, "Temperature of a cycle's first chain.")
    initial_acceptance: float | None = parameter(
        None,
        Rule(float, 0, 1, exclusive=True),
        "Instead, the temperature at which a mean rise is taken with this chance (Kirkpatrick).",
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
class FansParameters(Parameters):
    scheduler: str = parameter(
        "first-found",
        Rule(str, choices=("first-found", "grouping")),
        "Take the first acceptable neighbour, or one of the best class among five.",
    )
    acceptability: float = parameter(0.99, CHANCE, "Least degree: 1 is no worse, and 0 is 5 % worse.")
    patience: int = parameter(200, COUNT, "Iterations with no new best before a restart.")


@dataclass(frozen=True)
class MigrationParameters(Parameters):
    population: int | None = parameter(
        None, Rule(int, 2, 10_000), "Solutions, particles or ants on each rank."
    )
    topology: str = parameter("ring", Rule(str, choices=TOPOLOGIES), "Which islands send migrants to which.")
    migration_interval: int = parameter(2, COUNT, "Generations between migrations.")
    migration_size: int = parameter(1, COUNT, "How many of its best an island sends.")
    replacement: str = parameter(
        "worst", Rule(str, choices=("worst", "random")), "Whom a migrant replaces; never the island's best."
    )


@dataclass(frozen=True)
class IslandParameters(MigrationParameters):
    improvement_steps: int | None = parameter(None, COUNT, "Annealing steps spent on each new solution.")


@dataclass(frozen=True)
class GeneticParameters(IslandParameters):
    crossover_chance: float = parameter(0.9, CHANCE, "Chance that a child has two parents.")


@dataclass(frozen=True)
class SwarmParameters(IslandParameters):
    inertia: float = parameter(0.3, CHANCE, "Share of its velocity that a particle keeps.")
    cognitive: float = parameter(1.5, Rule(float, 0, 4), "Pull toward a particle's own best.")
    social: float = parameter(1.5, Rule(float, 0, 4), "Pull toward the island's best.")


COMMON_METHODS: dict[str, type[Parameters]] = {
    "sa": AnnealingParameters,
    "ga": GeneticParameters,
    "pso": SwarmParameters,
}
SPACE_METHODS = COMMON_METHODS | {"fans": FansParameters}  # for a problem with a move of adjustable size
