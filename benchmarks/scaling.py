"""Steps on one and two ranks, the cost of exchange, and what a slow rank does to the other."""

import time
from functools import partial
from statistics import median
from typing import Any

from harness import RESULTS, Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.core.search import Context
from psa.methods.annealing.landscape import Landscape
from psa.parallel.current import current_world
from psa.results.runfile import read_run

CELLS = [(3, 22), (4, 20)]
SECONDS, SEEDS = 4, range(1, 4)


class SlowOnRankOne(psa.CoveringArray):
    """Rank 1 is away from MPI for nine times as long as each of its slices took."""

    def move(self, context: Context) -> Landscape:
        landscape = super().move(context)
        anneal = landscape.neighbourhood.anneal

        def slowly(*arguments: Any) -> Any:
            started = time.monotonic()
            statistics = anneal(*arguments)
            time.sleep(9 * (time.monotonic() - started))
            return statistics

        if current_world().rank == 1:
            landscape.neighbourhood.anneal = slowly
        return landscape


def rates(kind: type[psa.CoveringArray], strength: int, columns: int, seed: int) -> Record:
    # At fixed rows and one temperature every rank does the same kind of step, so that rates can be compared.
    rows = {(3, 22): 76, (4, 20): 315}[strength, columns]
    path = RESULTS / "scaling.h5"
    steady = {"initial_temperature": 0.35, "final_temperature": 0.35}
    psa.solve(
        kind(strength, [3] * columns, rows=rows), time=SECONDS, seed=seed, output=path, force=True, **steady
    )
    ranks = read_run(path)["ranks"].values()
    return {
        "rates": [rank["steps"] / rank["seconds"] for rank in ranks],
        "exchange": max(rank["exchange_seconds"] / rank["seconds"] for rank in ranks),
    }


def main() -> None:
    results = Results("scaling")
    if is_worker():
        ranks = current_world().size
        psa.solve(psa.CoveringArray(2, [3] * 9, rows=10), method="sa", steps=1)
        for strength, columns in CELLS:
            for seed in SEEDS:
                for kind in [psa.CoveringArray, SlowOnRankOne][:ranks]:
                    key = {"t": strength, "ranks": ranks, "slowed": kind is SlowOnRankOne, "seed": seed}
                    results.measure(partial(rates, kind, strength, columns, seed), **key)
        return
    rerun_on_ranks(1)
    rerun_on_ranks(2)
    table = []
    for strength, columns in CELLS:
        one, two, slowed = (
            results.values("rates", t=strength, ranks=ranks, slowed=slow)
            for ranks, slow in [(1, False), (2, False), (2, True)]
        )
        alone = median(map(sum, one))
        exchange = max(results.values("exchange", t=strength, ranks=2, slowed=False))
        beside_slow = [f"{median(run[rank] for run in slowed) / alone:.2f}" for rank in (0, 1)]
        table.append(
            [
                f"{strength}, {columns}",
                f"{alone:,.0f}",
                f"{median(map(sum, two)) / alone:.2f}",
                f"{exchange:.1%}",
                *beside_slow,
            ]
        )
    headings = (
        "t, k",
        "steps/s, 1 rank",
        "2 ranks / 1",
        "exchange, worst rank",
        "beside a slow rank / 1",
        "the slow rank / 1",
    )
    print_table(headings, table)


if __name__ == "__main__":
    main()
