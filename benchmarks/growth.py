"""Time and memory of each reader and set-up, at a usual size and at ten times that.

The files are drawn here, from a fixed seed. Set-up is a search of one step, with its final check.
"""

import json
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Record, Results, print_table

import psa
from psa.io.sheets import workbook_bytes


def table(header: str, rows: Iterable[Iterable[object]], separator: str = ",") -> str:
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def drawn(*shape: int) -> list[Any]:
    return np.random.default_rng(1).integers(1, 1000, shape).tolist()


def vrplib(count: int) -> str:
    nodes = [(number, *node) for number, node in enumerate(drawn(count, 3), 1)]
    return (
        f"TYPE: CVRP\nDIMENSION: {count}\nCAPACITY: 9000\nEDGE_WEIGHT_TYPE: EUC_2D\n"
        + table("NODE_COORD_SECTION", (node[:3] for node in nodes), " ")
        + table("DEMAND_SECTION", ((node[0], node[3] * (node[0] > 1)) for node in nodes), " ")
    )


def matrix(entries: int) -> str:
    size = round(entries**0.5)
    header = f"TYPE: ATSP\nDIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
    return header + table("EDGE_WEIGHT_SECTION", drawn(size, size), " ")


def pict(count: int) -> str:
    rules = (f'IF [P{number}] = "a" THEN [P{number + 1}] <> "b";' for number in range(0, count, 2))
    return "\n".join([*(f"P{number}: a, b, c" for number in range(count)), *rules])


def acts(count: int) -> str:
    rules = (f'P{number} = "a" => P{number + 1} != "b"' for number in range(0, count, 2))
    parameters = (f"P{number} (enum) : a, b, c" for number in range(count))
    return "\n".join(["[System]", "[Parameter]", *parameters, "[Constraint]", *rules])


def suite(path: Path) -> psa.Suite:
    return psa.Suite(psa.Model.read(path), 2)


# The usual size, the file of a size, and its reader.
CASES: dict[str, tuple[int, Callable[[int], str | bytes], Callable[[Path], Any]]] = {
    "PICT, parameters": (50, pict, suite),
    "ACTS, parameters": (50, acts, suite),
    "CASA, parameters": (50, lambda count: f"2\n{count}\n{'3 ' * count}\n", suite),
    "VRPLIB, nodes": (10_000, vrplib, psa.Routing.read),
    "TSPLIB matrix, entries": (250_000, matrix, psa.Routing.read),
    "CSV, stops": (10_000, lambda count: table("x,y", drawn(count, 2)), psa.Routing.read),
    "knapsack, items": (
        500,
        lambda count: table(f"{count} 5 0", [*drawn(6, count), [100 * count] * 5], " "),
        psa.Knapsack.read,
    ),
    "CSV, bales": (7540, lambda count: table("a,b,c", drawn(count, 3)), partial(psa.Laydown.read, groups=26)),
    "xlsx, bales": (
        7540,
        lambda count: workbook_bytes([["a", "b", "c"], *drawn(count, 3)]),
        partial(psa.Laydown.read, groups=26),
    ),
    "JSON, articles": (
        1000,
        lambda count: json.dumps([{"text": "word " * words} for words in drawn(count)]),
        partial(psa.Layout.read, columns=5),
    ),
    "strip, rectangles": (1000, lambda count: table(f"{count}\n5000", drawn(count, 2), " "), psa.Strip.read),
}


def measured(name: str, warm_up: Path, path: Path) -> Record:
    read = CASES[name][2]
    psa.solve(read(warm_up), method="sa", steps=1, seed=1)
    started, memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    problem, reading = read(path), time.perf_counter() - started
    assert psa.solve(problem, method="sa", steps=1, seed=1).feasible
    return {
        "reading": reading,
        "set-up": time.perf_counter() - started - reading,
        "megabytes": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024,
    }


def in_new_process(name: str, size: int) -> Record:
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
        paths = Path(folder, "warm-up"), Path(folder, "instance")
        for path, content in zip(paths, map(CASES[name][1], (60 if size > 500 else 10, size)), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pool.apply(measured, (name, *paths))


def main() -> None:
    results, rows = Results("growth"), []
    for name, (usual, _, _) in CASES.items():
        for size in (usual, 10 * usual):
            results.measure(partial(in_new_process, name, size), name=name, size=size)
        columns = [("size", ",d"), ("reading", ".3f"), ("set-up", ".3f"), ("megabytes", ".0f")]
        pairs = ([format(value, style) for value in results.values(key, name=name)] for key, style in columns)
        rows.append([name, *map(" / ".join, pairs)])
    print_table(["file", "size", "reading, s", "set-up, s", "added peak memory, MB"], rows)


if __name__ == "__main__":
    main()
