"""Running a benchmark's missing cases: those of one rank side by side, and the others under mpiexec."""

import logging
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

from harness import Benchmark, Case, Record, Results, Setup, origin

from psa.parallel.current import current_world
from psa.parallel.launch import launcher, mpi_vendor


def measure(benchmark: Benchmark, setup: Setup, results: Results, rank_command: list[str]) -> None:
    """`rank_command` starts a process that calls `measure_on_ranks`."""
    results.keep_only(origin())
    while cases := results.missing(benchmark):
        ranks = max(case.get("ranks", 1) for case in cases)
        if ranks == 1:
            _measure_side_by_side(benchmark, setup, results, cases)
            continue
        vendor = mpi_vendor() or sys.exit(f"{benchmark.name} needs MPI")
        if subprocess.run([*launcher(vendor, ranks), *rank_command], stdin=subprocess.DEVNULL).returncode:
            sys.exit(f"{benchmark.name} was stopped; run the command again to go on")


def measure_on_ranks(benchmark: Benchmark, setup: Setup, results: Results) -> None:
    _quieten()
    world = current_world()
    # No rank reads a longer file than the others: rank 0 saves only after a run that all took part in.
    cases = [case for case in results.missing(benchmark) if case.get("ranks") == world.size]
    for number, case in enumerate(cases, 1):
        record = case | benchmark.run(setup, case)
        if world.rank == 0:
            _save(results, record, f"{benchmark.name}, {number} of {len(cases)}")


def _measure_side_by_side(benchmark: Benchmark, setup: Setup, results: Results, cases: list[Case]) -> None:
    pool = ProcessPoolExecutor(benchmark.at_once, get_context("spawn"), _quieten)
    try:
        runs = {pool.submit(benchmark.run, setup, case): case for case in cases}
        for number, run in enumerate(as_completed(runs), 1):
            _save(results, runs[run] | run.result(), f"{benchmark.name}, {number} of {len(cases)}")
    finally:
        pool.shutdown(cancel_futures=True)


def _quieten() -> None:
    logging.getLogger("psa").setLevel(logging.ERROR)


def _save(results: Results, record: Record, progress: str) -> None:
    results.save(record, origin())
    print(f"{progress}: {record}", file=sys.stderr, flush=True)
