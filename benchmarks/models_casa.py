"""The 5 real and 20 IBM models in CASA's format, at strengths 2 and 3.

The data folder holds the models and `best_known.csv` (model, t, N). Without `--peer`, psa runs on 2 ranks and
stops at the best published size. With it, psa and the peer each get one core and 10 s. The peer's command
takes a model, its constraints, seconds, a seed and a start array, and prints "SECONDS ROWS STEPS" for each
array that it finds, as FastCA does. Its start is psa's first suite, which is not counted in its time.
"""

import argparse
import csv
import re
import shlex
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa

SECONDS = {2: 30, 3: 120}
PEER_SECONDS = 10


def ours(path: Path, strength: int, seconds: float, target: int | None) -> Record:
    result = psa.solve(psa.Suite(psa.Model.read(path), strength), time=seconds, target=target, seed=1)
    assert result.feasible
    return {"rows": result.objective, "seconds": result.seconds_to_best}


def theirs(command: str, path: Path, strength: int) -> Record:
    suite = psa.Suite(psa.Model.read(path), strength)
    first = suite.encode(psa.solve(suite, method="sa", steps=1, seed=1).solution)
    levels = [len(values) for values in psa.Model.read(path).parameters.values()]
    start = first.reshape(-1, len(levels))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_text(f"{strength}\n{len(levels)}\n{' '.join(map(str, levels))}\n")
        np.savetxt(Path(folder, "start"), start, "%d")
        arguments = [
            "model",
            str(path.with_suffix(".constraints").resolve()),
            str(PEER_SECONDS),
            "1",
            "start",
        ]
        output = subprocess.check_output([*shlex.split(command), *arguments], text=True, cwd=folder)
    sizes = re.findall(r"^[\d.e+-]+\s+(\d+)\s+\d+$", output, re.M)
    return {"rows": min([len(start), *map(int, sizes)])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", help="the peer's command")
    parser.add_argument("--share", type=float, default=1.0, help="of the time on 2 ranks")
    parser.add_argument("--half", type=int, choices=(0, 1), help="run every second case, to use two cores")
    options, results = parser.parse_args(), Results("models_casa")
    with (options.data / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["model"].startswith(("benchmark", "tcas"))]
    published = {(row["model"], int(row["t"])): int(row["N"]) for row in rows if int(row["t"]) in SECONDS}

    if options.peer or is_worker():
        for (model, strength), best in list(published.items())[
            options.half :: 1 if options.half is None else 2
        ]:
            path, case = options.data / f"{model}.model", {"model": model, "t": strength}
            if options.peer:
                results.measure(partial(theirs, options.peer, path, strength), **case, run="peer")
                results.measure(partial(ours, path, strength, PEER_SECONDS, None), **case, run="one core")
            else:
                seconds = options.share * SECONDS[strength]
                results.measure(partial(ours, path, strength, seconds, best), **case, run="2 ranks")
    else:
        rerun_on_ranks(2)
    if is_worker():
        return

    runs = "2 ranks", "one core", "peer"
    table = {
        case: [best, *((results.values("rows", model=case[0], t=case[1], run=run) or [0])[0] for run in runs)]
        for case, best in published.items()
    }
    lines = {model: [*table[model, 2], *table[model, 3]] for model, _ in published}
    headings = [
        f"t = {strength}: published" if run == "published" else run
        for strength in SECONDS
        for run in ("published", *runs)
    ]
    sizes = np.array(list(lines.values()), float).reshape(len(lines), len(SECONDS), -1)
    gaps = (sizes / sizes[:, :, :1] - 1).mean(axis=0).ravel()
    print_table(
        ["model", *headings],
        [
            *([model, *(size or "" for size in line)] for model, line in lines.items()),
            ["mean gap", *("" if gap == -1 else f"{gap:+.2%}" for gap in gaps)],
        ],
    )
    no_worse = sum(one <= peer for _, _, one, peer in table.values())
    print(f"No more rows than the peer in {no_worse} of {len(table)} cases.")


if __name__ == "__main__":
    main()
