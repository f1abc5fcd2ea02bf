"""SIGKILL at random moments: does the run file open, how much is lost, and does the run go on?

Each search is one long run on 2 ranks that is killed and resumed again and again.
"""

import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from harness import Record, Results, print_table

import psa

INTERVAL, KILLS_EACH = 0.5, 20
TOWN = Path(__file__).resolve().parent.parent / "problems/town.vrp"
SEARCHES = {
    "ca sa, cooperative": ["ca", "-t", "4", "-k", "12", "-v", "3", "--method", "sa"],
    "ca essa, semi-independent": [
        "ca",
        "-t",
        "3",
        "-k",
        "22",
        "-v",
        "3",
        "--method",
        "essa",
        "--strategy",
        "semi-independent",
    ],
    "route sa, independent": ["route", TOWN, "--method", "sa", "--strategy", "independent"],
    "route ga, semi-independent": ["route", TOWN, "--method", "ga", "--strategy", "semi-independent"],
    "route paco, cooperative": ["route", TOWN, "--method", "paco"],
}


def kill_once(search: list[str], path: Path, generator: random.Random) -> Record:
    before = psa.load(path) if path.exists() else None
    solve = ["solve", *search, "--time", "1h", "--checkpoint-every", str(INTERVAL), "-o", path]
    process = psutil.Popen(
        [sys.executable, "-m", "psa", *(["resume", path] if before else solve), "--ranks", "2", "-q"],
        stdout=subprocess.DEVNULL,
    )
    # Wait for a checkpoint with new steps in it, which shows that the run has gone on.
    while not path.exists() or psa.load(path).steps <= (before.steps if before else 0):
        assert process.poll() is None, "the run did not go on"
        time.sleep(0.1)
    # The run's clock, from that checkpoint on, follows the wall clock.
    run_clock_start = path.stat().st_mtime - psa.load(path).seconds
    time.sleep(generator.uniform(0, 2 * INTERVAL))
    family = [*process.children(recursive=True), process]
    killed_at = time.time()
    for member in reversed(family):
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()
    after = psa.load(path)
    assert after.feasible
    assert before is None or after.objective <= before.objective
    return {"lost": killed_at - run_clock_start - after.seconds}


def main() -> None:
    results, generator, table = Results("kills"), random.Random(1), []
    for name, search in SEARCHES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run.h5")
            for number in range(KILLS_EACH):
                results.measure(partial(kill_once, search, path, generator), search=name, number=number)
            if path.exists():
                subprocess.run(
                    [sys.executable, "-m", "psa", "resume", path, "--steps", "1"],
                    check=True,
                    capture_output=True,
                )
        lost = results.values("lost", search=name)
        table.append([name, len(lost), f"{max(lost):.2f}"])
    print_table(
        ["search", "kills, each opened and resumed", f"most seconds lost, at an interval of {INTERVAL}"],
        table,
    )


if __name__ == "__main__":
    main()
