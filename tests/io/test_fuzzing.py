"""Damaged files are read or refused, and nothing else. PSA_FUZZ_CASES sets how many for each reader."""

import io
import os
import random
import re
import zipfile
from functools import cache
from pathlib import Path

import pytest
from helpers import ROOT, SAMPLES

import psa
from psa.cluster.job import Job
from psa.io.sheets import workbook_bytes

CASES = int(os.environ.get("PSA_FUZZ_CASES", 150))
WORDS = [
    *(b"0", b"-1", b"1", b"2", b"0.5", b"1,5", b"1e308", b"1e-320", b"nan", b"inf", b"9" * 25, b"9" * 5000),
    *(b"", b"\0", b"\xff", "²".encode(), "٣".encode(), b"\\ud800", b"null", b"true", b"[]", b"{}", b"\n\n"),
    *(bytes([letter]) for letter in b"\"'#,;:\t\n ()[]{}<>|~@=-+*/%"),
]

ACTS = """[System]\nName: demo\n[Parameter]\nn (int) : -3, 4, 5\ne (enum) : u, v\nb (boolean) : true, false
[Relation]\nR1 : (n, e, b, 3)\n[Constraint]\nb => e = "u" || n % 2 > 0\n[Test Set]\nn,e,b\n4,v,false\n"""
MATRIX = """NAME: m\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW
EDGE_WEIGHT_SECTION\n1 2\n3\nEOF\n"""
FLEET = """TYPE: HFVRP\nDIMENSION: 3\nVEHICLES: 2\nVEHICLES_MAX_DURATION: 50\nEDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION\n1 0 0\n2 9 0\n3 1 1\nDEMAND_SECTION\n1 0\n2 7\n3 4\nPRIZE_SECTION\n1 0\n2 0\n3 40
TIME_WINDOW_SECTION\n1 0 99\n2 0 20\n3 5 30\nCAPACITY_SECTION\n1 5\n2 9\nVEHICLES_FIXED_COST_SECTION
1 10\n2 20\nVEHICLES_ALLOWED_CLIENTS_SECTION\n1 3\n2 2 3\nEOF\n"""
SOLOMON = "S\nVEHICLE\nNUMBER CAPACITY\n2 10\nCUSTOMER\n0 0 0 0 0 99 0\n1 1 1 4 0 20 5\n2 1 4 5 0 8 5\n"
ITEMS = [["bale", "strength", "length"], *([f"b{item}", 27.5 + item, 1 + item % 3] for item in range(6))]


def sample(name, lines=None):
    return b"".join((SAMPLES / name).read_bytes().splitlines(keepends=True)[:lines])


def suite(path):
    model = psa.Model.read(path)
    return psa.Suite(model, min(len(model.parameters), 2))


def clauses(path):
    Path("input.model").write_text("2\n3\n2 3 2\n")
    return suite("input.model")


def day(path):
    return psa.Routing.read(path, fleet=SAMPLES / "day/vehicles.csv", speed=30)


def fleet(path):
    Path("vehicles-day.csv").write_bytes(sample("day/stops.csv", 8))
    return psa.Routing.read("vehicles-day.csv", fleet=path, speed=30)


def job(path):
    Job(path)


