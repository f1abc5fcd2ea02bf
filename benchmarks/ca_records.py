"""Hunts for arrays below the sizes in `best_known.csv`, on 2 ranks, and keeps each find in `records/`."""

import argparse
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from ca_table import best_known, read_rows

import psa

RECORDS = Path(__file__).parent / "records"


def hunt(cell: tuple[int, int, int], listed: int, seconds: str, seed: int) -> None:
    strength, columns, symbols = cell
    path = RECORDS / f"ca_t{strength}_k{columns}_v{symbols}.txt"
    problem = psa.CoveringArray(strength, [symbols] * columns)
    to_beat = problem.check(problem.read_solution(path)).objective if path.exists() else listed
    command = f"psa solve ca -t {strength} -k {columns} -v {symbols} --ranks 2 --time {seconds} --seed {seed}"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", *shlex.split(command), "-q", "-o", f"{folder}/run.h5"],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        result = psa.load(f"{folder}/run.h5")
    print(
        f"{cell}: {result.objective} rows after {result.seconds_to_best:.1f} s; listed: {listed}", flush=True
    )
    if result.objective < to_beat:
        notes = [
            f"{result.objective} rows; listed size: {listed}",
            command,
            f"after {result.seconds_to_best:.1f} s: {result.details['origin']}",
        ]
        RECORDS.mkdir(exist_ok=True)
        result.export(path)
        path.write_text("".join(f"# {note}\n" for note in notes) + path.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cells", nargs="+", metavar="T,K,V")
    parser.add_argument("--time", default="60")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    listed = read_rows(options.data / "best_known.csv")
    for strength, columns, symbols in (map(int, cell.split(",")) for cell in options.cells):
        cell = strength, columns, symbols
        hunt(cell, best_known(listed, cell), options.time, options.seed)


if __name__ == "__main__":
    main()
