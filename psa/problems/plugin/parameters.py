"""What users can set of the methods that only their own problems have."""

from dataclasses import dataclass

from psa.core.parameters import CHANCE, Rule, parameter
from psa.methods.parameters import MigrationParameters


@dataclass(frozen=True)
class BarebonesParameters(MigrationParameters):
    opposition_chance: float = parameter(
        0.3, CHANCE, "Chance that a generation also tries the opposite points."
    )


@dataclass(frozen=True)
class TunedParameters(MigrationParameters):
    inner_generations: int | None = parameter(
        None, Rule(int, 2, 10**9), "Generations in one run of the inner swarm."
    )


@dataclass(frozen=True)
class ParetoParameters(MigrationParameters):
    crossover_chance: float = parameter(0.9, CHANCE, "Chance that a child has two parents.")
