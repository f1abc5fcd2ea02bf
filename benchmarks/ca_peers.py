"""`--method sa` in 2 s beside a C++ solver in 20 s, on one core.

The peer's command takes a CASA model, seconds and a seed, and prints "SECONDS ROWS STEPS" for each array it
finds, as TCA does.
"""

import argparse
import re
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from harness import Record, Results, print_table

import psa

# (t, k) with v = 3, and the fewest rows that TCA, FastCA or HSCA had reached in 20 s on another machine.
CELLS = {(3, 22): 81, (4, 12): 227, (4, 20): 329, (5, 11): 709}
SEEDS = range(1, 6)


def ours(strength: int, columns: int, seed: int) -> Record:
    result = psa.solve(psa.CoveringArray(strength, [3] * columns), method="sa", time=2, seed=seed)
    assert result.feasible
    return {"rows": result.objective}


def time_to(rows: int, strength: int, columns: int, seed: int) -> Record:
    result = psa.solve(
        psa.CoveringArray(strength, [3] * columns), method="sa", time=20, target=rows, seed=seed
    )
    assert result.feasible
    return {"seconds": result.seconds if result.objective <= rows else float("inf")}


def theirs(command: str, strength: int, columns: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "cell.model")
        model.write_text(f"{strength}\n{columns}\n{'3 ' * columns}\n")
        output = subprocess.check_output([*shlex.split(command), model, "20", "1"], text=True, cwd=folder)
    sizes = re.findall(r"^[\d.e+-]+\s+(\d+)\s+\d+$", output, re.M)
    return {"rows": min(map(int, sizes), default="none")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", required=True, help="the peer's command")
    peer, results, table = parser.parse_args().peer, Results("ca_peers"), []
    psa.solve(psa.CoveringArray(2, [3] * 9), steps=1)
    for (strength, columns), listed in CELLS.items():
        cell = {"t": strength, "k": columns}
        results.measure(partial(theirs, peer, strength, columns), **cell, run="peer")
        for seed in SEEDS:
            results.measure(partial(ours, strength, columns, seed), **cell, run="2 s", seed=seed)
            results.measure(
                partial(time_to, listed, strength, columns, seed), **cell, run="target", seed=seed
            )
        rows = results.values("rows", **cell, run="2 s")
        seconds = median(results.values("seconds", **cell, run="target"))
        peer_rows = results.values("rows", **cell, run="peer")[0]
        table.append(
            [
                f"{strength}, {columns}",
                peer_rows,
                listed,
                median(rows),
                max(rows),
                f"{seconds:.2f}",
                f"{20 / seconds:.0f}x",
            ]
        )
    headings = (
        "t, k",
        "peer here, 20 s",
        "best peer, 20 s",
        "psa, 2 s",
        "worst seed",
        "seconds to the best peer's size",
        "sooner",
    )
    print_table(headings, table)


if __name__ == "__main__":
    main()
