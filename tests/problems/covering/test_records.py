"""The kept arrays are what they claim to be, and the solver does not use them."""

import csv
import lzma
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, missing, run, script

import psa

RECORDS = sorted((ROOT / "benchmarks/records").glob("ca_*.txt.xz"))


def read(path):
    strength, columns, symbols = map(int, re.findall(r"\d+", path.name))
    lines = lzma.decompress(path.read_bytes()).decode().splitlines()
    return strength, (symbols,) * columns, lines[:3], np.loadtxt(lines, np.uint8)


def is_quick(path):
    return path.stat().st_size < 4000


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, id=path.name, marks=() if is_quick(path) else pytest.mark.slow) for path in RECORDS],
)
def test_a_record_is_a_valid_array_of_the_size_that_it_states(path):
    strength, levels, (sizes, command, _), array = read(path)
    assert array.shape == (int(sizes.split()[1]), len(levels))
    assert command.startswith(f"# psa solve ca -t {strength} -k {len(levels)} -v {levels[0]} ")
    problem = psa.CoveringArray(strength, levels)
    assert problem.check(problem.encode(array)).feasible
    if len(levels) < 10:
        assert not missing(array, levels, strength)


def test_there_are_fifty_records_in_under_15_megabytes():
    assert len(RECORDS) >= 50
    assert sum(path.stat().st_size for path in RECORDS) < 15e6


@pytest.mark.slow
def test_a_submission_has_a_plain_file_for_each_claim():
    assert run([sys.executable, ROOT / "benchmarks/ca_records.py", "submit", "out"]).returncode == 0
    claims = list(csv.DictReader(Path("out/claims.csv").read_text().splitlines()))
    assert len(claims) == len(RECORDS)
    for claim in claims:
        assert np.loadtxt(f"out/{claim['file']}", int, comments=None).shape == (
            int(claim["N"]),
            int(claim["k"]),
        )


def test_a_solve_opens_no_record():
    finished = script("""
        import sys

        sys.addaudithook(lambda event, arguments: event == "open" and print("opened", arguments[0]))
        import psa

        assert psa.solve(psa.CoveringArray(4, [3] * 8), steps=100_000, seed=1).feasible
        """)
    assert finished.returncode == 0, finished.stderr
    opened = [Path(name).resolve() for name in re.findall(r"(?m)^opened (.*)", finished.stdout)]
    assert any("portfolio" in path.parts for path in opened)
    assert not [path for path in opened if path.is_relative_to(ROOT / "benchmarks")]
