"""The default method on 2 ranks, against published sizes of covering arrays.

The data folder holds `paper_table2.csv` (t, k, v, paper, best_known) and `best_known.csv` (t, v, k, N).
Parts: `paper` stops each of the paper's 182 cells at the paper's size; `spread` runs 24 of them with no
target; `symbols` runs 24 cells with other numbers of symbols, beside PICT; `large` runs three large arrays.
"""

import argparse
import csv
import resource
import shlex
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import mean, median

from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.parallel.current import current_world

Cell = tuple[int, int, int]

PARTS = ("paper", "spread", "symbols", "large")
COLUMNS_AT_STRENGTH = {2: (10, 30), 3: (10, 20), 4: (15,), 5: (10,)}
OTHER_SYMBOLS = [
    (t, k, v) for v in (2, 4, 5, 6) for t, columns in COLUMNS_AT_STRENGTH.items() for k in columns
]
PICT_SECONDS = 300
LARGE = {(2, 1000, 3): 10, (3, 200, 3): 10, (6, 50, 3): 60}


def read_rows(path: Path) -> list[dict[str, int]]:
    with path.open() as file:
        return [
            {name: int(cell) for name, cell in row.items() if cell.isdigit()} for row in csv.DictReader(file)
        ]


def best_known(listed: list[dict[str, int]], cell: Cell) -> int:
    t, k, v = cell
    return min(row["N"] for row in listed if (row["t"], row["v"]) == (t, v) and row["k"] >= k)


def solve(cell: Cell, seconds: float, target: int | None = None) -> Record:
    strength, columns, symbols = cell
    result = psa.solve(psa.CoveringArray(strength, [symbols] * columns), time=seconds, target=target, seed=1)
    assert result.feasible
    return {"rows": result.objective, "seconds": result.seconds_to_best, "origin": result.details["origin"]}


