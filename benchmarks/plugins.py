"""Plug-ins with a move, with default settings on one core, beside the tools that their users come from."""

import random
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from harness import (
    REFERENCES,
    ROOT,
    SEEDS,
    Benchmark,
    Case,
    Record,
    Setup,
    grouped,
    mean_gap,
    outcome,
    select,
    solve,
)
from pages import table

import psa
from psa.problems.plugin.loading import Plugin

# Each set's plug-in, and the ending of its files.
EXAMPLES = {"gset": ("max_cut", ".txt"), "qaplib": ("assignment", ".dat")}
CUT_SECONDS, ASSIGNMENT_SECONDS, PYTHON_STEPS = 2, 5, 100_000


@cache
def plugin_named(name: str) -> Plugin:
    """Loaded once, so that its compiled code serves all its instances."""
    return Plugin(str(ROOT / f"problems/{name}.py"))


def instances(name: str) -> Iterator[Case]:
    for instance, best in REFERENCES[name].items():
        yield {"set": name, "instance": instance, "reference": best}


def path_of(setup: Setup, case: Case) -> Path:
    return setup.data / case["set"] / (case["instance"] + EXAMPLES[case["set"]][1])


def example(setup: Setup, case: Case) -> psa.Custom:
    return plugin_named(EXAMPLES[case["set"]][0]).problem({"file": str(path_of(setup, case))}, debug=False)


def run_example(setup: Setup, case: Case) -> Record:
    if case["solver"] == "dwave-samplers":
        return cut_by_dwave(path_of(setup, case), case["time"], case["seed"])
    result = solve(example(setup, case), case)
    return outcome(result) | {"rate": result.steps / result.seconds}


def cut_by_dwave(path: Path, seconds: float, seed: int) -> Record:
    """One anneal with its default schedule. Trial runs give the sweeps, so that it has its time or more."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    edges, vertices = np.loadtxt(path, int, skiprows=1), int(path.read_text().split()[0])
    couplings = edges[:, 0] - 1, edges[:, 1] - 1, edges[:, 2]
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(np.zeros(vertices), couplings, 0, "SPIN")

    def anneal(sweeps: int) -> tuple[Any, float]:
        samples = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed)
        return samples, samples.info["timing"]["sampling_ns"] / 1e9

    sweeps, (samples, taken) = 300, anneal(300)
    while taken < seconds:
        sweeps = int(1.15 * sweeps * min(seconds / taken, 10))
        samples, taken = anneal(sweeps)
    side = np.array([samples.first.sample[vertex] for vertex in range(vertices)])
    cut = int(edges[side[edges[:, 0] - 1] != side[edges[:, 1] - 1], 2].sum())
    return {"objective": cut, "seconds": taken, "rate": sweeps * vertices / taken}


def cut_cases(_: list[Record]) -> Iterator[Case]:
    for case in instances("gset"):
        for seed in SEEDS:
            yield from (
                case | {"time": CUT_SECONDS, "seed": seed, "solver": one} for one in ("psa", "dwave-samplers")
            )


def shortfall(runs: list[Record]) -> float:
    """The mean per cent below the best known cut."""
    return abs(mean_gap(runs))


def cut_figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for solver, runs in grouped(records, "solver").items():
        by_graph = grouped(runs, "instance").values()
        cells = (f"{shortfall(own):.2f} ({median(run['rate'] for run in own) / 1e6:.0f})" for own in by_graph)
        rows.append([solver, *cells])
    return {"max-cut": table(["gap, % (million flips tried a second)", *grouped(records, "instance")], rows)}


def assignment_cases(_: list[Record]) -> Iterator[Case]:
    for case in instances("qaplib"):
        yield from (case | {"time": ASSIGNMENT_SECONDS, "seed": seed, "solver": "psa"} for seed in SEEDS)


def assignment_figures(records: list[Record]) -> dict[str, str]:
    columns = grouped(records, "instance") | {"mean": records}
    gaps = (f"{mean_gap(runs):.2f}" for runs in columns.values())
    return {"assignment": table(["QAPLIB", *columns], [["gap, %", *gaps]])}


def python_cases(_: list[Record]) -> Iterator[Case]:
    for case in select(list(instances("gset")), instance="G43"):
        for seed in SEEDS:
            yield from (
                case | {"steps": PYTHON_STEPS, "seed": seed, "solver": one} for one in ("psa", "simanneal")
            )


def run_python(setup: Setup, case: Case) -> Record:
    """A cut by the same three functions, uncompiled and on lists."""
    from simanneal import Annealer

    path = path_of(setup, case)
    near: list[list[tuple[int, int]]] = [[] for _ in range(int(path.read_text().split()[0]))]
    for one, other, weight in (np.loadtxt(path, int, skiprows=1) - [1, 1, 0]).tolist():
        near[one].append((other, weight))
        near[other].append((one, weight))

    def cost(x: Any) -> float:
        return (
            -sum(weight for one, edges in enumerate(near) for other, weight in edges if x[one] != x[other])
            / 2
        )

    def delta(x: Any, one: int) -> float:
        return sum(weight if x[one] != x[other] else -weight for other, weight in near[one])

    def flip(x: Any, one: int) -> None:
        x[one] = 1 - x[one]

    class Cut(Annealer):
        copy_strategy, updates, Tmax, Tmin = "slice", 0, 2, 0.3

        def energy(self) -> float:
            return cost(self.state)

        def move(self) -> float:
            one = random.randrange(len(near))
            change = delta(self.state, one)
            flip(self.state, one)
            return change

    if case["solver"] == "psa":
        move = psa.Move(delta, flip, [len(near)])
        result = solve(psa.Custom(psa.Bits(len(near)), cost, move=move, compile=False), case)
        return {"objective": -result.objective, "rate": result.steps / result.seconds}
    random.seed(case["seed"])
    annealer, started = Cut([random.randrange(2) for _ in near]), time.perf_counter()
    annealer.steps = case["steps"]
    state, _ = annealer.anneal()
    return {"rate": case["steps"] / (time.perf_counter() - started), "objective": -cost(state)}


def python_figures(records: list[Record]) -> dict[str, str]:
    rows = [
        [solver, f"{median(run['rate'] for run in runs):,.0f}", f"{shortfall(runs):.2f}"]
        for solver, runs in grouped(records, "solver").items()
    ]
    return {"python-move": table(["solver", "steps a second", "gap, %"], rows)}


BENCHMARKS = (
    Benchmark("max-cut", cut_cases, run_example, cut_figures),
    Benchmark("assignment", assignment_cases, run_example, assignment_figures),
    Benchmark("python-move", python_cases, run_python, python_figures),
)
