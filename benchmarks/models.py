"""Test models with constraints: against published sizes, and beside TCA."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from arrays import array_of, cells, reached, sizes
from harness import (
    REFERENCES,
    SEEDS,
    Benchmark,
    Case,
    Record,
    Setup,
    gap,
    grouped,
    mean_gap,
    outcome,
    select,
    solve,
    solve_to_reference,
)
from pages import table

import psa

# Each set's title, strength and seconds.
SETS = {
    "strength-2": ("Real models, t = 2", 2, 10),
    "strength-3": ("Real models, t = 3", 3, 10),
    "strength-4": ("Real and synthetic models, t = 4", 4, 10),
    "features": ("Feature models, t = 2", 2, 5),
}
TCA_SECONDS = 5
TCA_CELLS = "(2, 32, 6)", "(3, 29, 3)", "(4, 34, 2)", "(5, 12, 3)"
TCA_MODELS = "Healthcare3", "ProcessorComm1", "Services", "Storage5"


def suite_of(setup: Setup, case: Case) -> psa.Suite:
    name = f"cnf/{case['instance']}.cnf" if case["set"] == "features" else f"casa/{case['instance']}.model"
    return psa.Suite(psa.Model.read(setup.data / name), case["t"])


def models(name: str) -> Iterator[Case]:
    for model, rows in REFERENCES["models"][name].items():
        yield {"set": name, "instance": model, "t": SETS[name][1], "reference": rows}


def published_cases(_: list[Record]) -> Iterator[Case]:
    for name, (_, _, seconds) in SETS.items():
        for model in models(name):
            yield from (model | {"ranks": 2, "time": seconds, "seed": seed} for seed in SEEDS)


def run_model(setup: Setup, case: Case) -> Record:
    suite = suite_of(setup, case)
    return outcome(solve(suite, case)) if case["set"] == "features" else solve_to_reference(suite, case)


def published_figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for name, runs in grouped(records, "set").items():
        by_model = grouped(runs, "instance").values()
        above = [sizes(model) for model in by_model if median(map(gap, model)) > 0]
        figures = reached(runs), f"{mean_gap(runs):+.1f} %", "; ".join(above) or "none"
        rows.append([SETS[name][0], runs[0]["time"], *figures])
    headings = ["set", "seconds", "runs at or below the published size", "mean gap", "above it in most runs"]
    return {"models": table(headings, rows)}


def tca_cases(_: list[Record]) -> Iterator[Case]:
    for case in (*cells("sample"), *models("strength-3")):
        if case["instance"] in TCA_CELLS + TCA_MODELS:
            for seed in SEEDS:
                yield from (
                    case | {"time": TCA_SECONDS, "seed": seed, "solver": one} for one in ("psa", "TCA")
                )


def run_beside_tca(setup: Setup, case: Case) -> Record:
    is_plain = case["set"] == "sample"
    if case["solver"] == "psa":
        return outcome(solve(array_of(case) if is_plain else suite_of(setup, case), case))
    if is_plain:
        levels, constraints = [case["v"]] * case["k"], []
    else:
        path = setup.data / f"casa/{case['instance']}.model"
        levels, constraints = path.read_text().split()[2:], [path.with_suffix(".constraints")]
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model")
        model.write_text(f"{case['t']}\n{len(levels)}\n{' '.join(map(str, levels))}\n")
        command = [*setup.commands["tca"], model, *constraints, str(case["time"]), str(case["seed"])]
        printed = subprocess.check_output(command, text=True)
    # It prints the seconds, rows and steps of each array that it finds, but not the array.
    found = re.findall(r"^([\d.e+-]+)\s+(\d+)\s+\d+$", printed, re.M)
    seconds, rows = min(found, key=lambda line: int(line[1]))
    return {"objective": int(rows), "seconds": float(seconds)}


def tca_figures(records: list[Record]) -> dict[str, str]:
    instances = grouped(records, "instance")
    rows = [
        [
            solver,
            *(
                f"{median(run['objective'] for run in select(runs, solver=solver)):,.0f}"
                for runs in instances.values()
            ),
        ]
        for solver in ("psa", "TCA")
    ]
    rows.append(["published", *(f"{runs[0]['reference']:,}" for runs in instances.values())])
    return {"tca": table(["rows", *instances], rows)}


BENCHMARKS = (
    Benchmark("models", published_cases, run_model, published_figures),
    Benchmark("tca", tca_cases, run_beside_tca, tca_figures, peer="tca"),
)
