"""Input past a stated limit is refused before its memory is taken."""

from pathlib import Path

import pytest
from helpers import SAMPLES, assert_refused, script

# 400 MB beyond what Python and the libraries have mapped.
CAPPED = """
    import resource
    import h5py, numba, psutil, scipy.optimize
    from psa.cli import main
    cap = psutil.Process().memory_info().vms + 400 * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    main()
"""
TSP = "DIMENSION: {}\nEDGE_WEIGHT_TYPE: {}\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n1\n"
WIDE = "".join(f"P{number}: a, b\n" for number in range(2000)) + '[P1] = "a";'

CASES = {
    "columns": ("solve ca -k 1000000000 -v 3", None, "10,000"),
    "levels": ("solve ca --levels 3^1000000000", None, "10,000"),
    "rows": ("solve ca -k 5 -v 3 --rows 1000000000", None, "10,000,000"),
    "tuples": ("solve ca -t 6 -k 100 -v 3 --method sa", None, "memory"),
    "table": ("solve ca -t 5 -k 50 -v 3 --method sa", None, "memory"),
    "bytes": ("solve route input", 300 * 2**20, "256 MB"),
    "model bytes": ("solve ca input", 17 * 2**20, "16 MB"),
    "parameters": ("solve ca input", lambda: "".join(f"P{one}: a, b\n" for one in range(10**5)), "10,000"),
    "values": ("solve ca input", lambda: "A: 1\nB: " + ", ".join(map(str, range(10**5))), "4,096"),
    "model lines": ("solve ca input", lambda: "A:1\n" * 4 * 10**6, "line 2: there are two parameters named"),
    "nesting": ("solve ca input", lambda: f"A: 1, 2\nB: 1, 2\n{'NOT (' * 10**4}[A] = 1{')' * 10**4};", "100"),
    "sets": ("solve ca input -t 4", lambda: WIDE, "limit"),
    "nodes": ("solve route input", lambda: TSP.format(10**9, "EUC_2D"), "200,000"),
    "short lines": ("solve route input", lambda: TSP.format(10**9, "EUC_2D") + "11\n" * 10**7, "200,000"),
    "matrix": ("solve route input", lambda: TSP.format(10**5, "EXPLICIT"), "5,000"),
    "stops": ("solve route input", lambda: "x,y\n" + "1,2\n" * 10**7, "200,000"),
    "weights": ("solve knapsack input", lambda: "1\n99999 9999 0\n" + "1\n" * 10**7, "1,000,000"),
    "bales": ("solve laydown input --groups 2", lambda: "a,b\n" + "1.5,2\n" * 10**7, "200,000"),
    "cells": (
        "solve laydown input --groups 2",
        lambda: "a," * 999 + "a\n" + ("1," * 999 + "1\n") * 10**4,
        "5,000",
    ),
    "articles": ("solve layout input --columns 2", lambda: "[" + '{"height": 1},' * 10**6 + "{}]", "10,000"),
    "rectangles": ("solve strip input", lambda: "10000000\n5\n" + "1 1\n" * 7 * 10**6, "10,000"),
    "copies": ("solve strip input --width 5", lambda: "width,height,qty\n1,1,1000000000\n", "10,000"),
    "clause": ("solve ca input", lambda: "p cnf 2 1\n" + "-1 " * 5 * 10**6 + "0\n", "20,000"),
    "kept rows": (
        f"solve ca {SAMPLES}/editor.cnf --keep input",
        lambda: "gui,qt\n" + "1,1\n" * 10**7,
        "1,000,000",
    ),
    "array rows": ("verify ca -k 2 -v 2 --solution input", lambda: "0 1\n" * 11 * 10**6, "10,000,000"),
    "long row": ("solve route input", lambda: "x,y\n" + "11," * 2 * 10**7, "16,384"),
    "long section line": ("solve route input", lambda: TSP.format(3, "EXPLICIT") + "11 " * 10**7, "200,001"),
    "Solomon": (
        "solve route input",
        lambda: "VEHICLE\nNUMBER CAPACITY\n1 9\n" + "".join(f"{one} 1 1 1 0 9 1\n" for one in range(10**6)),
        "5,000",
    ),
    "vehicles": (
        f"solve route {SAMPLES}/day/stops.csv --fleet input",
        lambda: "Vehicle,Count\n" + "Van,1\n" * 10**7,
        "20,000",
    ),
    "places": (
        "solve route input",
        lambda: "".join(
            [*(f",p{one}" for one in range(5000)), *(f"\np{one}" + ",11" * 5000 for one in range(3000))]
        ),
        "2,200",
    ),
    "routes": (
        f"solve route {SAMPLES}/town.vrp --start input",
        lambda: "Route #1: 1\n" * 5 * 10**6,
        "1,000,000",
    ),
    "JSON": (
        f"solve {SAMPLES}/max_cut.py --start input",
        lambda: "[" * 90 + ("[" * 50 + "]" * 50 + ",") * 2 * 10**5,
        "memory",
    ),
    "vector": (f"solve {SAMPLES}/max_cut.py --start input", lambda: "1.5\n" * 10**7, "5,000,000"),
    "edges": (f"solve {SAMPLES}/max_cut.py input", lambda: "9 10000000\n" + "1 2 1\n" * 10**7, "5,000,000"),
    "facilities": (f"solve {SAMPLES}/assignment.py --file input", lambda: "9999\n" + "11\n" * 10**7, "2,000"),
    "runs": ("run input", lambda: 'problem = "ca"\n[sweep]\nseed = { from = 1, to = 1000000000 }', "100,000"),
}


# Each case starts Python anew. One or two for each reader are left in the quick tests.
QUICK = {
    "columns",
    "bytes",
    "nesting",
    "nodes",
    "weights",
    "cells",
    "articles",
    "rectangles",
    "runs",
    "kept rows",
}


@pytest.mark.parametrize(
    "case", [case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in CASES]
)
def test_a_refusal_needs_little_memory(case):
    command, content, limit = CASES[case]
    with Path("input").open("w") as file:
        if callable(content):
            file.write(content())
        else:
            file.truncate(content)
    finished = script(CAPPED, arguments=command, env={"MPI4PY_LIBMPI": "none"})
    Path("input").unlink()
    assert_refused(finished, limit)