INSTANCES = {
    "model.pict": (sample("checkout.pict"), suite),
    "acts.txt": (ACTS.encode(), suite),
    "casa.model": (b"2\n3\n2 3 2\n", suite),
    "input.constraints": (b"2\n2\n- 0 - 2\n2\n+ 1 - 5\n", clauses),
    "editor.cnf": (sample("editor.cnf"), suite),
    "dummies.pict": (
        b'N: 8, 64, NA\nV: 3.9, 3.10\nIF [N] > "8" THEN [V] * [N] < 200 OR [N] IN {8, "NA"};',
        suite,
    ),
    "town.vrp": (sample("town.vrp"), psa.Routing.read),
    "matrix.tsp": (MATRIX.encode(), psa.Routing.read),
    "stops.csv": (sample("stops.csv", 8), lambda path: psa.Routing.read(path, capacity=100)),
    "day.csv": (sample("day/stops.csv", 8), day),
    "vehicles.csv": (sample("day/vehicles.csv"), fleet),
    "roads.csv": (b"km;depot;a;b\ndepot;0;1,5;2\na;1;0;x\nb;2;3;0\n", psa.Routing.read),
    "fleet.vrp": (FLEET.encode(), psa.Routing.read),
    "solomon.txt": (SOLOMON.encode(), psa.Routing.read),
    "cargo.txt": (b"1\n3 2 9\n4 5 6\n1 2 3\n3 2 1\n4 5\n", psa.Knapsack.read),
    "named.txt": (b"problem A\n2 3\n4 5 6\n4 5\n1 2 3\n3 2 1\n10\n", psa.Knapsack.read),
    "bales.csv": (sample("bales.csv", 8), lambda path: psa.Laydown.read(path, 2)),
    "bales.xlsx": (workbook_bytes(ITEMS), lambda path: psa.Laydown.read(path, 2)),
    "news.json": (
        b'[{"title": "a", "text": "b", "width": 2}, {"height": 70}]',
        lambda path: psa.Layout.read(path, 3),
    ),
    "news.csv": (
        b'title,text,width,height\na,"b\nc",2,50\nd,e,1,70\n',
        lambda path: psa.Layout.read(path, 3),
    ),
    "panels.csv": (sample("panels.csv"), lambda path: psa.Strip.read(path, width=200)),
    "strip.txt": (b"3\n10 7\n4 2.5\n4 2\n9 1\n", psa.Strip.read),
    "job.toml": ((ROOT / "jobs/smoke.toml").read_bytes(), job),
}
SOLUTIONS = {
    "array": (".txt", ".csv", ".json"),
    "model.pict": (".tsv", ".csv", ".json", ".txt"),
    "town.vrp": (".sol",),
    "matrix.tsp": (".tour",),
    "day.csv": (".sol", ".csv", ".json"),
    "cargo.txt": (".txt", ".json"),
    "bales.csv": (".csv", ".xlsx"),
    "news.json": (".csv", ".json", ".html"),
    "strip.txt": (".csv",),
}


def damaged(data, generator):
    if zipfile.is_zipfile(io.BytesIO(data)) and generator.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(copy := io.BytesIO(), "w") as other:
            for name in book.namelist():
                other.writestr(
                    name, damaged(book.read(name), generator) if "sheet1" in name else book.read(name)
                )
        return copy.getvalue()
    parts = re.findall(rb"[\w.]+|\W", data, re.S)
    for _ in range(generator.choice([1, 1, 2, 5])):
        first = generator.randrange(len(parts) + 1)
        end = first + generator.choice([0, 1, 1, 1, 4, 20, len(parts)])
        parts[first:end] = generator.choice([[generator.choice(WORDS)]] * 3 + [[], parts[first:end] * 2])
    return b"".join(parts)


def outcomes(path, data, use):
    """How many damaged copies were read, and how many refused."""
    generator, counts = random.Random(path.name), [0, 0]
    for case in range(CASES):
        path.write_bytes(damaged(data, generator) if case else data)
        try:
            use(path)
            counts[0] += 1
        except psa.InputError as error:
            assert case, error
            assert path.stem in str(error), path.read_bytes()[:2000]
            counts[1] += 1
        except Exception as error:
            error.add_note(repr(path.read_bytes()[:2000]))
            raise
    return counts


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", INSTANCES)
def test_damaged_instances(name):
    data, read = INSTANCES[name]

    def use(path):
        if problem := read(path):
            result = psa.solve(problem, method="sa", steps=5, seed=1)
            for extension in problem.formats[: 1 if name.endswith(".vrp") else None] * result.feasible:
                result.export(f"{path.stem}-solution{extension}")

    assert all(outcomes(Path(name), data, use))


@cache
def solved(name):
    if name == "array":
        problem = psa.CoveringArray(2, [3, 2, 2])
        return problem, psa.solve(problem, method="sa", steps=5, seed=1)
    Path(name).write_bytes(INSTANCES[name][0])
    problem = INSTANCES[name][1](name)
    return problem, psa.solve(problem, steps=500, seed=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "extension"), [(name, one) for name in SOLUTIONS for one in SOLUTIONS[name]]
)
def test_damaged_solutions(name, extension):
    (problem, result), path = solved(name), Path(f"solution{extension}")
    result.export(path)

    def use(path):
        problem.check(problem.read_solution(path))
        psa.solve(problem, method="sa", start=path, steps=5, seed=1)

    assert all(outcomes(path, path.read_bytes(), use))
