"""The reader of TSPLIB and VRPLIB instances."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from psa.core.arrays import Floats
from psa.errors import blaming, log
from psa.io.text import at_line, line_fault
from psa.problems.routing.closed_arcs import mark_closed
from psa.problems.routing.draft import Draft
from psa.problems.routing.reading.keywords import VEHICLE_KEYS, Entry, KeywordFile
from psa.problems.routing.rich.fleet import MAX_VEHICLES, Vehicle
from psa.problems.routing.roads import check_size

# TYPE: how its published costs round EUC_2D
_TYPES = {
    **dict.fromkeys(
        ["TSP", "ATSP", "CVRP", "ACVRP", "DCVRP", "VRP", "VRPB", "VRPBTW", "OVRP", "TSPTW"], "nint"
    ),
    **dict.fromkeys(["VRPTW", "CVRPTW", "PCVRP", "PCVRPTW"], "dimacs"),
    **dict.fromkeys(["HFVRP", "MDVRP", "MDVRPTW", "SDVRPTW"], "thousandths"),
}
# EDGE_WEIGHT_TYPE: (metric, rounding, axes)
_WEIGHT_TYPES = {
    "EUC_2D": ("euclidean", "nint", 2),
    "EUC_3D": ("euclidean", "nint", 3),
    "CEIL_2D": ("euclidean", "ceil", 2),
    "EXACT_2D": ("euclidean", "exact", 2),
    "MAN_2D": ("manhattan", "nint", 2),
    "MAN_3D": ("manhattan", "nint", 3),
    "MAX_2D": ("maximum", "nint", 2),
    "MAX_3D": ("maximum", "nint", 3),
    "ATT": ("att", "ceil", 2),
    "GEO": ("geo", "ceil", 2),
    "EXPLICIT": ("matrix", "exact", 2),
}
# A triangle by columns is the opposite triangle by rows.
_TRIANGLES = {
    **dict.fromkeys(["UPPER_ROW", "LOWER_COL"], (np.triu, 1)),
    **dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], (np.triu, 0)),
    **dict.fromkeys(["LOWER_ROW", "UPPER_COL"], (np.tril, -1)),
    **dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], (np.tril, 0)),
}


def is_tsplib(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(DIMENSION[ \t]*[:\d]|[A-Z_]+_SECTION\b)", text[:1_000_000], re.I | re.M))


def read_tsplib(path: Path, text: str) -> Draft:
    with blaming(path):
        file = KeywordFile(text)
        draft = _draft(file, path.stem)
    if _may_be_cut_short(file, text):
        log.warning(
            "%s, line %d: there is no EOF; is the file cut short?", path, text.rstrip().count("\n") + 1
        )
    return draft


def _may_be_cut_short(file: KeywordFile, text: str) -> bool:
    """Plain files often do without EOF. Some types have sections whose loss nothing else would show."""
    has_optional_sections = "TYPE" in file and file["TYPE"].value.upper().startswith(("PC", "HF", "MD", "SD"))
    if file.has_end or text[-100:].split()[-1:] == ["-1"]:
        return False
    return has_optional_sections or not text.endswith("\n")


def _draft(file: KeywordFile, default_name: str) -> Draft:
    kind = file.choice("TYPE", _TYPES) if "TYPE" in file else ""
    roads = _roads(file, kind, default_name)
    size, depots = file.whole_number("DIMENSION"), _depots(file)
    deliveries = "LINEHAUL_SECTION" if "LINEHAUL_SECTION" in file else "DEMAND_SECTION"
    is_tour = "TSP" in kind or (not kind and deliveries not in file)
    if is_tour and deliveries in file:
        raise file.fault(deliveries, f"a {kind} has no {deliveries}; make the TYPE CVRP")
    if {"LINEHAUL_SECTION", "DEMAND_SECTION"} <= file.keys():
        raise file.fault(deliveries, "there is a DEMAND_SECTION too; keep one")
    if "BACKHAUL_SECTION" in file and not kind.startswith("VRPB"):
        raise file.fault(
            "BACKHAUL_SECTION", "pickups are supported only after all deliveries, as in TYPE VRPB"
        )
    if kind.endswith("TW") and "TIME_WINDOW_SECTION" not in file:
        raise file.fault("TYPE", f"a {kind} needs a TIME_WINDOW_SECTION")

    def optional(keyword: str, width: int) -> Floats | None:
        return file.table(keyword, size, width) if keyword in file else None

    demands = np.zeros((size, 1)) if is_tour else file.table(deliveries, size, None)
    service_times, prizes = optional("SERVICE_TIME_SECTION", 1), optional("PRIZE_SECTION", 1)
    fleet = _fleet(file, size, demands.shape[1], depots)
    limits_distance = any(keyword.startswith("VEHICLES_MAX_DISTANCE") for keyword in file)
    if limits_distance and "DISTANCE" in file:
        raise file.fault("DISTANCE", "there is a VEHICLES_MAX_DISTANCE too; keep one")
    vehicles = file.whole_number("VEHICLES") if "VEHICLES" in file and not fleet else None
    return Draft(
        roads=roads,
        depots=depots,
        demands=demands,
        service_times=np.full(size, file.number("SERVICE_TIME") or 0.0)
        if service_times is None
        else service_times[:, 0],
        is_tour=is_tour,
        vehicles=vehicles or (1 if kind == "TSPTW" or (is_tour and "DISTANCE" in file) else None),
        capacity=_capacity(file, demands.shape[1]),
        max_length=file.number("DISTANCE") or None,
        open_routes=kind == "OVRP",
        fleet=fleet,
        windows=optional("TIME_WINDOW_SECTION", 2),
        pickups=optional("BACKHAUL_SECTION", demands.shape[1]),
        needs_delivery=kind.startswith("VRPB"),
        prizes=None if prizes is None else prizes[:, 0],
        length_is_distance=limits_distance,
    )


def _roads(file: KeywordFile, kind: str, default_name: str) -> dict[str, Any]:
    if "EDGE_WEIGHT_SECTION" in file:
        file.setdefault("EDGE_WEIGHT_TYPE", Entry(0, "EXPLICIT", []))
    weight_type = file.choice("EDGE_WEIGHT_TYPE", _WEIGHT_TYPES)
    (metric, rounding, axes), size = _WEIGHT_TYPES[weight_type], file.whole_number("DIMENSION")
    with at_line(file["DIMENSION"].line):
        check_size(size, metric)
    if metric != "matrix" and "EDGE_WEIGHT_SECTION" in file:
        raise file.fault("EDGE_WEIGHT_SECTION", "EDGE_WEIGHT_SECTION needs EDGE_WEIGHT_TYPE EXPLICIT")
    drawn_from = next((name for name in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if name in file), None)
    positions = drawn_from if metric == "matrix" else "NODE_COORD_SECTION"
    return {
        "name": file["NAME"].value.strip('"') if "NAME" in file else default_name,
        "metric": metric,
        "rounding": _TYPES[kind] if kind and weight_type == "EUC_2D" else rounding,
        "coordinates": file.table(positions, size, axes) if positions else None,
        "matrix": _matrix(file, size) if metric == "matrix" else None,
    }


def _capacity(file: KeywordFile, dimensions: int) -> list[float] | None:
    if "CAPACITY" not in file:
        return None
    if "CAPACITY_SECTION" in file:
        raise file.fault("CAPACITY", "there is a CAPACITY_SECTION too; keep one")
    capacity: list[float] = file.numbers(file["CAPACITY"].line, file["CAPACITY"].value).tolist()
    if len(capacity) != dimensions or min(capacity) < 0:
        count = "one number" if dimensions == 1 else f"{dimensions} numbers, one for each kind of demand"
        raise file.fault("CAPACITY", f"CAPACITY must be {count}, not below 0")
    return capacity


def _fleet(file: KeywordFile, size: int, dimensions: int, depots: list[int]) -> list[Vehicle] | None:
    if not any(keyword.startswith(("VEHICLES_", "CAPACITY_")) for keyword in file):
        return None
    has_rows = any(
        keyword.startswith(("VEHICLES_", "CAPACITY_")) and "SECTION" in keyword for keyword in file
    )
    if len(depots) > 1 and "VEHICLES" in file and "VEHICLES_DEPOT_SECTION" not in file:
        raise file.fault("VEHICLES", "with several depots, a VEHICLES_DEPOT_SECTION must say where each is")
    count = (
        file.whole_number("VEHICLES")
        if has_rows or "VEHICLES" in file
        else min(size * len(depots), MAX_VEHICLES)
    )
    if count > MAX_VEHICLES:
        raise file.fault("VEHICLES", f"{count:,} vehicles; the limit is {MAX_VEHICLES:,}")
    vehicles: list[dict[str, Any]] = [
        dict.fromkeys(["start", "end"], depot) for depot in np.resize(depots, count)
    ]
    for keyword, field in VEHICLE_KEYS.items():
        if keyword in file or f"{keyword}_SECTION" in file:
            own = (
                file.table(f"{keyword}_SECTION", count, 1, "vehicle")
                if f"{keyword}_SECTION" in file
                else None
            )
            for number, vehicle in enumerate(vehicles):
                vehicle[field] = file.number(keyword) if own is None else own[number, 0]
    if "CAPACITY_SECTION" in file:
        for vehicle, capacity in zip(
            vehicles, file.table("CAPACITY_SECTION", count, dimensions, "vehicle"), strict=True
        ):
            vehicle["capacity"] = tuple(capacity)
    if (keyword := "VEHICLES_DEPOT_SECTION") in file:
        for line, number, nodes in file.rows(keyword, count, "vehicle"):
            if len(nodes) != 1 or file.place(line, nodes[0], size) not in depots:
                raise line_fault(line, "expected a vehicle, and one of the nodes of DEPOT_SECTION")
            vehicles[number] |= dict.fromkeys(["start", "end"], int(nodes[0]) - 1)
    if (keyword := "VEHICLES_ALLOWED_CLIENTS_SECTION") in file:
        for line, number, nodes in file.rows(keyword, count, "vehicle"):
            serves = vehicles[number]["serves"] = np.zeros(size, bool)
            serves[[file.place(line, node, size) for node in nodes.tolist()]] = True
    return [Vehicle(**vehicle) for vehicle in vehicles]


def _matrix(file: KeywordFile, size: int) -> Floats:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    section = file["EDGE_WEIGHT_SECTION"]
    numbers = np.concatenate(
        [np.empty(0), *(file.numbers(*row, may_be_infinite=True, most=2 * size**2) for row in section.rows)]
    )
    given = np.ones((size, size), bool)
    if layout in _TRIANGLES:
        triangle, offset = _TRIANGLES[layout]
        given = triangle(given, offset)
    if len(numbers) != given.sum():
        raise line_fault(
            section.rows[-1][0] if section.rows else section.line,
            f"EDGE_WEIGHT_SECTION has {len(numbers)} numbers, "
            f"but {layout} for {size} nodes needs {given.sum()}",
        )
    matrix = np.zeros((size, size))
    matrix[given] = numbers
    mark_closed(matrix)
    return matrix + matrix.T if layout in _TRIANGLES else matrix


def _depots(file: KeywordFile) -> list[int]:
    if "DEPOT_SECTION" not in file:
        return [0]
    section, size = file["DEPOT_SECTION"], file.whole_number("DIMENSION")
    listed = (
        (line, number) for line, text in section.rows for number in file.numbers(line, text) if number != -1
    )
    depots = [file.place(line, number, size) for line, number in listed]
    if not 0 < len(depots) == len(set(depots)):
        raise line_fault(section.line, "DEPOT_SECTION must list each depot once")
    return depots
