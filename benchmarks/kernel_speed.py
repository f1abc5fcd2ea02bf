"""Steps a second of every search kernel on one rank, in this checkout and in another one, side by side.

Each checkout has one worker process, which uses only psa's public names. The two take turns at the same seed
and step budget, and each one's quickest run counts, less the set-up that a run of one step shows.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import psa

ROOT = Path(__file__).resolve().parent.parent
SECONDS = 0.3  # of one run
SEED = 1


def array(strength: int, levels: list[int]) -> Callable[[], psa.CoveringArray]:
    return partial(psa.CoveringArray, strength, levels)


def suite() -> psa.Suite:
    parameters = {f"P{number}": [0, 1, 2, 3] for number in range(16)}
    constraints = [f"IF [P{number}] = 0 THEN [P{number + 1}] <> 1" for number in range(0, 16, 2)]
    return psa.Suite(psa.Model(parameters, constraints), 3)


def routes(customers: int) -> psa.Routing:
    generator = np.random.default_rng(SEED)
    places, demands = 100 * generator.random((customers + 1, 2)), generator.integers(1, 20, customers)
    return psa.Routing(places, demands=[0, *demands], capacity=100)


def tour() -> psa.Routing:
    """Symmetric, so that branch and bound is far from a proof when its budget ends."""
    return psa.Routing(1000 * np.random.default_rng(SEED).random((80, 2)))


def knapsack() -> psa.Knapsack:
    generator = np.random.default_rng(SEED)
    weights = generator.integers(1, 1000, (10, 250))
    profits = weights.sum(axis=0) // 10 + generator.integers(1, 500, 250)
    return psa.Knapsack(profits, weights, weights.sum(axis=1) // 4)


def laydown() -> psa.Laydown:
    return psa.Laydown(np.random.default_rng(SEED).normal(size=(754, 3)), 26)


def layout() -> psa.Layout:
    sizes = np.random.default_rng(SEED).integers((1, 80), (4, 600), (50, 2)).tolist()
    return psa.Layout([{"width": width, "height": height} for width, height in sizes], 5)


def strip() -> psa.Strip:
    return psa.Strip(np.random.default_rng(SEED).integers(50, 1000, (50, 2)), 2000)


def sample_plugin(name: str, *arguments: object) -> Callable[[], psa.Custom]:
    return lambda: import_module(name).problem(*arguments)


def plugin_without_move() -> psa.Custom:
    places = np.random.default_rng(SEED).random(50)

    def length(order: np.ndarray) -> float:
        total = 0.0
        for stop in range(len(order)):
            total += abs(places[order[stop]] - places[order[stop - 1]])
        return total

    return psa.Custom(psa.Permutation(len(places)), length)


class Case(NamedTuple):
    method: str
    problem: Callable[[], Any]
    least_steps: int = 10


# The portfolio's members cannot be chosen from outside, so each instance only favours the one in its
# name: no hash family has 6 symbols, groups stop at 5 million tuples, and mixed levels have neither.
# Repacking needs arrays that are too large for runs this short. A step is an estimated microsecond.
CASES = {
    "ca-sa": Case("sa", array(3, [3] * 22)),
    "ca-essa": Case("essa", array(3, [3] * 22)),
    "portfolio-groups": Case("portfolio", array(2, [6] * 14), 300_000),
    "portfolio-cphf": Case("portfolio", array(4, [5] * 24), 300_000),
    "portfolio-shrinking": Case("portfolio", array(3, [4] * 4 + [3] * 10 + [2] * 8), 300_000),
    "suite-sa": Case("sa", suite),
    "route-sa": Case("sa", partial(routes, 200)),
    "route-ga": Case("ga", partial(routes, 100)),
    "route-paco": Case("paco", partial(routes, 50)),
    "route-lmsk": Case("lmsk", tour),
    "knapsack-sa": Case("sa", knapsack),
    "knapsack-fans": Case("fans", knapsack),
    "laydown-sa": Case("sa", laydown),
    "layout-sa": Case("sa", layout),
    "strip-sa": Case("sa", strip),
    "strip-ga-ihr": Case("ga-ihr", strip),
    "plugin-move": Case("sa", sample_plugin("tour", 200)),
    "plugin-no-move": Case("sa", plugin_without_move),
    "plugin-reals": Case("sa", sample_plugin("g_suite", "g07")),
    "plugin-de": Case("de", sample_plugin("g_suite", "g07")),
}


class Run(NamedTuple):
    steps: int
    seconds: float
    objective: float | None
    feasible: bool
    stopped_by: str


class MeasurementError(Exception):
    pass


@cache
def problem_of(name: str) -> Any:
    """Kept, since a plug-in is compiled once for each instance."""
    return CASES[name].problem()


def serve() -> None:
    """A worker's life: say which psa this is, then answer each line of `name steps` with a run."""
    print(json.dumps(psa.__file__), flush=True)
    for line in sys.stdin:
        name, steps = line.split()
        result = psa.solve(problem_of(name), method=CASES[name].method, steps=int(steps), seed=SEED)
        run = Run(result.steps, result.seconds, result.objective, result.feasible, result.stopped_by)
        print(json.dumps(run), flush=True)


