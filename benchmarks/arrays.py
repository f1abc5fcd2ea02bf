"""Plain covering arrays: against published sizes, and `essa` beside a C version of it."""

import json
import subprocess
from collections.abc import Iterator
from statistics import median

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
    select,
    solve_to_reference,
    worst_instance,
)
from pages import count_of, plot, table

import psa

SECONDS = 10
TERNARY_SECONDS = {3: 60, 4: 60, 5: 60, 6: 300}
# Rows, t, k and v, with so few rows that both programs run to the end of their time.
ESSA_ARRAYS = (80, 3, 22, 3), (227, 4, 12, 3), (16, 2, 30, 3)


def array_of(case: Case, **options: int) -> psa.CoveringArray:
    return psa.CoveringArray(case["t"], [case["v"]] * case["k"], **options)


def cells(name: str) -> Iterator[Case]:
    for t, k, v, rows in REFERENCES["arrays"][name]:
        yield {"set": name, "instance": f"({t}, {k}, {v})", "t": t, "k": k, "v": v, "reference": rows}


def listed_cases(_: list[Record]) -> Iterator[Case]:
    for cell in (*cells("sample"), *cells("weak")):
        yield from (cell | {"ranks": 2, "time": SECONDS, "seed": seed} for seed in SEEDS)


def ternary_cases(_: list[Record]) -> Iterator[Case]:
    for cell in cells("ternary"):
        yield cell | {"ranks": 2, "time": TERNARY_SECONDS[cell["t"]], "seed": 1}


def run_cell(_: Setup, case: Case) -> Record:
    return solve_to_reference(array_of(case), case)


def sizes(runs: list[Record]) -> str:
    """The median of one instance's runs, and its reference."""
    return (
        f"{runs[0]['instance']}: {median(run['objective'] for run in runs):,.0f} for {runs[0]['reference']:,}"
    )


def reached(runs: list[Record]) -> str:
    """How many are at or below their reference."""
    return count_of(gap(run) <= 0 for run in runs)


def listed_figures(records: list[Record]) -> dict[str, str]:
    sample, rows = select(records, set="sample"), []
    for strength, runs in (grouped(sample, "t") | {"all": sample}).items():
        rows.append([strength, reached(runs), f"{mean_gap(runs):+.1f} %", sizes(worst_instance(runs))])
    weak = "; ".join(map(sizes, grouped(select(records, set="weak"), "instance").values()))
    return {
        "arrays": table(["t", "runs at or below the listed size", "mean gap", "worst cell (t, k, v)"], rows),
        "weak-arrays": f"{weak}.",
    }


def draw_gaps(records: list[Record]) -> None:
    with plot("arrays") as axes:
        for strength, runs in grouped(select(records, set="sample"), "t").items():
            by_cell = grouped(runs, "instance").values()
            rows, gaps = (
                [cell[0]["reference"] for cell in by_cell],
                [mean_gap(cell) for cell in by_cell],
            )
            axes.plot(rows, gaps, "osD^v"[strength - 2], label=f"t = {strength}", alpha=0.8)
        axes.axhline(0, color="black", linewidth=0.6, zorder=0)
        axes.set(xscale="log", xlabel="listed rows", ylabel="mean gap to the listed size, %")
        axes.legend(ncols=2)


def ternary_figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for strength, runs in grouped(records, "t").items():
        seconds = [run["seconds"] for run in runs if gap(run) <= 0]
        missed = "; ".join(sizes([run]) for run in runs if gap(run) > 0) or "none"
        rows.append([strength, reached(runs), f"{median(seconds):.1f}", f"{max(seconds):.0f}", missed])
    return {"ternary": table(["t", "at or below their size", "median, s", "longest, s", "missed"], rows)}


def essa_cases(_: list[Record]) -> Iterator[Case]:
    for rows, t, k, v in ESSA_ARRAYS:
        array = {"instance": f"CA({rows}; {t}, {k}, {v})", "rows": rows, "t": t, "k": k, "v": v, "time": 2}
        yield from (array | {"seed": seed, "solver": solver} for seed in SEEDS for solver in ("psa", "C"))


def run_essa(setup: Setup, case: Case) -> Record:
    if case["solver"] == "psa":
        problem = array_of(case, rows=case["rows"])
        result = psa.solve(problem, method="essa", time=case["time"], seed=case["seed"])
        return {"rate": result.steps / result.seconds, "missing": result.objective}
    arguments = [str(case[name]) for name in ("rows", "t", "k", "v", "time", "seed")]
    report = json.loads(subprocess.check_output([*setup.commands["essa"], *arguments]))
    return {"rate": report["moves"] / report["seconds"], "missing": report["missing"]}


def essa_figures(records: list[Record]) -> dict[str, str]:
    rows = []
    for array, runs in grouped(records, "instance").items():
        ours, theirs = (median(run["rate"] for run in select(runs, solver=one)) for one in ("psa", "C"))
        rows.append([array, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}"])
    return {"essa": table(["array", "psa, moves/s", "C, moves/s", "ratio"], rows)}


BENCHMARKS = (
    Benchmark("arrays", listed_cases, run_cell, listed_figures, draw_gaps),
    Benchmark("ternary", ternary_cases, run_cell, ternary_figures),
    Benchmark("essa", essa_cases, run_essa, essa_figures, peer="essa"),
)
