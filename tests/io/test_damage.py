"""Files that are cut short, damaged or too large get a message that names the place and the cause."""

import runpy
from pathlib import Path

import openpyxl
import pytest
from helpers import SAMPLES
from PIL import Image

import psa
from psa.io.sheets import workbook_bytes
from psa.io.vectors import read_vectors

VRPLIB = """TYPE: {}\nDIMENSION: 2\nCAPACITY: 90\nEDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION\n1 0 0\n2 9 0\nDEMAND_SECTION\n1 0\n2 7"""
PROJECT = """- renewable : 1 R\n- nonrenewable : 1 N\nPRECEDENCE RELATIONS:\n1 1 1 2\n2 1 0\n***
REQUESTS/DURATIONS:\n1 1 2 3 1\n2 1 3 2 5\n***\nRESOURCEAVAILABILITIES:\n4 9\n***\n"""


def saved(content, name="input"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def of_plugin(file, reader):
    return lambda path: runpy.run_path(str(SAMPLES / file))[reader](str(path))


def labelled(path):
    problem = psa.Custom({"a": psa.Reals(0, 9, 1), "c": psa.Choice(["red", "gr\xfcn"], 1)}, lambda x: 0.0)
    return problem.read_solution(path).tolist()


def routes(path):
    return psa.Routing([[0, 0], [1, 1]]).read_solution(path)


def kept(path):
    return psa.Suite(psa.Model({f"P{number}": ["a", "b"] for number in range(1000)}), keep=path)


def with_fleet(path):
    return psa.Routing.read(path, fleet=saved("Vehicle,Skills\nVan,a\n", "fleet.csv"))


gset = of_plugin("gallery/graphs.py", "read_graph")
qaplib = of_plugin("assignment.py", "read_matrices")
psplib = of_plugin("gallery/psplib.py", "read_project")
route = psa.Routing.read

REFUSALS = {
    "zero byte": (route, lambda: "x,y\r\n" + "1,2\r\n" * 50 + "3\0,4", "line 52 has a zero byte"),
    "half a workbook": (route, lambda: workbook_bytes([["x", "y"]])[:999], "lacks its end; is it cut short"),
    "password": (route, lambda: b"\xd0\xcf\x11\xe0" + bytes(99), "a workbook with a password"),
    "columns": (psa.read_table, lambda: ("a," * 2**14 + "a\n") * 2, "line 1: .*16,384 cells in a row"),
    "columns by spaces": (psa.read_table, lambda: "a " * 2**14 + "a\n1\n", "line 1: .*16,384 cells in a row"),
    "long cell": (
        psa.read_table,
        lambda: "a,b\n" + "1,x\n" * 2000 + "1," + "y" * 10**5,
        "line 2002: a cell of",
    ),
    "matrix digits": (route, lambda: f",a,b\na,0,{'9' * 400}\nb,1,0\n", "line 2: column 'b': expected a num"),
    "stops of a fleet": (with_fleet, lambda: "x,y\n" + "1,2\n" * 5001, "with a fleet, the limit is 5,000"),
    "Solomon commas": (route, lambda: "VEHICLE\nNUMBER CAPACITY\n25,200\n", "line 3: expected the number"),
    "VRPLIB line": (route, lambda: VRPLIB.format("CVRP") + " 1" * 200_000, "line 10: .*200,001 numbers"),
    "weights": (
        route,
        lambda: "DIMENSION: 2\nEDGE_WEIGHT_SECTION\n" + "1\n" * 2000,
        "line 1007: .*more lines",
    ),
    "routes": (routes, lambda: "Route #1:" + " 1" * 10**6, "limit of 1,000,000 numbers"),
    "clause": (psa.Model.read, lambda: "p cnf 1 1\n" + "1 " * 20_001 + "0", "line 2: .*20,000 literals"),
    "kept cells": (kept, lambda: "P1,P2\n" + "a,b\n" * 50_001, "the limit is 50,000,000 cells"),
    "kept JSON": (
        kept,
        lambda: str([{f"{n}": 1} for n in range(8000)]).replace("'", '"'),
        "50,000,000 cells",
    ),
    "no vector": (read_vectors, lambda: "x0,x1\n", "found no line of numbers"),
    "half a vector": (read_vectors, lambda: "1 2\n3 4\n5", "line 3: .*line 1 has 2, and this has 1"),
    "two solutions": (labelled, lambda: "a0,c0\n1,red\n2,red\n", "line 3: .*a second row"),
    "half a solution": (labelled, lambda: "a0,c0\n1,\n", "line 2: .*found 1 cells"),
    "edges announced": (gset, lambda: "3 999999999\n1 2 1\n", "line 1: .*up to 5,000,000"),
    "edges beyond": (gset, lambda: "3 1\n1 2 1\n2 3 1\n", "line 3: more edges than the 1 of line 1"),
    "half an edge": (gset, lambda: "3 2\n1 2 -1\n2 3", "line 3: .*cut short"),
    "facilities": (qaplib, lambda: "99999\n1 2\n", "line 1: .*from 2 to 2,000"),
    "flows lacking": (qaplib, lambda: "2\n0 1\n1 0\n0 2\n", "line 4: .*need 8 numbers, but 6 follow"),
    "flows beyond": (qaplib, lambda: "2\n0 1\n1 0\n0 2\n2 0\n7\n", "line 6: .*but more follow"),
    "flows with commas": (qaplib, lambda: "2\n0,1\n", "line 2: .*spaces between them"),
    "project": (psplib, lambda: PROJECT + "*" * 4 * 10**6, "limit of 4,000,000 characters"),
    "resources": (psplib, lambda: PROJECT.replace("1 R", "2 R"), "line 12: expected 3 amounts"),
    "modes": (psplib, lambda: PROJECT.replace("2 1 0", "2 101 0"), "line 5: expected at most 100 modes"),
    "activities": (psplib, lambda: PROJECT.replace("2 5\n", "2 5\n3 1 1 1 1\n"), "line 10: .*only the 2"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_file_and_cause(case):
    read, content, message = REFUSALS[case]
    with pytest.raises(psa.InputError, match=f"^input.*{message}"):
        read(saved(content()))


def test_a_picture_is_refused_by_its_stated_size():
    Image.new("1", (8000, 8000)).save("large.png")
    with pytest.raises(psa.InputError, match=r"large\.png.*50,000,000 pixels"):
        of_plugin("gallery/image_thresholds.py", "read_greys")("large.png")


def test_the_cells_of_a_sheet_are_limited(monkeypatch):
    monkeypatch.setattr("psa.io.sheets._MAX_CELLS", 5)
    with pytest.raises(psa.InputError, match="input, row 3: more than the limit of 5 cells"):
        route(saved(workbook_bytes([["x", "y"], [1, 2], [3, 4]])))


@pytest.mark.parametrize(
    ("text", "is_doubted"),
    [
        ("x,y,prize\n0,0,\n1,2,30\n3,4", True),
        ("x,y,prize\n0,0,\n1,2,30\n3,4\n", False),
        ("x,y,prize\n0,0,\n1,2,30\n3,4,", False),
        ("x,y,prize\n0,0,\n1,2,30\n# the end", False),
        (VRPLIB.format("CVRP"), True),
        (VRPLIB.format("CVRP") + "\n", False),
        (VRPLIB.format("CVRP") + "\nDEPOT_SECTION\n1\n-1", False),
        (VRPLIB.format("PCVRP") + "\n", True),
        (VRPLIB.format("PCVRP") + "\nEOF", False),
    ],
)
def test_a_file_that_can_be_read_but_seems_cut_short_is_doubted(text, is_doubted, caplog):
    route(saved(text))
    assert ("is the file cut short?" in caplog.text) == is_doubted


def test_many_carriage_returns_are_as_many_line_ends():
    assert psa.read_text(saved("a\r\r\nb" + "\r" * 200_000 + "c")) == "a\nb" + "\n" * 200_000 + "c"


def test_a_solutions_columns_go_by_their_headings():
    front = psa.Custom({"a": psa.Reals(0, 9, 1), "b": psa.Reals(0, 9, 1)}, lambda x: (0.0, 0.0))
    for text in ("cost1,B0,cost0,a0\n4,2,3,1\n", "p,q,r,s\n1,2,3,4\n"):
        assert front.read_solution(saved(text)).tolist() == [1, 2, 3, 4]
    assert psa.Knapsack([1, 1], [[1, 1]], [2]).read_solution(saved("x1,x0\n1,0\n")).tolist() == [0, 1]


def test_a_column_of_remarks_is_not_taken_for_the_classes():
    read = of_plugin("gallery/records.py", "read_classified")
    assert read(saved("x,Class,Remarks\n1,a,new\n2,b,old\n"))[2].tolist() == ["a", "b"]
    with pytest.raises(psa.InputError, match="among several, head it Class"):
        read(saved("x,Kind,Remarks\n1,a,new\n2,b,old\n"))


def test_a_plan_in_json_is_refused_as_json():
    with pytest.raises(psa.InputError, match="each with a vehicle"):
        routes(saved("[1, 2]", "plan.json"))


def test_a_label_may_have_its_accent_apart():
    assert labelled(saved("Best\nC0;A0\nGRU\u0308N;1,5\n")) == [1.5, 1]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Made on 3 May\n\n" + text.lower(),
        lambda text: text.replace(" ", "\t").replace("\n", "\r\n\r\n"),
        lambda text: "  " + text.replace("\n", " \n  "),
    ],
)
@pytest.mark.parametrize(
    ("read", "text"), [(gset, "3 2\n1 2 -1\n2 3 4\n"), (qaplib, "2\n0 1\n1 0\n0 2\n3 0\n"), (psplib, PROJECT)]
)
def test_the_gallerys_formats_as_people_save_them(read, text, change):
    assert repr(read(saved(change(text)))) == repr(read(saved(text)))


def test_a_workbook_is_opened_once_for_all_its_sheets(monkeypatch):
    book, opened, load = openpyxl.Workbook(), [], openpyxl.load_workbook
    sheets = {
        "Stops": [["name", "demand"], ["depot", 0], ["a", 2]],
        "Vehicles": [["vehicle", "capacity"], ["van", 5]],
        "Distances": [["km", "depot", "a"], ["depot", 0, 3], ["a", 4, 0]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        sheet["XFD2"].number_format = "0.0"  # an empty cell, far to the right
    book.save("day.xlsx")
    monkeypatch.setattr(
        openpyxl, "load_workbook", lambda *a, **options: opened.append(1) or load(*a, **options)
    )
    problem = route("day.xlsx")
    assert problem.check(problem.encode([[1]])).objective == 7
    assert len(opened) == 1


def test_a_stop_is_served_by_those_that_are_allowed_and_offer_all_it_needs():
    stops = "x,y,needs,allowed\n0,0,,\n1,1,a+b,\n2,2,a,van;bike\n3,3,,bike\n"
    problem = route(saved(stops), fleet=saved("Vehicle,Skills\nVan,a\nLorry,b/a\nBike,\n", "fleet.csv"))
    assert problem.check(problem.encode([[2], [1], [3]])).feasible
    for wrong in ([[1, 2], [], [3]], [[], [1, 2], [3]], [[], [1], [2, 3]], [[2, 3], [1]]):
        assert not problem.check(problem.encode(wrong)).feasible
