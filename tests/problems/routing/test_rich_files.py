"""Rich instances in VRPLIB's keywords and in Solomon's text."""

import re
from pathlib import Path

import numpy as np
import pytest

from psa import InputError, Routing

FLEET = """NAME: fleet
TYPE: MDVRPTW
DIMENSION: 4
VEHICLES: 2
VEHICLES_MAX_DURATION: 50
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 1 1
4 10 4
DEMAND_SECTION
1 0
2 0
3 4
4 7
TIME_WINDOW_SECTION
1 0 99
2 0 99
3 0 20
4 5 30
CAPACITY_SECTION
1 5
2 9
VEHICLES_FIXED_COST_SECTION
1 100
2 200
VEHICLES_DEPOT_SECTION
1 1
2 2
VEHICLES_ALLOWED_CLIENTS_SECTION
1 3
2 3 4
DEPOT_SECTION
1
2
EOF
"""
SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE TIME

    0      0         0          0          0        99          0
    1      1         1          4          0        20          5
    2      1         4          5          0        8           5
"""


def read(text, encoding="utf-8"):
    Path("input").write_bytes(text.encode(encoding))
    return Routing.read("input")


def verdict_on(problem, solution):
    Path("routes.sol").write_text(solution)
    return problem.check(problem.read_solution(Path("routes.sol")))


def test_a_route_is_driven_by_the_vehicle_of_its_number():
    problem = read(FLEET)
    verdict = verdict_on(problem, "Route #1: 2\nRoute #2: 3\n")
    assert (verdict.feasible, verdict.objective) == (True, pytest.approx(300 + 2 * 1.414 + 8))
    faults = " ".join(verdict_on(problem, "Route #2: 2\nRoute #1: 3\n").faults)
    assert "may not serve" in faults
    assert "carries 7" in faults


def test_solomons_text_is_cut_to_one_decimal():
    problem = read(SOLOMON)
    assert verdict_on(problem, "Route #1: 2 1\n").objective == pytest.approx(4.1 + 3 + 1.4)
    assert "at 9.4, after 8" in " ".join(verdict_on(problem, "Route #1: 1 2\n").faults)


@pytest.mark.parametrize("text", [FLEET, SOLOMON])
def test_variants_read_like_the_clean_file(text):
    clean = read(text).to_dict()
    np.testing.assert_equal(read(text.replace("\n", "\r\n\r\n"), "utf-16").to_dict(), clean)
    np.testing.assert_equal(read(text.replace(" ", "\t")).to_dict(), clean)
    np.testing.assert_equal(Routing.from_dict(clean).to_dict(), clean)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (FLEET, "2 9\n", "", "line 22: vehicle 2 is missing from CAPACITY_SECTION"),
        (
            FLEET,
            "1 1\n2 2\n",
            "1 1\n2 3\n",
            "line 30: expected a vehicle, and one of the nodes of DEPOT_SECTION",
        ),
        (FLEET, "2 3 4\n", "2 3 9\n", "line 33: node 9 is not from 1"),
        (FLEET, "4 5 30", "4 35 30", "not end before it starts"),
        (FLEET, "VEHICLES: 2", "VEHICLES: 2000000", "the limit is 20,000"),
        (SOLOMON, "    2      1 ", "    3      1 ", "line 12: expected customer 2"),
        (SOLOMON, "8           5", "8", "line 12: expected number, x, y"),
    ],
)
def test_faults_are_named(text, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text.replace(old, new))
