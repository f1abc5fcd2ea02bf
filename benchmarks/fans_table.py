"""Table 1 of Verdegay's "Fuzzy Sets-based Heuristics": FANS beside two plain GAs and plain annealing.

FANS is psa's. The three baselines are written here as the paper describes them, since psa's own `sa` and `ga`
repair their solutions. A run ends after 15,000 feasible solutions, or 60,000 in all.
"""

import argparse
import csv
import math
from functools import partial
from pathlib import Path

import numba
import numpy as np
from harness import Record, Results, print_table
from numpy.typing import NDArray

import psa

Bits = NDArray[np.bool_]
Instance = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]

EVALUATIONS, RUNS = 15_000, 30
METHODS = ("FANS, grouping", "FANS, first found", "SA", "GA, one point", "GA, uniform")
PAPER = {
    "PB5": (1.04, 0.92, 6.52, 3.37, 3.07),
    "PB7": (0.94, 1.19, 4.13, 3.83, 4.23),
    "WEING1": (0.20, 0.19, 8.07, 0.92, 1.37),
    "WEING3": (1.54, 1.32, 22.04, 1.85, 0.91),
    "WEING7": (0.50, 0.51, 0.48, 1.13, 0.93),
    "WEISH10": (0.27, 0.14, 1.22, 1.34, 1.18),
    "WEISH14": (0.85, 0.78, 1.93, 1.85, 0.91),
    "WEISH18": (0.73, 0.71, 1.39, 0.95, 0.89),
    "WEISH27": (3.02, 2.89, 2.85, 3.21, 1.18),
}
PAPERS_OPTIMAL_RUNS = (39, 39, 9, 17, 31)
EVALUATED, GENERATED, BEST = range(3)


@numba.njit
def profit_of(instance: Instance, bits: Bits, tally: NDArray[np.float64]) -> float:
    """-1 if it is infeasible."""
    profits, weights, capacities = instance
    tally[GENERATED] += 1
    for constraint in range(len(capacities)):
        if weights[constraint][bits].sum() > capacities[constraint]:
            return -1.0
    if not is_spent(tally):
        tally[BEST] = max(tally[BEST], profits[bits].sum())
    tally[EVALUATED] += 1
    return profits[bits].sum()


@numba.njit
def is_spent(tally: NDArray[np.float64]) -> bool:
    return tally[EVALUATED] >= EVALUATIONS or tally[GENERATED] >= 4 * EVALUATIONS


@numba.njit
def flipped(bits: Bits, generator: np.random.Generator) -> Bits:
    changed, one = bits.copy(), generator.integers(0, len(bits))
    other = (one + generator.integers(1, len(bits))) % len(bits)
    changed[one], changed[other] = not bits[one], not bits[other]
    return changed


@numba.njit
def anneal(instance: Instance, generator: np.random.Generator) -> float:
    size, tally = len(instance[0]), np.zeros(3)
    bits = np.arange(size) == generator.integers(0, size)
    profit, temperature, accepted, tried = profit_of(instance, bits, tally), 5.0, 0, 0
    while not is_spent(tally):
        trial = flipped(bits, generator)
        trial_profit, tried = profit_of(instance, trial, tally), tried + 1
        if trial_profit >= max(profit + temperature * math.log(1 - generator.random()), 0):
            bits, profit, accepted = trial, trial_profit, accepted + 1
        if accepted == 15 or tried == 2 * size:
            temperature, accepted, tried = 0.9 * temperature, 0, 0
    return tally[BEST]


@numba.njit
def crossover(mother: Bits, father: Bits, uniform: bool, generator: np.random.Generator) -> Bits:
    cut = generator.integers(1, len(mother))
    return np.where(
        generator.random(len(mother)) < 0.5 if uniform else np.arange(len(mother)) < cut, mother, father
    )


@numba.njit
def mutated(
    instance: Instance, bits: Bits, profit: float, tally: NDArray[np.float64], generator: np.random.Generator
) -> tuple[Bits, float]:
    for _ in range(5):
        mutant = flipped(bits, generator)
        mutant_profit = profit_of(instance, mutant, tally)
        if mutant_profit >= 0:
            return mutant, mutant_profit
    return bits, profit


@numba.njit
def breed(instance: Instance, uniform: bool, generator: np.random.Generator) -> float:
    """The paper's (50 + 75) is read as: 50 parents by tournament, 75 children, the best 100 of both."""
    size, tally = len(instance[0]), np.zeros(3)
    members = np.arange(size) == generator.integers(0, size, (100, 1))
    profits = np.zeros(100)
    for place in range(100):
        profits[place] = profit_of(instance, members[place], tally)
    while not is_spent(tally):
        one, other = generator.integers(0, 100, (2, 125))
        parents = np.where(profits[one] >= profits[other], one, other)
        parents[0] = np.argmax(profits)
        pool, pool_profits = members[parents], profits[parents]
        for place in range(50, 125):
            mother, father = generator.integers(0, 50), generator.integers(0, 50)
            child, profit = pool[mother].copy(), pool_profits[mother]
            if generator.random() < 0.8:
                crossed = crossover(pool[mother], pool[father], uniform, generator)
                crossed_profit = profit_of(instance, crossed, tally)
                if crossed_profit >= 0:
                    child, profit = crossed, crossed_profit
            if generator.random() < 0.2:
                child, profit = mutated(instance, child, profit, tally, generator)
            pool[place], pool_profits[place] = child, profit
        fittest = np.argsort(-pool_profits)[:100]
        members, profits = pool[fittest], pool_profits[fittest]
    return tally[BEST]


def profits_of_runs(problem: psa.Knapsack, method: str) -> Record:
    def run(seed: int) -> float:
        if method.startswith("FANS"):
            scheduler = method.removeprefix("FANS, ").replace(" ", "-")
            result = psa.solve(problem, method="fans", scheduler=scheduler, steps=EVALUATIONS, seed=seed)
            assert result.feasible
            return result.objective
        tree, generator = problem.to_dict(), np.random.default_rng(seed)
        instance = tree["profits"], tree["weights"], tree["capacities"]
        return (
            anneal(instance, generator) if method == "SA" else breed(instance, "uniform" in method, generator)
        )

    return {"profits": [run(seed) for seed in range(RUNS)]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with mknap2.txt and best_known.csv")
    folder, results = parser.parse_args().data, Results("fans_table")
    with (folder / "best_known.csv").open() as file:
        optima = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    errors = {}
    for name in PAPER:
        problem = psa.Knapsack.read(folder / "mknap2.txt", instance=name)
        for method in METHODS:
            results.measure(partial(profits_of_runs, problem, method), name=name, method=method)
        errors[name] = 100 * (1 - np.array(results.values("profits", name=name)) / optima[name])

    def beside(own: NDArray[np.float64], paper: NDArray[np.float64], digits: int = 2) -> list[str]:
        return [f"{one:.{digits}f} ({other:.{digits}f})" for one, other in zip(own, paper, strict=True)]

    everything = np.concatenate(list(errors.values()), axis=1)
    rows = [[name, *beside(errors[name].mean(axis=1), np.array(PAPER[name]))] for name in PAPER]
    rows.append(["mean", *beside(everything.mean(axis=1), np.mean(list(PAPER.values()), axis=0))])
    rows.append(
        ["runs at the optimum", *beside((everything == 0).sum(axis=1), np.array(PAPERS_OPTIMAL_RUNS), 0)]
    )
    print_table(["mean error, % (the paper's)", *METHODS], rows)


if __name__ == "__main__":
    main()
