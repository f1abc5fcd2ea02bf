"""The island GA on 2 ranks beside HGS on one core, 60 s each, on every third X instance.

HGS's runs are those of routing_x.py, and are made here if they are missing.
"""

from functools import partial
from statistics import mean

from harness import Results, is_worker, print_table, rerun_on_ranks
from routing_data import data_parser, run_psa, x_cases
from routing_x import measure

SECONDS = 60


def main() -> None:
    cases, results = x_cases(data_parser(__doc__).parse_args().data)[::3], Results("routing_islands")
    if is_worker():
        for case in cases:
            results.measure(partial(run_psa, case, SECONDS, method="ga"), name=case.name)
        return
    rerun_on_ranks(2)
    gaps = {}
    for case in cases:
        measure("HGS", case, SECONDS)
        hgs = Results("routing_x").values("gap", solver="HGS", name=case.name, seconds=SECONDS)
        gaps[case.name] = [*results.values("gap", name=case.name), *hgs]
    gaps["**mean**"] = [mean(column) for column in zip(*gaps.values(), strict=True)]
    rows = ([name, *(f"{gap:.2f}" for gap in row)] for name, row in gaps.items())
    print_table(["gap, %", "psa `ga`, 2 ranks", "HGS, one core"], rows)


if __name__ == "__main__":
    main()