class Worker:
    def __init__(self, checkout: Path, cache_folder: str | None = None) -> None:
        self.checkout = checkout.resolve()
        environment = os.environ | {"PYTHONPATH": f"{self.checkout}{os.pathsep}{ROOT / 'problems'}"}
        if cache_folder:
            environment["PSA_CACHE_DIR"] = cache_folder
        command = [sys.executable, __file__, "--serve"]
        self._process: Any = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1, env=environment
        )
        loaded = Path(self._answer()).resolve()
        if loaded.parent != self.checkout / "psa":
            sys.exit(f"{checkout} is not a checkout of psa: Python loaded {loaded}")

    def digest(self) -> str:
        """Of the source, so that a saved figure is never shown for code that has changed."""
        sources = sorted((self.checkout / "psa").rglob("*.py"))
        return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]

    def start(self, name: str, steps: int) -> None:
        print(name, steps, file=self._process.stdin)

    def finish(self) -> Run:
        return Run(*self._answer())

    def run(self, name: str, steps: int) -> Run:
        self.start(name, steps)
        return self.finish()

    def close(self) -> None:
        self._process.communicate()

    def _answer(self) -> Any:
        line = self._process.stdout.readline()
        if not line:
            sys.exit(f"the worker in {self.checkout} has failed")
        return json.loads(line)


def warm_up(workers: list[Worker], name: str, steps: int) -> None:
    for worker in workers:
        worker.start(name, steps)
    for worker in workers:
        worker.finish()


def set_up_seconds(worker: Worker, name: str) -> float:
    return min(worker.run(name, 1).seconds for _ in range(3))


def step_budget(worker: Worker, name: str, set_up: float) -> int:
    """The steps that take this worker about `SECONDS`."""
    steps = CASES[name].least_steps
    while True:
        run = worker.run(name, steps)
        require_whole_budget(run, worker)
        seconds = run.seconds - set_up
        if seconds > SECONDS / 4:
            return max(round(steps * SECONDS / seconds), CASES[name].least_steps)
        steps *= 4


def require_whole_budget(run: Run, worker: Worker) -> None:
    if run.stopped_by != "steps":
        raise MeasurementError(f"a run in {worker.checkout} was stopped by its {run.stopped_by}")


def compare(workers: list[Worker], name: str, repeats: int) -> dict[str, Any]:
    """The last worker sets the budget. Lists in the record are in the workers' order."""
    warm_up(workers, name, CASES[name].least_steps)
    set_ups = {worker: set_up_seconds(worker, name) for worker in workers}
    steps = step_budget(workers[-1], name, set_ups[workers[-1]])
    # A longer run can reach kernels that the first did not.
    warm_up(workers, name, steps)
    runs: dict[Worker, list[Run]] = {worker: [] for worker in workers}
    for repeat in range(repeats):
        for worker in reversed(workers) if repeat % 2 else workers:
            run = worker.run(name, steps)
            require_whole_budget(run, worker)
            if not run.feasible:
                raise MeasurementError(f"a run in {worker.checkout} found no feasible solution")
            runs[worker].append(run)
    return {
        "steps": steps,
        "set_up": list(set_ups.values()),
        "rates": [[run.steps / (run.seconds - set_ups[one]) for run in runs[one]] for one in workers],
        "objectives": [runs[worker][0].objective for worker in workers],
    }


def table_row(record: dict[str, Any]) -> list[str]:
    here, there = map(max, record["rates"])
    median_here, median_there = np.median(record["rates"], axis=1)
    return [
        record["case"],
        f"{here:,.0f}",
        f"{there:,.0f}",
        f"{here / there:.2f}",
        f"{median_here / median_there:.2f}",
        " / ".join(f"{1000 * seconds:.0f}" for seconds in record["set_up"]),
        "yes" if len(set(record["objectives"])) == 1 else "no",
    ]


def main() -> None:
    # Not in the workers: the harness imports modules that the other checkout may lack.
    from harness import Results, select
    from pages import table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", required=True, type=Path, metavar="PATH", help="the other checkout")
    parser.add_argument("--against-cache", metavar="FOLDER", help="its PSA_CACHE_DIR; by default this one's")
    parser.add_argument("--only", nargs="+", choices=CASES, metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--repeats", type=int, default=5, help="runs of each side")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    results, rows, failures = Results(ROOT / "build", "kernel_speed"), [], []
    results.path.parent.mkdir(exist_ok=True)
    with closing(Worker(ROOT)) as here, closing(Worker(options.against, options.against_cache)) as there:
        key = {"here": here.digest(), "there": there.digest(), "repeats": options.repeats}
        for name in options.only or CASES:
            try:
                if not select(results.records(), case=name, **key):
                    results.save({"case": name} | compare([here, there], name, options.repeats), key)
                    print(f"{name} is done", file=sys.stderr)
            except MeasurementError as error:
                failures.append(f"{name}: {error}")
            rows += map(table_row, select(results.records(), case=name, **key))
    headings = "steps/s here", "there", "ratio", "ratio of medians", "set-up, ms", "same objective"
    print(table(["case", *headings], rows))
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main()
