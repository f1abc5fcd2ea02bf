"""SIGKILL at random moments: does the run file open, how much is lost, and does the run go on?

Each search is one long run on 2 ranks that is killed and resumed again and again.
"""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil
from harness import ROOT, Benchmark, Case, Record, Setup
from pages import table

import psa

INTERVAL, KILLS = 0.5, 10
SEARCHES = "ca -t 4 -k 12 -v 3", "route town.vrp --method ga", "tour.py --towns 200"


def cases(_: list[Record]) -> Iterator[Case]:
    return ({"search": search, "kills": KILLS, "interval": INTERVAL} for search in SEARCHES)


def resume(search: list[str], path: Path) -> list[str | Path]:
    """A run file holds no code, so a plug-in is named again."""
    return ["resume", path, *(search[:1] if search[0].endswith(".py") else [])]


def kill_once(search: list[str], path: Path, generator: random.Random) -> float:
    """The seconds of search that were lost."""
    before = psa.load(path) if path.exists() else None
    solve = ["solve", *search, "--time", "1h", "--checkpoint-every", str(INTERVAL), "-o", path]
    process = psutil.Popen(
        [sys.executable, "-m", "psa", *(resume(search, path) if before else solve), "--ranks", "2", "-q"],
        cwd=ROOT / "problems",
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
    return killed_at - run_clock_start - after.seconds


def run(_: Setup, case: Case) -> Record:
    generator, search = random.Random(1), case["search"].split()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5")
        lost = [kill_once(search, path, generator) for _ in range(case["kills"])]
        last = [sys.executable, "-m", "psa", *resume(search, path), "--steps", "1"]
        subprocess.run(last, cwd=ROOT / "problems", check=True, capture_output=True)
    return {"lost": lost}


def figures(records: list[Record]) -> dict[str, str]:
    rows = [[f"`{run['search']}`", len(run["lost"]), f"{max(run['lost']):.2f}"] for run in records]
    return {"kills": table(["search", "kills, each opened and resumed", "most seconds lost"], rows)}


BENCHMARKS = (Benchmark("kills", cases, run, figures, at_once=1),)
