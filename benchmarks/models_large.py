"""Large test models on 2 ranks, with no target: feature models, strength 4, and wide models at strength 3.

The data folder holds `cnf/` with `published.csv` (model, campactor_least), and `casa/` with `best_known.csv`
(model, t, N). Times begin before the model is read. Run `psa compile ca` first.
"""

import math
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import h5py
from harness import Record, Results, is_worker, print_table, rerun_on_ranks
from routing_data import csv_rows, data_parser

import psa
from psa.parallel.current import current_world

SECONDS = {"features": 60, "strength-4": 120, "wide-3": 120, "wide-4": 900}
WIDE = "gcc", "apache"
MOST_PARAMETERS = 100  # of the set strength-4


class Case(NamedTuple):
    path: Path
    strength: int
    published: int


def cases_of(data: Path, name: str) -> list[Case]:
    if name == "features":
        rows = csv_rows(data / "cnf/published.csv")
        return [Case(data / f"cnf/{row['model']}.cnf", 2, int(row["campactor_least"])) for row in rows]
    cases = [
        Case(data / f"casa/{row['model']}.model", int(row["t"]), int(row["N"]))
        for row in csv_rows(data / "casa/best_known.csv")
        if name.endswith(row["t"])
    ]
    if name.startswith("wide"):
        return [case for case in cases if case.path.stem in WIDE]
    return [case for case in cases if int(case.path.read_text().split()[1]) <= MOST_PARAMETERS]


def solve(case: Case, seconds: float, seed: int) -> Record:
    started = time.monotonic()
    suite = psa.Suite(psa.Model.read(case.path), case.strength)
    reading = time.monotonic() - started
    with tempfile.TemporaryDirectory() as folder:
        result = psa.solve(suite, time=seconds, seed=seed, output=Path(folder, "run.h5"))
        wall = time.monotonic() - started
        if not result.feasible or result.stopped_by == "signal":
            raise SystemExit(f"no valid suite, or no whole run, for {case}")
        if current_world().rank:
            return {}
        with h5py.File(result.output) as file:
            times, sizes = (file[f"ranks/0/bests/{name}"][()] for name in ("seconds", "objective"))
    return {
        "rows": result.objective,
        "first": reading + times[0],
        "level": reading + times[sizes <= case.published].min(initial=math.inf),
        "wall": wall,
    }


def print_set(name: str, seconds: float, cases: list[Case], results: Results) -> None:
    lines, gaps = [], []
    for case in cases:
        values = partial(results.values, set=name, model=case.path.stem, seconds=seconds)
        gaps.append(100 * (mean(values("rows")) / case.published - 1))
        first, level, wall = (max(values(figure)) for figure in ("first", "level", "wall"))
        lines.append([
            case.path.stem,
            case.published,
            ", ".join(f"{rows:g}" for rows in values("rows")),
            f"{gaps[-1]:+.1f}%",
            *(f"{figure:.1f}" if math.isfinite(figure) else "" for figure in (first, level, wall)),
        ])  # fmt: skip
    headings = [
        "published",
        "psa, by seed",
        "mean gap",
        "first suite, s",
        "published size, s",
        "whole run, s",
    ]
    print_table(
        [f"{name}, {seconds:g} s", *headings], [*lines, ["mean", "", "", f"{mean(gaps):+.1f}%", *[""] * 3]]
    )


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SECONDS, default=list(SECONDS), help="the sets")
    parser.add_argument("--seconds", type=float, help=f"in place of {SECONDS}")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    options, results = parser.parse_args(), Results("models_large")
    if not is_worker():
        rerun_on_ranks(2)
    for name in options.only:
        seconds, cases = options.seconds or SECONDS[name], cases_of(options.data, name)
        if not is_worker():
            print_set(name, seconds, cases, results)
            continue
        for seed in range(1, options.seeds + 1):
            for case in cases:
                key = {"set": name, "model": case.path.stem, "seconds": seconds, "seed": seed}
                results.measure(partial(solve, case, seconds, seed), **key)


if __name__ == "__main__":
    main()
