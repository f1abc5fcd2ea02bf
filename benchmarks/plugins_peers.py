"""Plug-ins with default settings, on one core, beside the tools that their users come from.

Parts: `cuts` (Gset, beside dwave-samplers), `assignment` (QAPLIB), `python` (a plain-Python move, beside
simanneal) and `reals` (BBOB, beside cma and scipy). The data folder holds `gset/` and `qaplib/`, each with
its `best_known.csv`.
"""

import argparse
import contextlib
import csv
import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import numpy as np
from harness import Record, Results, print_table

import psa
from psa.problems.plugin.loading import read

EXAMPLES = Path(__file__).parent.parent / "problems"
RESULTS = Results("plugins_peers")
PARTS = ("cuts", "assignment", "python", "reals")
TUNED_ON = {"G1", "G22", "G55", "tai50a", "chr25a", "tai50b"}
CUT_SECONDS, ASSIGNMENT_SECONDS = (0.5, 5), 5
DIMENSIONS, CALLS, SOLVED = 10, (500, 20_000), 1e-8
REAL_SOLVERS = ("psa", "cma", "dual_annealing", "differential_evolution")


def best_known(folder: Path) -> dict[str, float]:
    with (folder / "best_known.csv").open() as file:
        return {
            row["instance"]: float(row.get("max_cut") or row["best_known"]) for row in csv.DictReader(file)
        }


def marked(name: str) -> str:
    return f"{name} \\*" if name in TUNED_ON else name


def by_psa(problem: psa.Custom, seconds: float, seed: int) -> Record:
    result = psa.solve(problem, time=seconds, seed=seed)
    assert result.feasible
    return {"objective": result.objective, "seconds": result.seconds, "rate": result.steps / result.seconds}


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


def cuts(options: argparse.Namespace) -> None:
    rows, known = [], best_known(options.data / "gset")
    for name, best in known.items():
        path, row = options.data / "gset" / f"{name}.txt", [marked(name)]
        problem, rates = read(str(EXAMPLES / "max_cut.py"), {"file": str(path)}), {}
        solvers = {"psa": partial(by_psa, problem), "dwave": partial(cut_by_dwave, path)}
        for seconds in CUT_SECONDS:
            key = {"part": "cuts", "instance": name, "best_known": best, "time": seconds}
            for seed in options.seeds:
                for solver, run in solvers.items():
                    RESULTS.measure(partial(run, seconds, seed), **key, solver=solver, seed=seed)
            gaps = (
                100 * (1 - mean(RESULTS.values("objective", **key, solver=one)) / best) for one in solvers
            )
            row.append(" / ".join(f"{gap:.3f}" for gap in gaps))
            rates = {one: median(RESULTS.values("rate", **key, solver=one)) / 1e6 for one in solvers}
        rows.append(
            [*row, f"{rates['psa']:.0f} / {rates['dwave']:.0f}", f"{rates['psa'] / rates['dwave']:.1f}"]
        )
    print_table(
        ["graph", *(f"gap in {one} s, %" for one in CUT_SECONDS), "million updates a second", "ratio"], rows
    )


def assignment(options: argparse.Namespace) -> None:
    gaps = {}
    for name, best in best_known(options.data / "qaplib").items():
        problem = read(
            str(EXAMPLES / "assignment.py"), {"file": str(options.data / "qaplib" / f"{name}.dat")}
        )
        key = {"part": "assignment", "instance": name, "best_known": best}
        for seed in options.seeds:
            RESULTS.measure(partial(by_psa, problem, ASSIGNMENT_SECONDS, seed), **key, seed=seed)
        gaps[name] = 100 * (mean(RESULTS.values("objective", **key)) / best - 1)
    others = mean(gap for name, gap in gaps.items() if name not in TUNED_ON)
    figures = (f"{gap:.2f}" for gap in (*gaps.values(), mean(gaps.values()), others))
    print_table(["", *map(marked, gaps), "mean", "mean without \\*"], [["gap, %", *figures]])


