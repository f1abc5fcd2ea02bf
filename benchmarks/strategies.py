"""The paper's comparison of the strategies: the median time of 31 runs to build CA(80;3,22,3)."""

import argparse
from functools import partial
from statistics import median
from typing import Any

from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.parallel.current import current_world

SEEDS = range(1, 32)
TIME_LIMIT = 30
VARIANTS = {
    "independent": {"strategy": "independent"},
    "semi-independent": {"strategy": "semi-independent"},
    "cooperative": {"strategy": "cooperative"},
    "cooperative, `--adopt always`": {"strategy": "cooperative", "adopt": "always"},
}


def time_to_build(**settings: Any) -> Record:
    result = psa.solve(psa.CoveringArray(3, [3] * 22, rows=80), method="sa", time=TIME_LIMIT, **settings)
    return {"seconds": result.seconds_to_best if result.feasible else float("inf")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[2])
    counts, results = parser.parse_args().ranks, Results("strategies")
    if is_worker():
        ranks = current_world().size
        for seed in SEEDS:
            for name in VARIANTS if ranks > 1 else ["independent"]:
                work = partial(time_to_build, seed=seed, **VARIANTS[name])
                results.measure(work, ranks=ranks, variant=name, seed=seed)
        return
    for ranks in (1, *counts):
        rerun_on_ranks(ranks)
    table, alone = [], median(results.values("seconds", ranks=1))
    for ranks, name in [(1, "independent"), *((ranks, name) for ranks in counts for name in VARIANTS)]:
        times = results.values("seconds", ranks=ranks, variant=name)
        built, speed_up = sum(seconds <= TIME_LIMIT for seconds in times), alone / median(times)
        figures = (f"{value:.2f}" for value in (median(times), speed_up, speed_up / ranks))
        table.append([ranks, name if ranks > 1 else "", built, *figures])
    print_table(
        ["ranks", "strategy", "runs that built it", "median seconds", "speed-up", "efficiency"], table
    )


if __name__ == "__main__":
    main()
