"""What a benchmark is, and how its results are saved."""

import json
import platform
import re
import subprocess
import tomllib
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import Any

import psa
from psa.core.problem import Problem

ROOT = Path(__file__).resolve().parent.parent
REFERENCES = tomllib.loads((ROOT / "benchmarks/references.toml").read_text())
SEEDS = 1, 2, 3
CORES = 2

# What defines one run: its instance, budget, seed and reference value, and `ranks` if it has several.
Case = dict[str, Any]
Record = dict[str, Any]  # a case, with what was measured


@dataclass(frozen=True)
class Setup:
    data: Path
    commands: dict[str, list[str]] = field(default_factory=dict)  # of the peers that are programs


@dataclass(frozen=True)
class Benchmark:
    name: str
    cases: Callable[[list[Record]], Iterable[Case]]  # they may depend on the results so far
    run: Callable[[Setup, Case], Record]
    figures: Callable[[list[Record]], dict[str, str]]  # Markdown, by the name of its place in the docs
    draw: Callable[[list[Record]], None] | None = None
    peer: str | None = None  # the program that it needs
    at_once: int = CORES  # runs of one rank


class Results:
    """One line of JSON for each run, written as soon as the run has ended."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.jsonl"

    def records(self) -> list[Record]:
        text = self.path.read_text() if self.path.exists() else ""
        # A line without its end was cut off by a kill.
        return [json.loads(line) for line in text.splitlines(keepends=True) if line.endswith("\n")]

    def missing(self, benchmark: Benchmark) -> list[Case]:
        records = self.records()
        return [case for case in benchmark.cases(records) if not select(records, **case)]

    def in_order(self, benchmark: Benchmark) -> list[Record]:
        """As its cases are, and not as they happened to end. None may be missing."""
        records = self.records()
        return [select(records, **case)[0] for case in benchmark.cases(records)]

    def save(self, record: Record, origin: Record) -> None:
        with self.path.open("a") as file:
            file.write(json.dumps(record | origin) + "\n")

    def keep_only(self, origin: Record) -> None:
        """Drop the results of other commits and machines, so that no table mixes them."""
        kept, draft = select(self.records(), **origin), self.path.with_suffix(".tmp")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text("".join(json.dumps(record) + "\n" for record in kept))
        draft.replace(self.path)


def select(records: list[Record], /, **wanted: Any) -> list[Record]:
    return [record for record in records if wanted.items() <= record.items()]


def grouped(records: list[Record], name: str) -> dict[Any, list[Record]]:
    groups: dict[Any, list[Record]] = {}
    for record in records:
        groups.setdefault(record[name], []).append(record)
    return groups


def gap(record: Record) -> float:
    """In per cent above the reference."""
    return 100 * (record["objective"] / record["reference"] - 1)


def mean_gap(records: list[Record]) -> float:
    return mean(map(gap, records))


def worst_instance(records: list[Record]) -> list[Record]:
    """The runs of the instance with the largest mean gap."""
    return max(grouped(records, "instance").values(), key=mean_gap)


@cache
def origin() -> Record:
    """The last commit that changed the code which is measured, and the machine."""

    def git(*arguments: str) -> str:
        command = ["git", *arguments, "--", "psa", "problems/*.py"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()

    commit = git("log", "-1", "--format=%h") or "unknown"
    return {
        "commit": f"{commit}, changed" if git("status", "--porcelain") else commit,
        "machine": f"{processor()}, Python {platform.python_version()}, numba {version('numba')}",
    }


def processor() -> str:
    """With its family and model, since virtual machines give one name to processors of different speeds."""
    facts = dict(re.findall(r"^(.+?)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    if not facts.keys() >= {"model name", "cpu family", "model"}:
        return platform.machine()
    return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"


def solve(problem: Problem, case: Case, **settings: Any) -> psa.Result:
    """With the case's budget and seed. The problem's plain checker has passed the solution."""
    budget = {name: case[name] for name in ("time", "steps", "seed") if name in case}
    result = psa.solve(problem, **budget, **settings)
    if result.stopped_by == "signal":
        raise SystemExit("interrupted; run the command again to go on")
    if not result.feasible:
        raise SystemExit(f"no valid solution in {case}")
    return result


def outcome(result: psa.Result) -> Record:
    return {"objective": result.objective, "seconds": result.seconds_to_best, "method": result.method}


def solve_to_reference(problem: Problem, case: Case) -> Record:
    """End the run at the reference. Unlike a target, a callback tells the search nothing of that value."""
    return outcome(solve(problem, case, callback=lambda best: best.objective <= case["reference"]))


def in_new_process(function: Callable[..., Record], *arguments: Any) -> Record:
    """So that `peak_megabytes` is of that work alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    # Not getrusage, whose peak is inherited from the parent.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
