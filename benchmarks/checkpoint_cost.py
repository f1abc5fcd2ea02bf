"""The time that checkpoints take, the size of the run file, and a rank's memory as a run goes on.

Also rank 0's work for 1,024 simulated ranks with the largest kind of record, which needs 25 GB of disk.
"""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from harness import Record, Results, print_table

import psa
from psa.api import load_run
from psa.core.codec import pack
from psa.parallel.checkpoints import Checkpoints
from psa.parallel.mailbox import Mailbox
from psa.parallel.simulation import Simulation
from psa.results.runfile import read_run, read_state
from psa.run.checkpoint_writer import CheckpointWriter
from psa.run.records import Records
from psa.run.resuming import ancestors, inherited_record
from psa.run.settings import Settings

SECONDS = 30
RANKS, NODES = 1024, 1000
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


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def at_scale() -> Record:
    """Every rank sends the record of one real `paco` run, 16 at a time, as rank 0 takes them in."""
    generator = np.random.default_rng(1)
    problem = psa.Routing(generator.random((NODES, 2)), demands=np.arange(NODES) % 9, capacity=100)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5")
        psa.solve(problem, method="paco", time=10, seed=1, output=path)
        stored = read_run(path)
        record = {"best": None, "bound": None} | stored["ranks"]["0"] | {"state": read_state(path, stored, 0)}
        writer = CheckpointWriter(
            problem, Settings.from_dict(problem, stored["settings"]), None, path, "none"
        )
        before, started, simulation = peak_megabytes(), time.perf_counter(), Simulation(RANKS)
        mailboxes = [Mailbox(network) for network in simulation.ranks]
        with closing(Records(path, RANKS)) as kept:
            ranks = [Checkpoints(box, 60, lambda: record, writer.checkpoint, kept.keep) for box in mailboxes]
            for first in range(0, RANKS, 16):
                for checkpoints in ranks[first : first + 16]:
                    checkpoints.contribute()
                simulation.round += 1
                mailboxes[0].poll()
                ranks[0].collect(consistent=True)
        saved = time.perf_counter()
        stored = read_run(path)
        ancestry = ancestors(stored, RANKS, problem.sign)
        longest = max(len(pack(inherited_record(path, stored, ancestry, rank))) for rank in range(RANKS))
        assert stored["settings"]["ranks"] == RANKS
        return {
            "record_bytes": longest,
            "file_bytes": path.stat().st_size,
            "memory": [before, peak_megabytes()],
            "saving_seconds": saved - started,
            "dealing_seconds": time.perf_counter() - saved,
        }


def print_at_scale(results: Results) -> None:
    results.measure(at_scale, ranks=RANKS)
    record = results.records(ranks=RANKS)[0]
    cells = {
        "ranks": f"{RANKS:,}",
        "record, MB": f"{record['record_bytes'] / 1e6:.1f}",
        "run file, GB": f"{record['file_bytes'] / 1e9:.1f}",
        "rank 0's peak MB, before / after": " / ".join(f"{megabytes:.0f}" for megabytes in record["memory"]),
        "s to collect and write": f"{record['saving_seconds']:.0f}",
        "s to read and deal out": f"{record['dealing_seconds']:.0f}",
    }
    print_table(list(cells), [list(cells.values())])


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
    print_at_scale(results)


if __name__ == "__main__":
    main()
