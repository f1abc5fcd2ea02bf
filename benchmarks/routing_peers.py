"""HGS and PyVRP, called so that psa's checker can price their routes."""

import tempfile
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import psa

Routes = list[list[int]]


def hgs_routes(problem: psa.Routing, seconds: float, seed: int) -> Routes:
    import hygese

    instance = problem.to_dict()
    x, y = instance["coordinates"].T.copy()
    data = {
        "x_coordinates": x,
        "y_coordinates": y,
        "distance_matrix": np.floor(np.hypot(x - x[:, None], y - y[:, None]) + 0.5),
        "demands": instance["demands"],
        "vehicle_capacity": instance["capacity"],
    }
    solver = hygese.Solver(hygese.AlgorithmParameters(timeLimit=seconds, seed=seed), verbose=False)
    return solver.solve_cvrp(data).routes


def pyvrp_routes(problem: psa.Routing, path: Path, rounding: str, seconds: float, seed: int) -> Routes:
    """Route k is that of the file's vehicle k. A run that hangs is ended, and gives no routes."""
    with tempfile.TemporaryDirectory() as folder, get_context("spawn").Pool(1) as pool:
        if path.suffix != ".vrp":
            path = _as_vrplib(problem, Path(folder, "instance.vrp"))
        run = pool.apply_async(_solved_by_pyvrp, (path, rounding, seconds, seed))
        run.wait(seconds + 15)
        return run.get() if run.ready() else []


def _solved_by_pyvrp(path: Path, rounding: str, seconds: float, seed: int) -> Routes:
    import pyvrp

    data = pyvrp.read(path, round_func=rounding)
    # Its own mark for a stop that a vehicle may not serve, 2**44, makes its search hang.
    data = data.replace(
        distance_matrices=[np.minimum(matrix, 10**9) for matrix in data.distance_matrices()],
        duration_matrices=[np.minimum(matrix, 10**9) for matrix in data.duration_matrices()],
    )
    result = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed=seed, collect_stats=False)
    unused = [map(int, kind.name.split(",")) for kind in data.vehicle_types()]
    routes: Routes = [[] for _ in range(data.num_vehicles)]
    for route in result.best.routes():
        stops = [visit.idx + data.num_depots for visit in route if visit.is_client()]
        routes[next(unused[route.vehicle_type()])] = stops
    return routes


def _as_vrplib(problem: psa.Routing, path: Path) -> Path:
    """PyVRP does not read Solomon's text."""
    instance = problem.to_dict()
    sections = {
        "NODE_COORD": instance["coordinates"],
        "DEMAND": instance["demands"],
        "TIME_WINDOW": instance["windows"],
        "SERVICE_TIME": instance["service_times"][:, None],
    }
    capacities = instance["fleet"]["capacities"]
    lines = [f"DIMENSION: {len(instance['demands'])}", f"VEHICLES: {len(capacities)}"]
    lines += [f"CAPACITY: {capacities[0, 0]:g}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    for name, rows in sections.items():
        lines += [
            f"{name}_SECTION",
            *(" ".join(map("{:g}".format, [n, *row])) for n, row in enumerate(rows, 1)),
        ]
    path.write_text("\n".join([*lines, "DEPOT_SECTION", "1", "-1", "EOF\n"]))
    return path
