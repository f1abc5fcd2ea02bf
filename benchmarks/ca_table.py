"""The default method on 2 ranks, with no target, against published sizes of covering arrays.

Parts: `paper` is the 182 cells of Avila-George and others (2012); `sample` is 60 random cells; `wide` is 24
cells with 150 and 200 columns. A callback ends each run once it has the published size, of which the search
knows nothing. `large` runs three large arrays, for their memory. See `ca_data.py` for the data folder.
"""

import argparse
import math
import random
import resource
import time
from functools import partial
from pathlib import Path
from statistics import mean, median

from ca_data import Cell, Listed, read_rows
from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.parallel.current import current_world

PARTS = ("paper", "sample", "wide", "large")
WIDE = [(t, k, v) for t in (2, 3) for v in range(2, 8) for k in (150, 200)]
LARGE = {(2, 1000, 3): 10, (3, 200, 3): 10, (6, 50, 3): 60}
TUNING_SEED, REPORTED_SEED = 0, 1


def random_cells(seed: int) -> list[Cell]:
    """None of the sample that was tuned on is in another."""
    cells = [(t, k, v) for t in range(2, 7) for v in range(2, 10) for k in range(t + 1, 101)]
    cells = [(t, k, v) for t, k, v in cells if math.comb(k, t) * v**t <= 10**9]
    tuned = [] if seed == TUNING_SEED else random_cells(TUNING_SEED)
    return sorted(random.Random(seed).sample([cell for cell in cells if cell not in tuned], 60))


def solve(cell: Cell, seconds: float, enough: int) -> Record:
    strength, columns, symbols = cell
    problem = psa.CoveringArray(strength, [symbols] * columns)
    result = psa.solve(problem, time=seconds, callback=lambda best: best.objective <= enough, seed=1)
    assert result.feasible
    found = {"rows": result.objective, "seconds": result.seconds_to_best, "origin": result.details["origin"]}
    return {"published": enough, "time": seconds, **found}


def solve_large(cell: Cell, seconds: float) -> Record:
    strength, columns, symbols = cell
    problem, world = psa.CoveringArray(strength, [symbols] * columns), current_world()
    result = psa.solve(problem, time=seconds, seed=1)
    started = time.monotonic()
    assert problem.check_together(problem.encode(result.solution), world.share).feasible
    check_seconds = time.monotonic() - started
    peaks = world.share(lambda *_: {"kilobytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss})
    megabytes = max(peak["kilobytes"] for peak in peaks) // 1000
    return {"time": seconds, "rows": result.objective, "check": check_seconds, "MB": megabytes}


def measure(results: Results, part: str, options: argparse.Namespace) -> None:
    if part == "large":
        runs = {cell: partial(solve_large, cell, seconds) for cell, seconds in LARGE.items()}
    elif part == "paper":
        sizes = {
            (row["t"], row["k"], row["v"]): row["paper"]
            for row in read_rows(options.data / "paper_table2.csv")
        }
        runs = {cell: partial(solve, cell, 300 if cell[0] == 6 else 60, size) for cell, size in sizes.items()}
    else:
        listed, cells = Listed(options.data), WIDE if part == "wide" else random_cells(REPORTED_SEED)
        runs = {cell: partial(solve, cell, options.seconds, listed.size(cell)) for cell in cells}
    for cell, run in runs.items():
        results.measure(run, part=part, cell=list(cell))


def gap(record: Record) -> float:
    return record["rows"] / record["published"] - 1


def listing(records: list[Record]) -> str:
    return "; ".join(f"{tuple(one['cell'])} {one['rows']} ({one['published']})" for one in records)


def paper_row(strength: int, records: list[Record]) -> list[object]:
    seconds = [one["seconds"] for one in records if gap(one) <= 0]
    short = listing([one for one in records if gap(one) > 0])
    return [
        strength,
        f"{len(seconds)} of {len(records)}",
        f"{median(seconds):.1f}",
        f"{max(seconds):.0f}",
        short,
    ]


def gap_row(label: object, records: list[Record]) -> list[object]:
    gaps = list(map(gap, records))
    far = "" if label == "all" else listing([one for one in records if gap(one) > 0.08])
    return [
        label,
        f"{sum(one <= 0 for one in gaps)} of {len(gaps)}",
        f"{mean(gaps):+.1%}",
        f"{max(gaps):+.1%}",
        far,
    ]


def report(part: str, records: list[Record]) -> None:
    strengths = {
        t: [one for one in records if one["cell"][0] == t]
        for t in sorted({one["cell"][0] for one in records})
    }
    if part == "large":
        rows = [[tuple(one["cell"]), one["time"], f"{one['check']:.1f}", one["MB"]] for one in records]
        print_table(["t, k, v", "--time", "seconds to verify", "peak MB a rank"], rows)
    elif part == "paper":
        headings = ["t", "at or below their size", "median seconds", "longest", "short: psa (theirs)"]
        print_table(headings, [paper_row(*item) for item in strengths.items()])
    else:
        headings = ["t", "at or below the listed size", "mean gap", "worst", "over 8 %: psa (listed)"]
        print_table(headings, [gap_row(*item) for item in (strengths | {"all": records}).items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--seconds", type=float, default=30, help="for a cell of `sample` or `wide`")
    options, results = parser.parse_args(), Results("ca_table")
    if is_worker():
        # Peak memory never falls, so the large arrays come first.
        for part in sorted(options.parts, key=lambda part: part != "large"):
            measure(results, part, options)
        return
    rerun_on_ranks(2)
    for part in options.parts:
        report(part, results.records(part=part))


if __name__ == "__main__":
    main()
