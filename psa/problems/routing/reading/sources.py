"""Which reader a file needs, and which sheet of a workbook holds what."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from psa.errors import InputError, log
from psa.io.sheets import is_workbook, keeping_workbooks_open, sheet_titles
from psa.io.tables import key_of, listed
from psa.io.text import read_text
from psa.problems.routing.draft import Draft
from psa.problems.routing.labels import Labels
from psa.problems.routing.reading.matrices import Matrix, is_matrix, name_key, read_matrix
from psa.problems.routing.reading.solomon import is_solomon, read_solomon
from psa.problems.routing.reading.stops import STOP_COLUMNS, StopTable
from psa.problems.routing.reading.times import TimeReader
from psa.problems.routing.reading.tsplib import is_tsplib, read_tsplib
from psa.problems.routing.reading.vehicles import VEHICLE_COLUMNS, VehicleTable

COLUMNS = (*STOP_COLUMNS, *VEHICLE_COLUMNS)

_SHEETS = {
    "stops": ("stops", "customers", "orders"),
    "fleet": ("vehicles", "fleet"),
    "distances": ("distances", "distance", "distancematrix", "matrix"),
    "durations": ("durations", "duration", "durationmatrix", "traveltimes", "times"),
}

Source = tuple[Path, str | None]  # a file, and the title of a sheet


@keeping_workbooks_open()
def read_draft(path: Path, others: dict[str, Path], has_speed: bool) -> Draft:
    """`others` has the files of the fleet, the distances and the durations, as far as they are given."""
    text = None if is_workbook(path) else read_text(path)
    if text and (is_tsplib(text) or is_solomon(text)):
        if others:
            raise InputError(
                f"{path}: --{next(iter(others))} goes with a table of stops, not with this format"
            )
        return read_tsplib(path, text) if is_tsplib(text) else read_solomon(path, text)
    sheets = _sheets_of(path) if text is None else {}
    sources: dict[str, Source] = {role: (path, title) for role, title in sheets.items()}
    sources |= {role: (other, _sheet_for(role, other)) for role, other in others.items()}
    if has_speed and "durations" not in others:
        sources.pop("durations", None)
    sheet = sheets.get("stops")
    if is_matrix(path, text, sheet):
        if others:
            raise InputError(
                f"{path}: this is a matrix; give a table of stops, and the matrix as --distances"
            )
        return _tour_through(read_matrix(path, text, sheet), path.stem)
    distances, durations = (
        read_matrix(sources[role][0], None, sources[role][1], role == "durations")
        if role in sources
        else None
        for role in ("distances", "durations")
    )
    fleet = VehicleTable(*sources["fleet"]) if "fleet" in sources else None
    stops = StopTable(path, text, sheet, needs_coordinates=distances is None)
    return stops.draft(fleet, distances, durations, TimeReader(has_speed or durations is not None))


def _sheets_of(path: Path) -> dict[str, str]:
    """By their roles. The stops are on the first sheet that has no other, unless one is named for them."""
    titles = sheet_titles(path)
    if len(titles) < 2:
        return {}
    sheets = {
        role: title for title in titles[::-1] for role, keys in _SHEETS.items() if key_of(title) in keys
    }
    if "stops" not in sheets:
        stops = next((title for title in titles if title not in sheets.values()), titles[0])
        sheets = {role: title for role, title in sheets.items() if title != stops} | {"stops": stops}
    if unread := [repr(title) for title in titles if title not in sheets.values()]:
        log.warning(
            "%s: reading the stops from the sheet %r, and not %s", path, sheets["stops"], listed(unread)
        )
    return sheets


def _sheet_for(role: str, path: Path) -> str | None:
    titles = sheet_titles(path) if is_workbook(path) else []
    return next((title for title in titles if key_of(title) in _SHEETS[role]), None)


def _tour_through(matrix: Matrix, name: str) -> Draft:
    size, labels = len(matrix.names), Labels(stops=matrix.names, lines=matrix.lines)
    depot = matrix.places().get(name_key("depot"), 0)
    log.info(
        "%s: a matrix of distances from each row to each column; the depot is %s",
        matrix.source,
        labels.stop(depot),
    )
    return Draft(
        roads={"name": name, "metric": "matrix", "rounding": "exact", "matrix": matrix.values},
        labels=replace(labels, headings=["name"], rows=[[one] for one in matrix.names]),
        depots=[depot],
        demands=np.zeros((size, 1)),
        service_times=np.zeros(size),
        is_tour=True,
    )
