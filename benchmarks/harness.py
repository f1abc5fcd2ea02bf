"""What the benchmarks share: results saved as they come, runs on ranks, and Markdown tables."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from psa.parallel.current import current_world
from psa.parallel.environment import launched_as
from psa.parallel.launch import launcher, mpi_vendor

Record = dict[str, Any]

RESULTS = Path(__file__).parent / "results"


class Results:
    """One line of JSON for each measurement. To measure afresh, delete the file."""

    def __init__(self, name: str) -> None:
        RESULTS.mkdir(exist_ok=True)
        self.path = RESULTS / f"{name}.jsonl"

    def records(self, **key: Any) -> list[Record]:
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        return [record for record in map(json.loads, lines) if key.items() <= record.items()]

    def values(self, name: str, /, **key: Any) -> list[Any]:
        return [record[name] for record in self.records(**key)]

    def measure(self, work: Callable[[], Record], /, **key: Any) -> None:
        """Run `work` unless its result is saved. Under a launcher, all ranks call this and rank 0 saves."""
        world = current_world() if launched_as() else None
        known = {"saved": (world is None or world.rank == 0) and bool(self.records(**key))}
        if (world.broadcast(known) if world else known)["saved"]:
            return
        line = json.dumps(key | work())
        if world is None or world.rank == 0:
            with self.path.open("a") as file:
                file.write(line + "\n")
            print(line, file=sys.stderr, flush=True)


def is_worker() -> bool:
    return launched_as() is not None


def rerun_on_ranks(ranks: int, *more_arguments: str) -> None:
    """Start this same script under mpiexec, where `is_worker` is true."""
    subprocess.run(
        [*launcher(_vendor(), ranks), sys.executable, *sys.argv, *more_arguments],
        check=True,
        stdin=subprocess.DEVNULL,
    )


@cache
def _vendor() -> str:
    return mpi_vendor() or sys.exit("this benchmark needs MPI")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