def python(options: argparse.Namespace) -> None:
    """The same three functions, on lists, for a cut of G22."""
    from simanneal import Annealer

    path, steps = options.data / "gset/G22.txt", 100_000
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

    def with_psa(seed: int) -> Record:
        problem = psa.Custom(
            psa.Bits(len(near)), cost, move=psa.Move(delta, flip, [len(near)]), compile=False
        )
        result = psa.solve(problem, steps=steps, seed=seed)
        return {"objective": result.objective, "rate": steps / result.seconds}

    def with_simanneal(seed: int) -> Record:
        random.seed(seed)
        annealer, started = Cut([random.randrange(2) for _ in near]), time.perf_counter()
        annealer.steps = steps
        state, _ = annealer.anneal()
        return {"rate": steps / (time.perf_counter() - started), "objective": cost(state)}

    rows = []
    for solver, run in {"psa": with_psa, "simanneal": with_simanneal}.items():
        for seed in options.seeds:
            RESULTS.measure(partial(run, seed), part="python", solver=solver, seed=seed)
        rate, objective = (
            median(RESULTS.values(name, part="python", solver=solver)) for name in ("rate", "objective")
        )
        rows.append([solver, f"{rate:,.0f}", f"{-objective:,.0f}"])
    print_table(["", "steps a second", "cut"], rows)


class Spent(Exception):
    pass


def minimise(solver: str, function: Callable[[Any], float], calls: int, target: float, seed: int) -> None:
    """Each starts from the centre if it takes a start, and begins again if it ends early."""
    bounds, centre = [(-5, 5)] * DIMENSIONS, np.zeros(DIMENSIONS)
    if solver == "psa":
        problem = psa.Custom(psa.Reals(-5, 5, DIMENSIONS), function, compile=False)
        psa.solve(problem, steps=calls, target=target, seed=seed)
        return
    for again in range(calls):
        if solver == "cma":
            import cma

            settings = {"bounds": [-5, 5], "seed": seed + 1000 * again, "verbose": -9}
            cma.fmin2(function, centre, 2, settings, restarts=9)
        else:
            from scipy import optimize

            getattr(optimize, solver)(function, bounds, x0=None if again else centre, rng=seed + 1000 * again)


def error_of(solver: str, number: int, instance: int, calls: int) -> Record:
    """The least error within the calls. psa's trial call and final check count too."""
    import cocoex

    problem, errors = cocoex.BareProblem("bbob", number, DIMENSIONS, instance), []

    def function(x: Any) -> float:
        value = problem(x)
        errors.append(value - problem.best_value())
        if solver != "psa" and (len(errors) >= calls or errors[-1] <= SOLVED):
            raise Spent
        return value

    with contextlib.suppress(Spent):
        minimise(solver, function, calls, problem.best_value() + SOLVED / 2, instance)
    return {"error": max(min(errors[:calls]), SOLVED)}


def reals(options: argparse.Namespace) -> None:
    from scipy.stats import rankdata

    rows = []
    for calls in CALLS:
        errors = np.zeros((24, len(REAL_SOLVERS)))
        for number, place in np.ndindex(errors.shape):
            key = {"part": "reals", "calls": calls, "function": number + 1, "solver": REAL_SOLVERS[place]}
            for instance in options.instances:
                RESULTS.measure(
                    partial(error_of, key["solver"], number + 1, instance, calls), **key, instance=instance
                )
            errors[number, place] = median(
                RESULTS.values("error", **key, instance=one)[0] for one in options.instances
            )
        ranks, solved = rankdata(errors, axis=1).mean(axis=0), (errors <= SOLVED).sum(axis=0)
        rows.append(
            [f"{calls:,}", *(f"{rank:.2f} ({count})" for rank, count in zip(ranks, solved, strict=True))]
        )
    print_table(["calls", *REAL_SOLVERS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", nargs="*", type=int, default=[1, 2, 3])
    parser.add_argument("--instances", nargs="*", type=int, default=[2, 3, 4], help="of BBOB; 1 was tuned on")
    options = parser.parse_args()
    for part in options.parts:
        globals()[part](options)


if __name__ == "__main__":
    main()
