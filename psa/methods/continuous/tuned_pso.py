"""A PSO whose parameters are tuned by an outer GA or immune search (Wu, 2012).

Each set of parameters is scored by one whole run of the swarm. Wu stops after three outer generations;
here they go on until the budget ends.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from psa.core.parameters import Rule, parameter
from psa.core.search import Context
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters
from psa.methods.population.pso import pulled

# Constriction, the two pulls, the penalty and the chance of a mutation.
_LOWER, _UPPER = np.array([0.1, 0.1, 0.1, 1e9, 0.1]), np.array([1, 2, 2, 1e11, 0.5])
_OUTER_SIZE, _OUTER_GENERATIONS = 10, 3
_LONGEST_RUN = 3000


@dataclass(frozen=True)
class TunedParameters(MigrationParameters):
    inner_generations: int | None = parameter(
        None, Rule(int, 2, 10**9), "Generations in one run of the inner swarm."
    )


def _mutated(x: Rows, lower: Rows, upper: Rows, progress: float, generator: Generator) -> Rows:
    shares = (generator.random(x.shape) * (1 - progress)) ** 2
    return x + shares * (np.where(generator.random(x.shape) < 0.5, upper, lower) - x)


class _TunedSwarm(Generational):
    def __init__(self, evaluator: Evaluator, parameters: TunedParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        self._parameters = parameters

    def _usual_size(self) -> int:
        return 100

    @abstractmethod
    def _offspring(self, settings: Rows, scores: Rows, progress: float, generator: Generator) -> Rows: ...

    def _generation(self, generator: Generator) -> Steps:
        memory = self._memory
        if not memory:
            settings = generator.uniform(_LOWER, _UPPER, (_OUTER_SIZE, len(_LOWER)))
            memory.update(settings=settings, trying=settings, scores=np.full(_OUTER_SIZE, np.inf))
            memory.update(runs=0, age=0, length=self._run_length())
        if memory["age"] == 0:
            swarm = yield self._initial_points(generator)
            memory.update(members=swarm, velocities=np.zeros_like(self._x(swarm)), age=1)
            return
        slot = memory["runs"] % _OUTER_SIZE
        progress = memory["age"] / memory["length"]
        swarm = memory["members"]
        constriction, cognitive, social, penalty, mutation_chance = memory["trying"][slot]

        def penalised(rows: Rows) -> Rows:
            return self._cost(rows) + penalty * (np.maximum(self._constraints(rows), 0) ** 2).sum(axis=1)

        # A particle moves only to a better place, so its own best is where it stands.
        x, leader = self._x(swarm), self._x(swarm[penalised(swarm).argmin()])
        pulls = (cognitive, x - x), (social, leader - x)
        momentum = (1 - progress) * memory["velocities"]
        velocities = constriction * pulled(momentum, *pulls, generator, (len(x), 1))
        moved = np.clip(x + velocities, self._encoding.lower, self._encoding.upper)
        mutants = _mutated(moved, self._encoding.lower, self._encoding.upper, progress, generator)
        trials = yield np.where(generator.random((len(x), 1)) < mutation_chance, mutants, moved)
        swarm = np.where((penalised(trials) < penalised(swarm))[:, None], trials, swarm)
        memory.update(members=swarm, velocities=velocities, age=(memory["age"] + 1) % memory["length"])
        if memory["age"] == 0:
            self._end_run(slot, float(penalised(swarm).min()), generator)

    def _end_run(self, slot: int, score: float, generator: Generator) -> None:
        memory = self._memory
        wins = (np.arange(_OUTER_SIZE) == slot) & (score < memory["scores"])
        settings = np.where(wins[:, None], np.asarray(memory["trying"]), np.asarray(memory["settings"]))
        scores = np.where(wins, score, memory["scores"])
        memory.update(settings=settings, scores=scores, runs=memory["runs"] + 1)
        if slot == _OUTER_SIZE - 1:
            progress = (memory["runs"] // _OUTER_SIZE - 1) % _OUTER_GENERATIONS / _OUTER_GENERATIONS
            memory["trying"] = np.clip(self._offspring(settings, scores, progress, generator), _LOWER, _UPPER)

    def _run_length(self) -> int:
        """Wu's, unless the budget would then end before Wu's outer generations."""
        speed = 3e5 if self._evaluator.is_compiled else 1 / (self._evaluator.seconds + 2e-5)
        fitting = self._context.budget_steps(speed) / (1 + _OUTER_GENERATIONS) / _OUTER_SIZE / self._size
        return int(self._parameters.inner_generations or min(max(fitting, 10), _LONGEST_RUN))


class GeneticallyTunedSwarm(_TunedSwarm):
    def _offspring(self, settings: Rows, scores: Rows, progress: float, generator: Generator) -> Rows:
        chances = 0.65 ** scores.argsort().argsort()
        one, other = settings[generator.choice(_OUTER_SIZE, (2, _OUTER_SIZE // 2), p=chances / chances.sum())]
        blend = generator.uniform(0, 1.5, (len(one), 1))
        blends = np.r_[blend * one + (1 - blend) * other, (1 - blend) * one + blend * other]
        children = np.clip(blends, _LOWER, _UPPER)
        mutants = _mutated(children, _LOWER, _UPPER, progress, generator)
        return np.where(generator.random((_OUTER_SIZE, 1)) < 0.15, mutants, children)


class ImmuneTunedSwarm(_TunedSwarm):
    def _offspring(self, settings: Rows, scores: Rows, progress: float, generator: Generator) -> Rows:
        best = settings[scores.argmin()]
        is_kept = np.exp(-abs((best - settings) / best)).mean(axis=1) >= 0.9
        scales = generator.random((_OUTER_SIZE, 1)) ** 2
        edited = settings + scales * generator.standard_cauchy(settings.shape)
        mutates = generator.random((_OUTER_SIZE, 1)) < 0.5
        changed = np.where(mutates, _mutated(settings, _LOWER, _UPPER, progress, generator), edited)
        copies, donors = settings[generator.choice(np.flatnonzero(is_kept), (2, _OUTER_SIZE))]
        gene = generator.integers(len(best), size=(_OUTER_SIZE, 1)) == np.arange(len(best))
        recombined = np.where(gene, donors + generator.normal(size=donors.shape), copies)
        return np.where(is_kept[:, None], changed, recombined)
