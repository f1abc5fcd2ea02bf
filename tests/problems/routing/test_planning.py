"""A planner's own tables go in, and a plan to hand out comes back."""

import csv
import json
import logging
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import SAMPLES, assert_refused, page_in_browser, psa, psa_json

import psa as library
from psa import InputError, Routing

STOPS = """Name,X,Y,Weight (kg),Pallets,Deliver from,Deliver by,Service (min),Needs,Phone
Main depot,0,0,,,7:00,18:00,,,
=Baker <b>&,30,0,400,1,9:00,10:00,10,,007
Florist,30,40,300,1,2 pm,3:30 pm,0:15,cooling,
"""
VEHICLES = """Vehicle,Count,Max weight,Pallets,Fixed cost,Shift,Equipment
Van,1,500,4,10,7:00-12:00,
Fridge,1,600,4,20,12:00-18:00,cooling
"""
DAY = "route stops.csv --fleet vehicles.csv --speed 60"


def read(stops, **options):
    Path("stops.csv").write_text(stops)
    return Routing.read("stops.csv", **options)


@pytest.fixture
def day():
    Path("vehicles.csv").write_text(VEHICLES)
    return read(STOPS, fleet="vehicles.csv", speed=60)


@pytest.fixture
def said(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("psa"), "propagate", True)
    caplog.set_level(logging.INFO, "psa")
    return caplog


def test_the_plan_has_the_users_rows_in_the_order_of_driving(day):
    finished = psa(f"solve {DAY} --steps 500 --solution plan.csv")
    assert "'Deliver from' as earliest" in finished.stderr
    assert "ignored: 'Phone'" in finished.stderr
    assert "the depot is 'Main depot' (line 2)" in finished.stderr
    with Path("plan.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["order"] == "1"]
    columns = "vehicle", "arrival", "departure", "distance", "Name", "Phone"
    assert [[row[name] for name in columns] for row in rows] == [
        ["Van", "09:00", "09:10", "30", "'=Baker <b>&", "007"],
        ["Fridge", "14:00", "14:15", "50", "Florist", ""],
    ]
    assert psa_json(f"verify {DAY} --solution plan.csv")["objective"] == 10 + 60 + 20 + 100


@pytest.mark.parametrize("extension", [".csv", ".xlsx", ".json", ".sol"])
def test_a_plan_is_read_back(day, extension):
    result = library.solve(day, steps=500)
    result.export(path := Path(f"plan{extension}"))
    assert day.decode(day.read_solution(path)) == result.solution == [[1], [2]]


def test_an_edited_plan_is_checked(day):
    Path("plan.csv").write_text("vehicle;order;stop\nVan;1;2\nFridge;1;1\n")
    faults = " ".join(day.check(day.read_solution(Path("plan.csv"))).faults)
    assert "'Florist' (line 4), which its vehicle may not serve" in faults
    assert "at 12:30, after 10:00" in faults


def test_users_text_stays_text_in_a_workbook(day):
    library.solve(day, steps=500).export("plan.xlsx")
    cells = [cell for row in openpyxl.load_workbook("plan.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=Baker <b>&", "007")} == {"s"}


def test_the_map_has_longitude_first():
    problem = read("name,lat,lon\ndepot,51,7\nshop,52,8\n")
    library.solve(problem, steps=10).export("plan.geojson")
    features = json.loads(Path("plan.geojson").read_text())["features"]
    lines = [one["geometry"]["coordinates"] for one in features if one["geometry"]["type"] == "LineString"]
    assert lines == [[[7, 51], [8, 52], [7, 51]]]
    assert features[-1]["properties"]["name"] == "shop"


@pytest.mark.slow
def test_the_report_lists_the_routes(day):
    psa(f"solve {DAY} --steps 500 -o day.h5")
    assert psa("report day.h5 -o report.html").returncode == 0
    page = page_in_browser("report.html")
    assert "Timeline of the routes" in page
    assert "=Baker &lt;b&gt;&amp;</td>" in page


def test_the_sheets_of_a_workbook_are_read_like_the_files(day):
    book = openpyxl.Workbook()
    for title, text in {"Vehicles": VEHICLES, "Monday": STOPS.replace("=", "")}.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(text.splitlines()):
            sheet.append([int(cell) if cell.isdigit() else cell for cell in row])
    book.save("day.xlsx")
    assert library.solve(Routing.read("day.xlsx", speed=60), steps=500).objective == 190


def test_matrices_are_matched_by_name():
    Path("km.csv").write_text(";B;depot;A\nA;1,5;x;0\ndepot;9;0;2\nb;0;3;9\n")
    Path("time.csv").write_text("hours,depot,A,B\ndepot,0\nA,0.5,0\nB,1,0.25,0\n")
    problem = read("name,due\ndepot,\nA,9:00\nB,\n", distances="km.csv", durations="time.csv")
    assert problem.to_dict()["durations"].tolist() == [[0, 30, 60], [30, 0, 15], [60, 15, 0]]
    assert library.solve(problem, steps=200).objective == 6.5
    assert library.solve(Routing.read("km.csv"), steps=200).objective == 6.5
    with pytest.raises(InputError, match=r"line 3: km\.csv has no row for 'C'"):
        read("name\ndepot\nC\n", distances="km.csv")


def test_a_misspelt_name_in_a_matrix_is_pointed_out():
    with pytest.raises(InputError, match="line 2: 'Aa' has no column"):
        read(",A,B,C\nAa,0,1,2\nB,1,0,3\nC,2,3,0\n")


@pytest.mark.parametrize(
    ("vehicles", "message"),
    [
        (VEHICLES + "ask before booking\n", "line 4: 'ask before booking' stands alone"),
        (
            "Vehicle,Pallets,Cost per km\nVan,4,0.5\nLorry,9,\n",
            "line 3: column 'Cost per km': expected a number",
        ),
        ("Vehicle,Volume capacity\nVan,4\n", "'Volume capacity' limits none of the stops' columns"),
        ("Vehicle,Pallets,Depot\nVan,4,Yard\n", "line 2: the depot 'Yard' is none of the stops' names"),
    ],
)
def test_faults_in_a_fleet_are_named(vehicles, message):
    Path("vehicles.csv").write_text(vehicles)
    with pytest.raises(InputError, match=message):
        read(STOPS, fleet="vehicles.csv", speed=60)


def test_a_need_that_no_vehicle_meets_is_named(day, said):
    with pytest.raises(InputError, match="no vehicle may serve 'Florist'"):
        read(STOPS.replace("cooling", "coolnig"), fleet="vehicles.csv", speed=60)
    assert "no vehicle offers 'coolnig' (line 4)" in said.text


def test_full_width_headings_are_known(day):
    wide = read(STOPS.replace(" (kg)", "\uff08kg\uff09"), fleet="vehicles.csv", speed=60)
    np.testing.assert_equal(wide.to_dict()["demands"], day.to_dict()["demands"])


def test_stops_that_are_left_out_are_named():
    problem = read("name,x,y,prize\ndepot,0,0,\nnear,1,0,9\nfar,0,9,9\n")
    assert (
        "left out: far" in problem.check(problem.encode(library.solve(problem, steps=200).solution)).summary
    )


@pytest.mark.parametrize(
    "headings",
    [
        "From,To",
        "Open from,Open until",
        "Delivery start,Delivery end",
        "Time from,Time to",
        "Arrive after,Arrive before",
    ],
)
def test_time_windows_are_never_dropped(headings):
    table = f"x,y,{headings}\n0,0,,\n1,1,8:30,2 pm\n"
    assert read(table, speed=30).to_dict()["windows"][1].tolist() == [510, 840]
    with pytest.raises(InputError, match=r"line 3: .* give --speed"):
        read(table)


def test_times_under_unknown_headings_are_refused_until_they_are_mapped():
    table = "x,y,von,bis\n0,0,,\n1,1,8:30,14:00\n"
    with pytest.raises(InputError, match="--column earliest=HEADING"):
        read(table, speed=30)
    mapped = read(table, speed=30, column={"earliest": "von", "latest": "bis"})
    assert mapped.to_dict()["windows"][1].tolist() == [510, 840]


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("lat,lon\n51,7\n51.1,7\n51,7.1\n51.1,7.1\n0,0\n", {}, "wrongly placed: the stop on line 6"),
        ("x,y\n51,7\n51.1,7\n51,7.1\n", {"rounding": "nint"}, "lost in rounding"),
        ("lat,lon,service (min)\n51,7,0\n51.1,7,9\n", {"max_length": 99}, "counts as a kilometre"),
        ("name,x,y\nbakery,0,0\nMain depot,1,1\n", {}, "the depot is 'Main depot' (line 3)"),
    ],
)
def test_doubts_are_voiced(said, content, options, warning):
    read(content, **options)
    assert warning in said.text


