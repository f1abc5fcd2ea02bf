"""The wall time of a whole `psa solve` with little to do: with an empty kernel cache, and with a warm one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from statistics import median

from harness import ROOT, SEEDS, Benchmark, Case, Record, Setup
from pages import table

SEARCHES = (
    "ca -t 3 -k 22 -v 3 --steps 1000000",
    "ca checkout.pict --steps 1000",
    "route stops.csv --capacity 100 --steps 1000",
)


def cases(_: list[Record]) -> Iterator[Case]:
    return ({"search": search} for search in SEARCHES)


def run(_: Setup, case: Case) -> Record:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(ranks: int, seed: int) -> float:
            command = [sys.executable, "-m", "psa", "solve", *case["search"].split(), "--ranks", str(ranks)]
            command += ["--seed", str(seed), "-o", f"{folder}/run.h5", "--force"]
            started, environment = time.monotonic(), os.environ | {"PSA_CACHE_DIR": folder}
            subprocess.run(command, cwd=ROOT / "problems", env=environment, check=True, capture_output=True)
            return time.monotonic() - started

        first = seconds(2, 0)
        alone, together = (median(seconds(ranks, seed) for seed in SEEDS) for ranks in (1, 2))
    return {"first": first, "alone": alone, "together": together}


def figures(records: list[Record]) -> dict[str, str]:
    rows = [
        [f"`{run['search']}`", *(f"{run[name]:.1f}" for name in ("first", "alone", "together"))]
        for run in records
    ]
    return {
        "starting": table(
            ["seconds for `psa solve`", "first run, 2 ranks", "later, 1 rank", "later, 2 ranks"], rows
        )
    }


BENCHMARKS = (Benchmark("starting", cases, run, figures, at_once=1),)
