"""Reads every public instance, and prices every published solution with psa's checker."""

from pathlib import Path

from harness import print_table
from routing_data import csv_rows, cvrp_cases, data_parser

import psa


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    cases = cvrp_cases(data)
    costs = {row["name"]: float(row["cost"]) for row in csv_rows(data / "tsplib/best_known.csv")}
    costs |= {name: case.best_known for name, case in cases.items()}
    paths: list[Path] = sorted(path for path in data.rglob("*") if path.suffix in (".vrp", ".tsp", ".atsp"))
    read, reproduced, exceptions = 0, 0, []
    for path in paths:
        try:
            problem = cases[path.stem].problem() if path.stem in cases else psa.Routing.read(path)
        except psa.InputError as error:
            exceptions.append(str(error).replace(str(path), path.name))
            continue
        read += 1
        for solution in sorted(path.parent.glob(f"{path.stem}.*")):
            if solution.suffix in (".sol", ".tour"):
                verdict = problem.check(problem.read_solution(solution))
                if verdict.feasible and abs(verdict.objective - costs[path.stem]) < 0.006:
                    reproduced += 1
                else:
                    exceptions.append(f"{solution.name}: {verdict.summary}, not {costs[path.stem]:g}")
    print_table(
        ["files", "read", "published costs reproduced", "exceptions"],
        [[len(paths), read, reproduced, "; ".join(exceptions)]],
    )


if __name__ == "__main__":
    main()
