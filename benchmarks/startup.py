"""Wall time of a whole `psa solve`: with an empty kernel cache, with a warm one, and on many local ranks."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from harness import print_table

SEARCHES = [
    "ca -t 3 -k 22 -v 3 --method sa --steps 1",
    "ca -t 3 -k 22 -v 3 --steps 1000000",
    "route stops.csv --capacity 100 --steps 1",
]
SAMPLES = Path(__file__).parent.parent / "problems"

MANY_RANKS, TIME = 16, 4
TIMED_SEARCH = f"ca -t 3 -k 22 -v 3 --time {TIME}"
# As the command does it: one BLAS thread, and no search for garbage.
IMPORTS = "import gc; gc.disable(); import psa.cli, psa.run.loop, h5py, numba; gc.freeze()"


def seconds(search: str, ranks: int, folder: str) -> float:
    command = [sys.executable, "-m", "psa", "solve", *search.split(), "--ranks", str(ranks)]
    started = time.monotonic()
    subprocess.run(
        command, cwd=folder, env={**os.environ, "PSA_CACHE_DIR": folder}, check=True, capture_output=True
    )
    return time.monotonic() - started


def import_seconds(processes: int) -> float:
    """For so many processes at once to import what a rank needs, with no MPI."""
    command, environment = [sys.executable, "-c", IMPORTS], {**os.environ, "OMP_NUM_THREADS": "1"}
    started = time.monotonic()
    for process in [subprocess.Popen(command, env=environment) for _ in range(processes)]:
        if process.wait():
            sys.exit("the imports failed")
    return time.monotonic() - started


def many_ranks() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        seconds(TIMED_SEARCH, MANY_RANKS, folder)  # fills the cache
        imports = median(import_seconds(MANY_RANKS) for _ in range(3))
        for strategy in ("cooperative", "semi-independent", "independent"):
            search = f"{TIMED_SEARCH} --strategy {strategy}"
            wall = median(seconds(search, MANY_RANKS, folder) for _ in range(3))
            rows.append([f"`{search}`", f"{wall:.1f}", f"{wall - TIME:.1f}", f"{imports:.1f}"])
    print_table(["search", f"warm, {MANY_RANKS} ranks", "beyond `--time`", "imports alone"], rows)


def main() -> None:
    rows = []
    for search in SEARCHES:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copy(SAMPLES / "stops.csv", folder)
            cold = seconds(search, 2, folder)
            warm = [median(seconds(search, ranks, folder) for _ in range(3)) for ranks in (1, 2)]
        rows.append([f"`{search}`", f"{cold:.1f}", *(f"{value:.2f}" for value in warm)])
    print_table(["search", "first run, 2 ranks", "warm, 1 rank", "warm, 2 ranks"], rows)
    many_ranks()


if __name__ == "__main__":
    main()