def test_a_column_is_mapped_on_the_command_line():
    Path("stops.csv").write_text("East,North,Pallets\n0,0,0\n3,4,6\n0,5,6\n")
    command = "solve route stops.csv --capacity 10 --steps 200 --column x=East --column y=north"
    assert_refused(psa(command), "no demands", "--column demand=HEADING")
    assert_refused(psa(f"{command} --column demand=Palets"), "did you mean 'Pallets'")
    assert psa_json(f"{command} --column demand=Pallets")["routes"] == 2


def test_a_fleet_that_cannot_be_packed_gets_its_reason():
    Path("stops.csv").write_text("x,y,demand\n0,0,0\n1,0,6\n0,1,6\n1,1,6\n")
    finished = psa("solve route stops.csv --capacity 10 --vehicles 2 --steps 100")
    assert finished.returncode == 1
    assert all("at least 3 are needed" in text for text in (finished.stderr, finished.stdout))


def test_a_run_file_keeps_the_users_rows():
    problem = Routing.read(SAMPLES / "day/stops.csv", fleet=SAMPLES / "day/vehicles.csv", speed=30)
    library.solve(problem, steps=2000, output="day.h5").export("direct.csv")
    assert psa("export day.h5 --solution stored.csv").returncode == 0
    assert Path("stored.csv").read_text() == Path("direct.csv").read_text()
    np.testing.assert_equal(Routing.from_dict(problem.to_dict()).to_dict(), problem.to_dict())
