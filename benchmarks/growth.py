"""Time and memory of each reader and set-up, at a usual size and at ten times that.

The files are drawn here, from a fixed seed. Set-up is a search of one step, with its final check.
"""

import io
import json
import runpy
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from harness import Benchmark, Case, Record, Setup, grouped, in_new_process, peak_megabytes
from pages import plot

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


def dimacs(count: int) -> str:
    """A tree of options, each of which needs its parent."""
    names = "".join(f"c {number} option{number}\n" for number in range(1, count + 1))
    clauses = ((-number, number // 2, 0) for number in range(2, count + 1))
    return names + table(f"p cnf {count} {count - 1}", clauses, " ")


def solomon(count: int) -> str:
    nodes = ((number, x, y, min(number, 1), 0, 10**6, 0) for number, (x, y) in enumerate(drawn(count, 2)))
    return table(f"drawn\nVEHICLE\nNUMBER CAPACITY\n{count} 20\nCUSTOMER", nodes, " ")


def rich_vrplib(count: int) -> str:
    nodes, vehicles = range(1, count + 1), range(1, count // 5 + 1)
    return (
        f"VEHICLES: {len(vehicles)}\n"
        + vrplib(count).replace("CVRP", "VRPTW").replace("CAPACITY: 9000\n", "")
        + table("TIME_WINDOW_SECTION", ((node, 0, 10**6) for node in nodes), " ")
        + table("CAPACITY_SECTION", ((vehicle, 9000 + vehicle % 3) for vehicle in vehicles), " ")
        + "EOF\n"
    )


def labelled_rows(size: int) -> list[list[Any]]:
    names = [f"stop {number}" for number in range(size)]
    rows = zip(names, (np.array(drawn(size, size)) / 10).tolist(), strict=True)
    return [["km", *names], *([name, *row] for name, row in rows)]


def labelled_matrix(entries: int) -> str:
    header, *rows = labelled_rows(round(entries**0.5))
    return table(",".join(header), rows)


def day_in_sheets(count: int) -> bytes:
    """The stops are at 20 places."""
    stops = (
        [f"order {n}", f"stop {n % 20}", min(n, 1), "8:00-18:00", f"skill {n % 3}"] for n in range(count)
    )
    vehicles = ([f"van {number}", 20, f"skill {number % 3}"] for number in range(3 + count // 5))
    sheets = {
        "Stops": [["Name", "Place", "Demand", "Window", "Needs"], *stops],
        "Vehicles": [["Vehicle", "Capacity", "Skills"], *vehicles],
        "Distances": labelled_rows(20),
    }
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def plan(count: int) -> str:
    return table("vehicle,order,stop", ((1 + stop // 10, stop % 10, stop) for stop in range(1, count)))


def plan_read_back(path: Path) -> object:
    path = path.rename(path.with_suffix(".csv"))
    size = path.read_text().count("\n")
    return psa.Routing(drawn(size, 2), demands=[0] + [1] * (size - 1), capacity=10).read_solution(path)


def kept_rows(count: int) -> str:
    return table(",".join(f"P{number}" for number in range(10)), np.array(drawn(count, 10)) % 3)


def keeping(path: Path) -> psa.Suite:
    return psa.Suite(psa.Model({f"P{number}": range(3) for number in range(10)}), keep=path)


def gset(count: int) -> str:
    return table(f"1000 {count}", drawn(count, 3), " ")


def qaplib(entries: int) -> str:
    size = round((entries / 2) ** 0.5)
    return table(str(size), drawn(2 * size, size), " ")


def of_plugin(file: str, reader: str) -> Callable[[Path], object]:
    return lambda path: runpy.run_path(str(Path(__file__).parents[1] / "problems" / file))[reader](str(path))


def without_set_up(read: Callable[[Path], object]) -> Callable[[Path], psa.Knapsack]:
    """For a file that is no whole instance. The smallest of problems stands in."""

    def read_alone(path: Path) -> psa.Knapsack:
        read(path)
        return psa.Knapsack([1, 1], [[1, 1]], [1])

    return read_alone


# The usual size, the file of a size, and its reader.
CASES: dict[str, tuple[int, Callable[[int], str | bytes], Callable[[Path], Any]]] = {
    "PICT, parameters": (50, pict, suite),
    "ACTS, parameters": (50, acts, suite),
    "CASA, parameters": (50, lambda count: f"2\n{count}\n{'3 ' * count}\n", suite),
    "DIMACS, variables": (50, dimacs, suite),
    "kept rows": (1000, kept_rows, without_set_up(keeping)),
    "VRPLIB, nodes": (2000, vrplib, psa.Routing.read),
    "TSPLIB matrix, entries": (90_000, matrix, psa.Routing.read),
    "CSV, stops": (2000, lambda count: table("x,y", drawn(count, 2)), psa.Routing.read),
    "Solomon, nodes": (100, solomon, psa.Routing.read),
    "rich VRPLIB, nodes": (100, rich_vrplib, psa.Routing.read),
    "xlsx of stops, vehicles and distances, stops": (
        100,
        day_in_sheets,
        partial(psa.Routing.read, speed=600),
    ),
    "CSV matrix, entries": (40_000, labelled_matrix, without_set_up(psa.Routing.read)),
    "plan read back, stops": (2000, plan, without_set_up(plan_read_back)),
    "read_table, rows": (
        5000,
        lambda count: table("a,b,c", drawn(count, 3)),
        without_set_up(psa.read_table),
    ),
    "Gset, edges": (10_000, gset, without_set_up(of_plugin("gallery/graphs.py", "read_graph"))),
    "QAPLIB, entries": (20_000, qaplib, without_set_up(of_plugin("assignment.py", "read_matrices"))),
    "knapsack, items": (
        500,
        lambda count: table(f"{count} 5 0", [*drawn(6, count), [100 * count] * 5], " "),
        psa.Knapsack.read,
    ),
    "CSV, bales": (1300, lambda count: table("a,b,c", drawn(count, 3)), partial(psa.Laydown.read, groups=26)),
    "xlsx, bales": (
        1300,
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
    started, memory = time.perf_counter(), peak_megabytes()
    problem, reading = read(path), time.perf_counter() - started
    assert psa.solve(problem, method="sa", steps=1, seed=1).feasible
    return {
        "reading": reading,
        "set-up": time.perf_counter() - started - reading,
        "megabytes": peak_megabytes() - memory,
    }


def cases(_: list[Record]) -> Iterator[Case]:
    return (
        {"file": name, "size": times * usual} for name, (usual, _, _) in CASES.items() for times in (1, 10)
    )


def run(_: Setup, case: Case) -> Record:
    name, size = case["file"], case["size"]
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "warm-up"), Path(folder, "instance")
        for path, content in zip(paths, map(CASES[name][1], (60 if size > 500 else 10, size)), strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return in_new_process(measured, name, *paths)


def seconds(record: Record) -> float:
    return record["reading"] + record["set-up"]


def figures(records: list[Record]) -> dict[str, str]:
    factors = {
        name: seconds(large) / seconds(usual) for name, (usual, large) in grouped(records, "file").items()
    }
    steepest, hungriest = (
        max(factors, key=factors.__getitem__),
        max(records, key=lambda run: run["megabytes"]),
    )
    return {
        "growth": f"Ten times the size takes at most {factors[steepest]:.0f} times as long ({steepest}), "
        f"and adds at most {hungriest['megabytes']:.0f} MB to the peak memory ({hungriest['file']})."
    }


def draw_times(records: list[Record]) -> None:
    with plot("growth") as axes:
        axes.figure.set_figheight(5)
        for name, (usual, large) in grouped(records, "file").items():
            label = f"{name}: {usual['size']:,} → {large['size']:,}"
            axes.plot([seconds(usual), seconds(large)], [label] * 2, "o-", color="C0", markersize=4)
        axes.set(xscale="log", xlabel="seconds to read and set up")
        axes.invert_yaxis()
        axes.grid(axis="x", color="#e8e8e8")


BENCHMARKS = (Benchmark("growth", cases, run, figures, draw_times),)
