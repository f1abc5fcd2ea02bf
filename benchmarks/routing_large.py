"""Large instances on one rank, each in a process of its own so that its peak memory shows."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

from harness import Record, Results, print_table
from routing_data import Case, csv_rows, cvrp_cases, data_parser


def run(case: Case, seconds: float) -> Record:
    command = [
        sys.executable,
        "-m",
        "psa",
        "solve",
        "route",
        case.path.resolve(),
        "--seed",
        "1",
        "--json",
        "-q",
    ]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, "--steps", "1"], cwd=folder, check=True, capture_output=True)  # compiles
        process = subprocess.Popen([*command, "--time", str(seconds)], cwd=folder, stdout=subprocess.PIPE)
        peak_kilobytes = os.wait4(process.pid, 0)[2].ru_maxrss
        result = json.loads(process.communicate()[0])
    assert result["feasible"]
    return {"gap": case.gap(result["objective"]), "megabytes": peak_kilobytes / 1024}


def main() -> None:
    data, results = data_parser(__doc__).parse_args().data, Results("routing_large")
    optimum = next(
        float(row["cost"]) for row in csv_rows(data / "tsplib/best_known.csv") if row["name"] == "pr1002"
    )
    table = []
    for case, seconds in [
        (cvrp_cases(data)["Ghent1"], 60),
        (Case("pr1002", data / "tsplib/pr1002.tsp", optimum), 10),
    ]:
        results.measure(partial(run, case, seconds), name=case.name)
        record = results.records(name=case.name)[0]
        table.append([case.name, seconds, f"{record['gap']:.2f}", f"{record['megabytes']:.0f}"])
    print_table(["instance", "seconds", "gap, %", "peak memory, MB"], table)


if __name__ == "__main__":
    main()
