"""Moves per second of `--method essa` beside a plain C version of the same algorithm.

The baseline's command takes N t k v SECONDS SEED, and prints JSON with "moves" and "seconds".
"""

import argparse
import json
import shlex
import subprocess
from functools import partial

from harness import Record, Results, print_table

import psa

# Rows that neither program reaches in the time, so that both run to its end.
CASES = [(80, 3, 22, 3), (227, 4, 12, 3), (16, 2, 30, 3), (18, 3, 23, 2)]
SECONDS = 3


def ours(rows: int, strength: int, columns: int, symbols: int) -> Record:
    problem = psa.CoveringArray(strength, [symbols] * columns, rows=rows)
    result = psa.solve(problem, method="essa", time=SECONDS, seed=1)
    return {"rate": result.steps / result.seconds, "missing": result.objective}


def theirs(command: str, case: tuple[int, ...]) -> Record:
    report = json.loads(subprocess.check_output([*shlex.split(command), *map(str, (*case, SECONDS, 1))]))
    return {"rate": report["moves"] / report["seconds"], "missing": report["missing"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", required=True, help="the baseline's command")
    baseline, results, table = parser.parse_args().baseline, Results("essa_speed"), []
    for case in CASES:
        name = "CA({};{},{},{})".format(*case)
        results.measure(partial(theirs, baseline, case), case=name, solver="C")
        results.measure(partial(ours, *case), case=name, solver="psa")
        c_rate, rate = results.values("rate", case=name)
        table.append([name, f"{c_rate:,.0f}", f"{rate:,.0f}", f"{rate / c_rate:.0f}x"])
    print_table(["array", "C, moves/s", "psa, moves/s", "ratio"], table)


if __name__ == "__main__":
    main()
