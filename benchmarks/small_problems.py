"""Laydown grouping, newspaper layout, knapsacks and strip packing, each against its stated figure.

The data folder holds `knapsack/` (the OR-Library's mknap1, mknap2 and mknapcb1) and `strip/` (Hopper and
Turton's set C), each with a `best_known.csv`. The bales and articles are drawn here, from fixed seeds.
"""

import argparse
import csv
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.core.problem import Problem

PAPERS_SCHEDULE: Record = {
    "initial_acceptance": 0.8,
    "cooling_law": "inverse",
    "chain_length": 10,
    "steps": 900,
}
PAPERS_STRIP_GAPS = {
    "16-17": 3.33,
    "25": 4.44,
    "28-29": 2.22,
    "49": 1.67,
    "73": 1.11,
    "97": 0.83,
    "196-197": 0.83,
}

results = Results("small_problems")


def solve(problem: Problem, **settings: Any) -> Record:
    result = psa.solve(problem, **settings)
    assert result.feasible
    return {"objective": result.objective, "seconds": result.seconds_to_best, **result.details}


def listed(folder: Path) -> list[dict[str, str]]:
    with (folder / "best_known.csv").open() as file:
        return list(csv.DictReader(file))


def bales(count: int, shape: str) -> np.ndarray:
    normal = np.random.default_rng(count).normal(size=(count, 3))
    # As an instrument reports them: related, in few digits, and one of them skewed.
    measured = np.column_stack(
        [29 + 2 * normal[:, 0], 4 * np.exp(0.15 * normal[:, 1]), 11 + 0.2 * normal[:, ::2].sum(axis=1)]
    )
    return normal if shape == "normal" else measured.round(1)


def articles(count: int, seed: int) -> list[dict[str, int]]:
    generator = np.random.default_rng([count, seed])
    widths, heights = (
        generator.choice([1, 2, 3], count, p=[0.6, 0.3, 0.1]),
        generator.integers(80, 400, count),
    )
    return [
        {"width": int(width), "height": int(height)} for width, height in zip(widths, heights, strict=True)
    ]


def laydown(data: Path) -> None:
    rows = []
    for count, groups, shape in [
        (754, 26, "normal"),
        (754, 26, "measured"),
        (7540, 26, "normal"),
        (7540, 260, "normal"),
    ]:
        key = {"part": "laydown", "case": [count, groups, shape]}
        results.measure(partial(solve, psa.Laydown(bales(count, shape), groups), time=10, seed=1), **key)
        (run,) = results.records(**key)
        gap = run["objective"] / run["lower_bound"] - 1
        rows.append(
            [count, groups, shape, f"{run['objective']:.5f}", f"{run['lower_bound']:.5f}", f"{gap:.3%}"]
        )
    print_table(["items", "groups", "data", "objective", "lower bound", "gap"], rows)


def layout(data: Path) -> None:
    rows = []
    for count in (10, 25, 50, 100):
        rows.append([str(count)])
        for name, settings in [("paper", PAPERS_SCHEDULE), ("default", {"time": 1})]:
            for seed in range(5):
                run = partial(solve, psa.Layout(articles(count, seed), 5), seed=seed, **settings)
                results.measure(run, part="layout", count=count, schedule=name, seed=seed)
            runs = results.records(part="layout", count=count, schedule=name)
            empty = mean(run["empty_area"] / run["page_height"] / 5 for run in runs)
            rows[-1] += [f"{mean(run['objective'] for run in runs):.2f}", f"{empty:.1%}"]
    print_table(
        ["articles", "paper's schedule: mean gap, px", "empty", "default, 1 s: mean gap, px", "empty"], rows
    )


def knapsack(data: Path) -> None:
    for row in listed(data / "knapsack"):
        problem = psa.Knapsack.read(data / "knapsack" / row["file"], instance=row["index"])
        best = float(row["value"])
        run = partial(solve, problem, time=2, target=best - 1e-6, seed=1)
        results.measure(run, part="knapsack", file=row["file"], name=row["name"], best=best)
    rows = []
    for file in dict.fromkeys(results.values("file", part="knapsack")):
        runs = results.records(part="knapsack", file=file)
        gaps, slowest = (
            [max(1 - run["objective"] / run["best"], 0) for run in runs],
            max(run["seconds"] for run in runs),
        )
        rows.append(
            [file, f"{sum(gap < 1e-9 for gap in gaps)} of {len(runs)}", f"{mean(gaps):.4%}", f"{slowest:.2f}"]
        )
    print_table(["file", "at the listed value", "mean gap", "most seconds to the best"], rows)


def strip(data: Path) -> None:
    methods = {"sa": 10, "ga-ihr": 3}
    if not is_worker():
        rerun_on_ranks(2, "--parts", "strip")
    for row in listed(data / "strip"):
        size = next(size for size in PAPERS_STRIP_GAPS if row["items"] in size.split("-"))
        for method, seconds in methods.items():
            run = partial(
                solve,
                psa.Strip.read(data / "strip" / f"{row['name']}.txt"),
                method=method,
                time=seconds,
                seed=1,
            )
            results.measure(
                run, part="strip", name=row["name"], size=size, method=method, best=int(row["height"])
            )

    def gap(**key: str) -> str:
        gaps = [run["objective"] / run["best"] - 1 for run in results.records(part="strip", **key)]
        return f"{100 * mean(gaps):.2f}"

    if not is_worker():
        rows = [
            [size, paper, *(gap(size=size, method=method) for method in methods)]
            for size, paper in PAPERS_STRIP_GAPS.items()
        ]
        rows.append(["mean", 2.06, *(gap(method=method) for method in methods)])
        print_table(
            ["items", "paper's gap, %", *(f"{method}, {seconds} s" for method, seconds in methods.items())],
            rows,
        )


def main() -> None:
    parts = {part.__name__: part for part in (laydown, layout, knapsack, strip)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.data)


if __name__ == "__main__":
    main()
