"""The time that checkpoints take, the size of the run file, and a rank's memory as a run goes on."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil
from harness import Record, Results, print_table

from psa.api import load_run

SECONDS = 30
SEARCHES = ["ca -t 5 -k 20 -v 3 --method sa", "route stops.csv --capacity 100 --method ga"]
SAMPLES = Path(__file__).resolve().parent.parent / "problems"


def run(search: str) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5")
        command = [sys.executable, "-m", "psa", "solve", *search.split(), "--ranks", "2", "-o", path, "-q"]
        subprocess.run(
            [*command, "--steps", "1"], cwd=SAMPLES, check=True, stdout=subprocess.DEVNULL
        )  # compiles
        process = psutil.Popen(
            [*command, "--time", str(SECONDS), "--force"], cwd=SAMPLES, stdout=subprocess.DEVNULL
        )
        memory = []
        for _ in range(2):
            time.sleep(SECONDS / 2)
            memory.append(max(child.memory_info().rss for child in process.children(recursive=True)) / 2**20)
        assert process.wait() == 0
        share = max(
            record["checkpoint_seconds"] / record["seconds"] for record in load_run(path).rank_records()
        )
        return {"share": share, "memory": memory, "kilobytes": path.stat().st_size / 1024}


def main() -> None:
    results, table = Results("checkpoint_cost"), []
    for search in SEARCHES:
        results.measure(partial(run, search), search=search)
        record = results.records(search=search)[0]
        memory = " / ".join(f"{megabytes:.0f}" for megabytes in record["memory"])
        table.append([f"`{search}`", f"{record['share']:.2%}", f"{record['kilobytes']:.0f}", memory])
    print_table(
        ["search", "time in checkpoints, worst rank", "run file, kB", "MB a rank, half-way / at the end"],
        table,
    )


if __name__ == "__main__":
    main()
