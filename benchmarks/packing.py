"""Multidimensional knapsacks and strip packing on one core, against the best known values."""

from collections.abc import Iterator
from statistics import mean

from harness import REFERENCES, SEEDS, Benchmark, Case, Record, Setup, gap, grouped, outcome, solve
from pages import count_of, table

import psa

KNAPSACK_SECONDS, STRIP_SECONDS = 2, 5
TITLES = {
    "mknap1": "Knapsacks, mknap1",
    "mknap2": "Knapsacks, mknap2",
    "mknapcb1": "Knapsacks, mknapcb1",
    "strip": "Strips of Hopper and Turton",
}


def cases(_: list[Record]) -> Iterator[Case]:
    for seed in SEEDS:
        for name, values in REFERENCES["knapsack"].items():
            for index, value in enumerate(values):
                yield {
                    "set": name,
                    "instance": index,
                    "reference": value,
                    "time": KNAPSACK_SECONDS,
                    "seed": seed,
                }
        for name, height in REFERENCES["strip"].items():
            yield {"set": "strip", "instance": name, "reference": height, "time": STRIP_SECONDS, "seed": seed}


def run(setup: Setup, case: Case) -> Record:
    if case["set"] == "strip":  # it ends at its lower bound
        return outcome(solve(psa.Strip.read(setup.data / f"strip/{case['instance']}.txt"), case))
    problem = psa.Knapsack.read(setup.data / f"knapsack/{case['set']}.txt", instance=case["instance"])
    return outcome(solve(problem, case, target=case["reference"] - 1e-6))


def figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for name, runs in grouped(records, "set").items():
        gaps = [max(0, gap(run) if name == "strip" else -gap(run)) for run in runs]
        rows.append(
            [TITLES[name], runs[0]["time"], count_of(one < 1e-7 for one in gaps), f"{mean(gaps):.3f} %"]
        )
    return {"packing": table(["set", "seconds", "runs at the best known value", "mean gap"], rows)}


BENCHMARKS = (Benchmark("packing", cases, run, figures),)
