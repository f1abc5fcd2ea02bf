"""Whether the unit of length matters: X instances as they are, and with coordinates 100,000 times as large.

Distances are not rounded here, as rounding would make the two differ. The gap is to the cost of the
best-known routes under the same distances.
"""

from functools import partial
from statistics import mean, stdev

from harness import Record, Results, print_table
from routing_data import Case, data_parser, x_cases

import psa

FACTORS, SEEDS, STEPS = (1, 100_000), range(1, 4), 200_000


def run(case: Case, factor: int, seed: int) -> Record:
    instance = case.problem().to_dict()
    problem = psa.Routing(
        instance["coordinates"] * factor, demands=instance["demands"], capacity=instance["capacity"]
    )
    reference = problem.check(case.problem().read_solution(case.path.with_suffix(".sol"))).objective
    result = psa.solve(problem, steps=STEPS, seed=seed)
    assert result.feasible
    return {"gap": 100 * (result.objective / reference - 1)}


def main() -> None:
    cases, results, table = x_cases(data_parser(__doc__).parse_args().data)[::6], Results("routing_scale"), []
    for factor in FACTORS:
        for seed in SEEDS:
            for case in cases:
                results.measure(partial(run, case, factor, seed), name=case.name, factor=factor, seed=seed)
        by_seed = [mean(results.values("gap", factor=factor, seed=seed)) for seed in SEEDS]
        table.append([f"{factor:,}", f"{mean(by_seed):.2f}", f"{stdev(by_seed):.2f}"])
    print_table(["coordinates times", "mean gap, %", "deviation between seeds"], table)


if __name__ == "__main__":
    main()
