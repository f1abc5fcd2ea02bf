"""Routing on generated instances that are shaped like a planner's, beside PyVRP and HGS, on one core each.

The reference is the least cost of PyVRP, HGS (symmetric shapes) and `lmsk` (asymmetric tours; often proved).
Seed 0 of each generator is for tuning. Distances are whole numbers, since PyVRP needs that.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import Record, Results, print_table
from routing_data import pyvrp_routes

import psa

RESULTS = Results("routing_shapes")
CLOSED = 99_999


class Shape(NamedTuple):
    """Node 0 is the depot. With no capacity it is a tour."""

    matrix: np.ndarray
    demands: np.ndarray | None = None
    capacity: int | None = None
    vehicles: int | None = None


def distances(points: np.ndarray) -> np.ndarray:
    return np.rint(np.linalg.norm(points[:, None] - points, axis=2))


def clusters(
    generator: np.random.Generator, count: int, size: int, spread: float, capacity: int | None
) -> Shape:
    centres = np.repeat(
        generator.uniform(0, 10_000, (count, 2)), generator.integers(size // 2, 3 * size // 2, count), 0
    )
    points = np.vstack(
        [generator.uniform(0, 10_000, 2), centres + generator.normal(0, spread, centres.shape)]
    )
    demands = np.append(0, generator.integers(1, 4, len(centres)))
    return Shape(distances(points), demands, capacity) if capacity else Shape(distances(points))


def closed_arcs(generator: np.random.Generator, size: int, one_way: bool, capacity: int | None) -> Shape:
    """A fifth of the arcs are open, among them those of one random tour and, for routes, the depot's."""
    matrix, is_open = distances(generator.uniform(0, 1000, (size, 2))), generator.random((size, size)) < 0.2
    tour = generator.permutation(size)
    is_open = is_open if one_way else np.triu(is_open)
    is_open[tour, np.roll(tour, 1)] = True
    is_open[0] = is_open[:, 0] = is_open[0] | is_open[:, 0] | bool(capacity)
    matrix[~(is_open if one_way else is_open | is_open.T)] = CLOSED
    return with_demands(generator, matrix, capacity)


def non_metric(generator: np.random.Generator, size: int, one_way: bool, capacity: int | None) -> Shape:
    matrix = generator.integers(1, 1000, (size, size)).astype(float)
    return with_demands(generator, matrix if one_way else np.triu(matrix) + np.triu(matrix).T, capacity)


def with_demands(generator: np.random.Generator, matrix: np.ndarray, capacity: int | None) -> Shape:
    np.fill_diagonal(matrix, 0)
    return (
        Shape(matrix, np.append(0, generator.integers(1, 20, len(matrix) - 1)), capacity)
        if capacity
        else Shape(matrix)
    )


def full_fleet(generator: np.random.Generator, vehicles: int, stops_each: int) -> Shape:
    """The demands are the pieces of full loads."""
    cuts = [
        np.sort(generator.choice(np.arange(1, 100), stops_each - 1, replace=False)) for _ in range(vehicles)
    ]
    demands = np.append(0, [np.diff(own, prepend=0, append=100) for own in cuts])
    return Shape(distances(generator.uniform(0, 1000, (len(demands), 2))), demands, 100, vehicles)


SHAPES = {
    "villages, large vans": lambda generator: clusters(generator, 5, 80, 60, 900),
    "villages, small vans": lambda generator: clusters(generator, 12, 40, 60, 200),
    "addresses, tour": lambda generator: clusters(generator, 40, 15, 0, None),
    "addresses, routes": lambda generator: clusters(generator, 40, 15, 0, 200),
    "closed arcs, one-way tour": lambda generator: closed_arcs(generator, 80, True, None),
    "closed arcs, two-way tour": lambda generator: closed_arcs(generator, 80, False, None),
    "closed arcs, routes": lambda generator: closed_arcs(generator, 100, True, 120),
    "non-metric, one-way tour": lambda generator: non_metric(generator, 100, True, None),
    "non-metric, two-way tour": lambda generator: non_metric(generator, 100, False, None),
    "non-metric, routes": lambda generator: non_metric(generator, 100, True, 120),
    "full fleet, 5 stops each": lambda generator: full_fleet(generator, 15, 5),
    "full fleet, 12 stops each": lambda generator: full_fleet(generator, 12, 12),
}


