"""What cooperation gains over independent runs: SA, GA and PSO on 2 ranks, on every third X instance."""

import math
from functools import partial
from statistics import mean, stdev

from harness import Results, is_worker, print_table, rerun_on_ranks
from routing_data import data_parser, run_psa, x_cases

METHODS, STRATEGIES = ("sa", "ga", "pso"), ("independent", "cooperative")


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=3)
    options, results = parser.parse_args(), Results("routing_cooperation")
    if is_worker():
        for method in METHODS:
            for case in x_cases(options.data)[::3]:
                for strategy in STRATEGIES:
                    work = partial(run_psa, case, options.seconds, method=method, strategy=strategy)
                    results.measure(
                        work, method=method, strategy=strategy, name=case.name, seconds=options.seconds
                    )
        return
    rerun_on_ranks(2)
    table = []
    for method in METHODS:
        alone, together = (
            results.values("gap", method=method, strategy=s, seconds=options.seconds) for s in STRATEGIES
        )
        gains = [one - other for one, other in zip(alone, together, strict=True)]
        gain = f"{mean(gains):+.2f} ± {stdev(gains) / math.sqrt(len(gains)):.2f}"
        table.append([method, f"{mean(alone):.2f}", f"{mean(together):.2f}", gain])
    print_table(["mean gap, %", *STRATEGIES, "gain ± standard error"], table)


if __name__ == "__main__":
    main()