def solve_large(cell: Cell, seconds: float) -> Record:
    strength, columns, symbols = cell
    problem, world = psa.CoveringArray(strength, [symbols] * columns), current_world()
    result = psa.solve(problem, time=seconds, seed=1)
    started = time.monotonic()
    assert problem.check_together(problem.encode(result.solution), world.share).feasible
    check_seconds = time.monotonic() - started
    peaks = world.share(lambda *_: {"kilobytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss})
    return {
        "rows": result.objective,
        "check": check_seconds,
        "MB": max(peak["kilobytes"] for peak in peaks) // 1000,
    }


def pict(command: str, cell: Cell) -> Record:
    strength, columns, symbols = cell
    with tempfile.NamedTemporaryFile("w") as model, tempfile.NamedTemporaryFile("w") as suite:
        model.writelines(f"P{i + 1}: {','.join(map(str, range(symbols)))}\n" for i in range(columns))
        model.flush()
        try:
            subprocess.run(
                [*shlex.split(command), model.name, f"/o:{strength}"],
                stdout=suite,
                check=True,
                timeout=PICT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return {"rows": None}
        problem = psa.CoveringArray(strength, [symbols] * columns)
        verdict = problem.check(problem.read_solution(Path(suite.name)))
    assert verdict.feasible
    return {"rows": verdict.objective}


class Benchmark:
    def __init__(self, data: Path, share: float) -> None:
        self.results, self.share = Results("ca_table"), share
        self.table = {(row["t"], row["k"], row["v"]): row for row in read_rows(data / "paper_table2.csv")}
        self.listed = read_rows(data / "best_known.csv")
        self.spread = [list(self.table)[int((i + 0.5) * len(self.table) / 24)] for i in range(24)]

    def measure(self, part: str) -> None:
        def seconds(cell: Cell) -> int:
            return 300 if cell[0] == 6 else 60

        runs = {
            "paper": {
                cell: partial(solve, cell, seconds(cell), row["paper"]) for cell, row in self.table.items()
            },
            "spread": {cell: partial(solve, cell, self.share * seconds(cell)) for cell in self.spread},
            "symbols": {cell: partial(solve, cell, 20) for cell in OTHER_SYMBOLS},
            "large": {cell: partial(solve_large, cell, seconds) for cell, seconds in LARGE.items()},
        }
        for cell, run in runs[part].items():
            self.results.measure(run, part=part, cell=list(cell))

    def records(self, part: str) -> dict[Cell, Record]:
        return {tuple(record["cell"]): record for record in self.results.records(part=part)}

    def print_paper(self) -> None:
        records, rows = self.records("paper"), []
        reached = {
            cell: record for cell, record in records.items() if record["rows"] <= self.table[cell]["paper"]
        }
        for strength in sorted({cell[0] for cell in records}):
            cells = [cell for cell in records if cell[0] == strength]
            seconds = [reached[cell]["seconds"] for cell in cells if cell in reached]
            short = [
                f"k = {cell[1]}: {records[cell]['rows']} ({self.table[cell]['paper']})"
                for cell in cells
                if cell not in reached
            ]
            rows.append(
                [
                    strength,
                    f"{len(seconds)} of {len(cells)}",
                    f"{median(seconds):.1f}",
                    f"{max(seconds):.0f}",
                    "; ".join(short),
                ]
            )
        print_table(["t", "at or below the paper", "median seconds", "longest", "short: psa (paper)"], rows)
        times = {cell: f"{reached[cell]['seconds']:.1f}" if cell in reached else "short" for cell in records}
        columns = sorted({cell[1] for cell in records})
        print_table(
            ["k", *(f"seconds, t = {t}" for t in range(3, 7))],
            ([k, *(times.get((t, k, 3), "") for t in range(3, 7))] for k in columns),
        )

    def print_gaps(self, part: str, peer: str, peer_rows: dict[Cell, int]) -> None:
        rows, gaps, peer_gaps = [], [], []
        for cell, record in self.records(part).items():
            best = best_known(self.listed, cell)
            gaps.append(record["rows"] / best - 1)
            peer_gaps += [peer_rows[cell] / best - 1] if peer_rows.get(cell) else []
            rows.append(
                [
                    ", ".join(map(str, cell)),
                    record["rows"],
                    best,
                    f"{gaps[-1]:+.1%}",
                    peer_rows.get(cell) or "-",
                ]
            )
        rows.append(["mean", "", "", f"{mean(gaps):+.1%}", f"{mean(peer_gaps):+.1%}" if peer_gaps else ""])
        print_table(["t, k, v", "psa", "best known", "gap", peer], rows)

    def print(self, part: str) -> None:
        if part == "paper":
            self.print_paper()
        elif part == "spread":
            self.print_gaps(part, "paper", {cell: row["paper"] for cell, row in self.table.items()})
        elif part == "symbols":
            self.print_gaps(
                part, "PICT", {cell: record["rows"] for cell, record in self.records("pict").items()}
            )
        else:
            rows = [
                [
                    ", ".join(map(str, cell)),
                    LARGE[cell],
                    record["rows"],
                    f"{record['check']:.1f}",
                    record["MB"],
                ]
                for cell, record in self.records(part).items()
            ]
            print_table(["t, k, v", "--time", "rows", "seconds to verify", "peak MB a rank"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--pict", help="PICT's command")
    parser.add_argument("--share", type=float, default=1.0, help="of the time, for the part `spread`")
    options = parser.parse_args()
    benchmark = Benchmark(options.data, options.share)
    if is_worker():
        # Peak memory never falls, so the large arrays come first.
        for part in sorted(options.parts, key=lambda part: part != "large"):
            benchmark.measure(part)
        return
    for cell in OTHER_SYMBOLS if options.pict else ():
        benchmark.results.measure(partial(pict, options.pict, cell), part="pict", cell=list(cell))
    rerun_on_ranks(2)
    for part in options.parts:
        benchmark.print(part)


if __name__ == "__main__":
    main()