def write(shape: Shape, path: Path) -> None:
    size = len(shape.matrix)
    lines = [f"DIMENSION: {size}", "EDGE_WEIGHT_TYPE: EXPLICIT", "EDGE_WEIGHT_FORMAT: FULL_MATRIX"]
    lines += [f"CAPACITY: {shape.capacity}"] * bool(shape.capacity)
    lines += [f"VEHICLES: {shape.vehicles or (size if shape.capacity else 1)}", "EDGE_WEIGHT_SECTION"]
    lines += [" ".join(map("{:.0f}".format, row)) for row in shape.matrix]
    if shape.demands is not None:
        lines += ["DEMAND_SECTION", *(f"{node} {demand}" for node, demand in enumerate(shape.demands, 1))]
    path.write_text("\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF\n"]))


def hgs_routes(shape: Shape, seconds: float) -> list[list[int]]:
    import hygese

    size = len(shape.matrix)
    data = {
        "distance_matrix": shape.matrix,
        "demands": np.append(0, np.ones(size - 1)) if shape.demands is None else shape.demands,
        "vehicle_capacity": shape.capacity or size,
    }
    if vehicles := shape.vehicles if shape.capacity else 1:
        data["num_vehicles"] = vehicles
    settings = hygese.AlgorithmParameters(timeLimit=seconds, seed=1, useSwapStar=False)
    return hygese.Solver(settings, verbose=False).solve_cvrp(data).routes


def solvers_for(name: str) -> list[str]:
    matrix = SHAPES[name](np.random.default_rng(0)).matrix
    return ["psa", "PyVRP", *(["HGS"] if (matrix == matrix.T).all() else ["lmsk"] * name.endswith("tour"))]


def run(name: str, seed: int, solver: str, seconds: float) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        write(shape := SHAPES[name](np.random.default_rng(seed)), path := Path(folder, "shape.vrp"))
        problem = psa.Routing.read(path)
        if solver in ("PyVRP", "HGS"):
            routes = (
                hgs_routes(shape, seconds) if solver == "HGS" else pyvrp_routes(path, "round", seconds, 1)
            )
            verdict = problem.check(problem.encode(routes))
            return {"cost": verdict.objective if verdict.feasible else None}
    result = psa.solve(problem, method="auto" if solver == "psa" else solver, time=seconds, seed=1)
    return {"cost": result.objective if result.feasible else None, "proved": result.stopped_by == "bound"}


def measure(name: str, seed: int, solver: str, seconds: float) -> None:
    RESULTS.measure(
        lambda: run(name, seed, solver, seconds), shape=name, seed=seed, solver=solver, seconds=seconds
    )


def gap_text(records: list[Record]) -> str:
    own = next(record["cost"] for record in records if record["solver"] == "psa")
    others = [record for record in records if record["solver"] != "psa" and record["cost"] is not None]
    if own is None or not others:
        return "psa: none" if own is None else "peers: none"
    best = min(others, key=lambda record: (record["cost"], not record.get("proved")))
    return f"{100 * (own / best['cost'] - 1):+.2f} ({'optimum' if best.get('proved') else best['solver']})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2], help="of the generators")
    parser.add_argument("--cores", type=int, default=2, help="runs at once")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        futures = [
            pool.submit(measure, name, seed, solver, options.seconds)
            for seed in options.seeds
            for name in SHAPES
            for solver in solvers_for(name)
        ]
        for future in futures:
            future.result()
    print_table(
        ["psa above the reference, %", *(f"seed {seed}" for seed in options.seeds)],
        [
            [
                name,
                *(
                    gap_text(RESULTS.records(shape=name, seed=seed, seconds=options.seconds))
                    for seed in options.seeds
                ),
            ]
            for name in SHAPES
        ],
    )


if __name__ == "__main__":
    main()
