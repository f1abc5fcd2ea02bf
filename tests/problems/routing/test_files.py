"""Routing files: read like the clean file, or refused with the line or the customer."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_refused, psa, psa_json

from psa import InputError, Routing

SAMPLES = ROOT / "problems"

CLEAN = """NAME : square
COMMENT : made by GEOFF, Köln
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3 4
3 6 0.5
4 3 -4
DEMAND_SECTION
1 4
2 0
3 5
4 6
DEPOT_SECTION
2
-1
EOF
"""


def read(content, **options):
    Path("input").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Routing.read("input", **options)


def cost(problem, routes):
    return problem.check(problem.encode(routes)).objective


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "latin-1")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" : ", ":").lower(),
        CLEAN.removesuffix("\nEOF\n"),
        "Deliveries for Monday\n" + CLEAN.replace("Köln", "Köln\nand continued here"),
        CLEAN.replace("1 0 0\n2 3 4\n", "2 3 4\n1 0 0\n").replace("1 4\n2 0\n3 5\n", "3 5\n1 4\n2 0\n"),
    ],
)
def test_variants_read_like_the_clean_file(content):
    np.testing.assert_equal(read(content).to_dict(), read(CLEAN).to_dict())


def test_depot_at_any_node_and_rounding():
    assert cost(read(CLEAN), [[0, 3], [2]]) == 5 + 5 + 8 + 5 + 5
    assert cost(read(CLEAN, rounding="exact"), [[0, 3], [2]]) == pytest.approx(18 + 2 * 21.25**0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 6 0.5\n", "", "line 7: node 3 is missing from NODE_COORD_SECTION"),
        ("3 6 0.5", "2 6 0.5", "line 10: node 2 is repeated"),
        ("3 6 0.5", "9 6 0.5", "line 10: node 9 is not from 1"),
        ("3 6 0.5", "3 6 0,5", "line 10: expected numbers"),
        ("3 6 0.5", "3 6 nan", "line 10: expected numbers"),
        ("3 6 0.5", "3 6", "line 10: a row of NODE_COORD_SECTION needs 3"),
        ("4 6\n", "4 11\n", "node 4 (customer 3) has a demand of 11, above the capacity of 10"),
        ("4 6\n", "4 -1\n", "node 4 has -1"),
        ("CAPACITY : 10", "CAPACITY : 10\nDISTANCE : 17\nSERVICE_TIME : 2", "(customer 3) is out of reach"),
        ("CAPACITY : 10", "CAPACITY : 10\nVEHICLES : 1", "carry 10, less than the total demand of 15"),
        ("CAPACITY : 10", "MAX_WAIT : 10", "line 6: MAX_WAIT is not supported"),
        ("CAPACITY : 10\n", "", "no capacity"),
        ("EOF\n", "TIME_WINDOW_SECTION\n1 0 9\n", "line 20: node 2 is missing from TIME_WINDOW_SECTION"),
        ("EOF\n", "FIXED_EDGES_SECTION\n1 2\n", "FIXED_EDGES_SECTION is not supported"),
        ("2\n-1", "2\n1\n-1", "a depot must have no demand"),
        ("CVRP", "SOP", "TYPE SOP is not supported"),
        ("DIMENSION : 4", "DIMENSION : 4000000000", "line 4: 4,000,000,000 nodes"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(CLEAN.replace(old, new))


def explicit(layout, numbers):
    header = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    return f"{header}EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}"


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "99 1 2 3\n1 99 4 5 2 4 99 6\n3 5 6 99"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_matrix_layouts(layout, numbers):
    matrix = read(explicit(layout, numbers)).to_dict()["matrix"]
    assert matrix.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    with pytest.raises(InputError, match=r"line \d+: EDGE_WEIGHT_SECTION has \d+ numbers"):
        read(explicit(layout, numbers.rpartition(" ")[0]))


@pytest.mark.parametrize(
    "content",
    [
        "x,y,demand\n0,0,0\n1500.5,2,3\n",
        "Stops for Köln;;;\n\nName;Y;X;Demand (kg)\nDepot;0;0;\n;;;\nA;2;1.500,5;3\n".encode("cp1252"),
        "X\tY\tDEMAND\r\n0\t0\t0\r\n1,500.5\t2\t3".encode("utf-16"),
        "# made for psa\n# x,y,demand\n0,0,0\n# the only stop\n1500.5,2,3\n",
        "order,x,y,demand\ndepot,0,0,0\n#1001,1500.5,2,3\n",
        'x,y,demand,note\n0,0,0\n"1500,5",2,3,"back door, ring"\n',
    ],
)
def test_tables_of_stops(content):
    tree = read(content, capacity=5).to_dict()
    assert (tree["coordinates"].tolist(), tree["demands"].tolist()) == ([[0, 0], [1500.5, 2]], [0, 3])


def test_latitude_and_longitude_give_kilometres():
    problem = read("name,lon,lat\npole,10,90\ndepot,77,0\n")
    assert cost(problem, [[0]]) == pytest.approx(20015, abs=1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,0,0\n1,2,3\n", "no header line"),
        ("x,y,demand\n0,0,0\n1,2,\n", "line 3: column 'demand': expected a number"),
        ("x;y;demand\n0;0;0\n1,234;2;3\n", "line 3: column 'x': is the comma"),
        ("x,y,demand\n0,0,1\n1,2,3\n", "line 2: the depot"),
        ("x,y,demand\n0,0,0\n1,5,2,3\n", "line 3: 4 cells"),
        ("x,y,demand,due time\n0,0,0,9:00\n1,2,3,9:00\n", "time windows"),
        ('x,y,demand,name\n0,0,0,a\n3,4,5,"Joe\n1,1,1,b\n', "line [34]: a quote is not closed"),
        ("id,x,y,demand\na,0,0,0\n#b,1,1,1\nc,2,2,2\n", "line 3: is this row a comment"),
        ("lat,lon,demand\n0,0,0\n100,2,3\n", "no latitude"),
    ],
)
def test_faults_in_tables_are_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content, capacity=5)


def test_routes_go_out_and_in():
    town = SAMPLES / "town.vrp"
    finished = psa(f"solve route '{town}' --steps 20000 --solution out.sol -o run.h5")
    assert "nint" in finished.stdout
    objective = psa_json("show run.h5")["objective"]
    assert Path("out.sol").read_text().endswith(f"Cost {objective}\n")
    assert psa_json(f"verify route '{town}' --solution out.sol")["objective"] == objective
    assert psa_json(f"solve route '{town}' --start out.sol --steps 1")["objective"] <= objective
    assert psa("export run.h5").stdout == Path("out.sol").read_text()
    assert_refused(psa("export run.h5 --solution out.tour"), ".sol")


def test_tours_go_out_and_in():
    read(explicit("FULL_MATRIX", "0 9 1 9  9 0 9 1  9 1 0 9  1 9 9 0").replace("TSP", "ATSP"))
    assert psa_json("solve route input --steps 1000 --solution out.tour")["objective"] == 4
    assert Path("out.tour").read_text().endswith("TOUR_SECTION\n1\n3\n2\n4\n-1\nEOF\n")
    Path("turned.tour").write_text("TOUR_SECTION\n2 4 1 3 -1")
    assert psa_json("verify route input --solution turned.tour")["objective"] == 4


def test_verify_lists_every_kind_of_fault():
    read(CLEAN)
    Path("bad.sol").write_text("Route #1: 2 3\nRoute #2: 2\nRoute #3: 3\nCost 1\n")
    finished = psa("verify route input --vehicles 2 --max-length 17 --solution bad.sol")
    assert finished.returncode == 1
    for fault in ("route 1 carries 11", "route 1 takes 18", "3 routes", "2 times", "(customer 0) is not"):
        assert fault in finished.stdout
    assert "states a cost of 1" in finished.stderr


@pytest.mark.parametrize("method", ["sa", pytest.param("paco", marks=pytest.mark.slow)])
def test_no_cost_is_reported_when_nothing_feasible_is_found(method):
    Path("stops.csv").write_text("x,y\n0,0\n4,0\n0,4\n-4,0\n")
    command = "solve route stops.csv --max-length 10 --vehicles 2 --steps 30000 --solution out.sol"
    assert psa_json(f"{command} --method {method}", code=1)["objective"] is None
    assert re.search("no feasible solution.*--vehicles", psa(f"{command} --method {method}").stdout, re.S)
    assert not Path("out.sol").exists()
