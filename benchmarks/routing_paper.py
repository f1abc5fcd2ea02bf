"""The 30 instances of Kao, Chen and Huang (2012), on 2 ranks: the default method, and their PACO.

A run lasts 30 s (PACO: 10 s), or until it has the best-known cost.
"""

import re
from functools import partial
from statistics import mean

from harness import Record, Results, is_worker, print_table, rerun_on_ranks
from routing_data import Case, csv_rows, cvrp_cases, data_parser, run_psa

SECONDS = {"auto": 30, "paco": 10}
ROUNDING = 0.005  # published costs have two decimals


def run(case: Case, method: str) -> Record:
    # These instances' best-known costs are for the number of vehicles in their names.
    fleet = re.search(r"-k(\d+)", case.name)
    problem = case.problem(vehicles=int(fleet[1]) if fleet else None)
    return run_psa(case, SECONDS[method], problem, method=method, target=case.best_known + ROUNDING)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=["auto", "paco"], default=["auto", "paco"])
    options, results = parser.parse_args(), Results("routing_paper")
    cases, paper = cvrp_cases(options.data), csv_rows(options.data / "cvrp/paper_table5.csv")
    if is_worker():
        for method in options.methods:
            for row in paper:
                results.measure(partial(run, cases[row["name"]], method), method=method, name=row["name"])
        return
    rerun_on_ranks(2)

    table, gaps, reached = [], [], []
    for row in sorted(paper, key=lambda row: list(cases).index(row["name"])):
        case, runs = (
            cases[row["name"]],
            [results.records(method=m, name=row["name"])[0] for m in options.methods],
        )
        costs = [
            float(row["paper_best"]),
            float(row["paper_mean"]),
            *(run["cost"] or float("inf") for run in runs),
        ]
        gaps.append([case.gap(cost) for cost in costs])
        reached.append([cost <= case.best_known + ROUNDING for cost in costs])
        ours = [
            f"{round(cost, 2):g} ({run['took']:.1f} s)" for cost, run in zip(costs[2:], runs, strict=True)
        ]
        table.append(
            [case.name, f"{round(case.best_known, 2):g}", row["paper_best"], row["paper_mean"], *ours]
        )
    table.append(["**at the best known**", "", *map(sum, zip(*reached, strict=True))])
    table.append(["**mean gap**", "", *(f"{mean(column):.2f} %" for column in zip(*gaps, strict=True))])
    print_table(["instance", "best known", "paper, best of 20", "paper, mean", *options.methods], table)


if __name__ == "__main__":
    main()
