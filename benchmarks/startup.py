"""Wall time of a whole `psa solve` with little to do: with an empty kernel cache, and with a warm one."""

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


def seconds(search: str, ranks: int, folder: str) -> float:
    command = [sys.executable, "-m", "psa", "solve", *search.split(), "--ranks", str(ranks)]
    started = time.monotonic()
    subprocess.run(
        command, cwd=folder, env={**os.environ, "PSA_CACHE_DIR": folder}, check=True, capture_output=True
    )
    return time.monotonic() - started


def main() -> None:
    rows = []
    for search in SEARCHES:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copy(SAMPLES / "stops.csv", folder)
            cold = seconds(search, 2, folder)
            warm = [median(seconds(search, ranks, folder) for _ in range(3)) for ranks in (1, 2)]
        rows.append([f"`{search}`", f"{cold:.1f}", *(f"{value:.2f}" for value in warm)])
    print_table(["search", "first run, 2 ranks", "warm, 1 rank", "warm, 2 ranks"], rows)


if __name__ == "__main__":
    main()
