"""The commands, as a script or a person meets them."""

import json
import os
import pty
import re
import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_refused, clean_environment, missing, psa, psa_json, run

import psa as library
from psa.methods.registry import METHODS

CELL = "ca -t 2 --levels 5,4,3^3,2^2"
LEVELS = [5, 4, 3, 3, 3, 2, 2]


def test_solve_show_export_verify():
    solved = psa_json(f"solve {CELL} --steps 1000000 --solution array.txt")
    assert " ".join(solved) == (
        "problem method strategy ranks seed objective feasible steps seconds seconds_to_best stopped_by "
        "output rows missing lower_bound origin"
    )
    assert (solved["rows"], solved["missing"], solved["feasible"]) == (20, 0, True)
    assert not missing(np.loadtxt("array.txt", int), LEVELS, 2)
    assert psa_json(f"show {solved['output']}") == solved
    assert "20 rows" in psa(f"show {solved['output']}").stdout
    assert psa(f"export {solved['output']} --solution -").stdout == Path("array.txt").read_text()
    for name in ("array.csv", "array.tsv", "array.json"):
        assert psa(f"export {solved['output']} --solution {name}").returncode == 0
        assert psa_json(f"verify {CELL} --solution {name}")["feasible"]
    assert psa_json(f"solve {CELL} --start array.csv --steps 1")["rows"] == 20


def test_a_drawn_seed_is_told_and_repeats_the_run():
    search = f"solve {CELL} --steps 20000"
    unseeded = [sys.executable, "-m", "psa", *search.split(), "--json"]
    first, second = (json.loads(run(unseeded).stdout) for _ in range(2))
    assert first["seed"] != second["seed"]
    again = psa_json(f"{search} --seed {first['seed']}")
    np.testing.assert_equal(library.load(again["output"]).solution, library.load(first["output"]).solution)


@pytest.mark.parametrize("arguments", ["--help", "solve --help", "show run.h5"])
def test_commands_that_do_not_search_import_no_method(arguments):
    library.solve(library.CoveringArray(2, [2] * 3), output="run.h5")
    finished = psa(arguments, env={"PYTHONVERBOSE": "1"})
    imported = set(re.findall(r"^import '([\w.]+)'", finished.stderr, re.MULTILINE))
    assert finished.returncode == 0
    assert "psa.cli.solve" in imported
    assert not imported & {"numba", *(method.maker.partition(":")[0] for method in METHODS.values())}


def test_solution_on_standard_output_is_alone_there():
    finished = psa("solve ca -k 4 -v 3 --solution -")
    assert np.loadtxt(finished.stdout.splitlines()).shape == (9, 4)


def test_the_solution_is_written_though_nobody_reads_the_output():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "psa", "solve", "ca", "-k", "4", "-v", "3", "--solution", "array.txt"]
    assert subprocess.run(command, stdout=writing, env=clean_environment()).returncode == 0
    assert np.loadtxt("array.txt").shape == (9, 4)


def test_verify_names_missing_tuples():
    Path("array.txt").write_text("0 0\n0 1\n1 1\n")
    finished = psa("verify ca -k 2 -v 2 --solution array.txt")
    assert finished.returncode == 1
    assert "missing: P1=1, P2=0" in finished.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-t 5 -k 4 -v 3", ["strength 5", "columns, 4"]),
        ("-t 7 -k 9 -v 2", ["strength", "at most 6"]),
        ("-t 3 -k 22 -v 3 --rows 26", ["lower bound", "27"]),
        ("-t 6 -k 500 -v 5 --method sa", ["memory"]),
        ("-t 6 -k 500 -v 5", ["takes about", "more time"]),
        ("-t 6 -k 300 -v 2", ["memory"]),
        ("-k 99999999999 -v 2", ["columns", "10,000"]),
        ("--levels 3^99999999999", ["columns"]),
        ("--levels 3,x", ["'x'"]),
        ("-k 4", ["-k and -v"]),
        ("-k 4 -v 3 --time 5x", ["duration"]),
        ("-k 4 -v 3 --method sa --tuple-move-chance 0.5", ["sa parameter"]),
        ("-k 4 -v 3 -o nowhere/run.h5", ["nowhere/run.h5", "cannot be written"]),
        ("-k 4 -v 3 -o .", ["folder"]),
        ("-k 4 -v 3 --solution nowhere/a.txt", ["cannot be written"]),
        ("-k 4 -v 3 --solution a.xml", [".xml"]),
        ("-k 4 -v 3 --solution - --json", ["standard output"]),
        ("-k 4 -v 3 --start none.txt", ["none.txt", "cannot be read"]),
    ],
)
def test_bad_input_is_refused_before_any_search(arguments, words):
    assert_refused(psa(f"solve ca {arguments}"), *words)
    assert not list(Path().iterdir())


def test_a_search_past_an_address_space_limit_is_refused():
    finished = subprocess.run(
        [sys.executable, "-m", "psa", "solve", "ca", "-t", "5", "-k", "45", "-v", "3", "--method", "sa"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)),
        capture_output=True,
        text=True,
        env=clean_environment(),
    )
    assert_refused(finished, "memory")


def test_an_existing_run_file_is_replaced_only_by_force_and_only_whole():
    Path("run.h5").write_text("precious")
    assert_refused(psa(f"solve {CELL} -o run.h5"), "--force")
    with Path("run.h5").open() as old:
        assert psa(f"solve {CELL} -o run.h5 --force").returncode == 0
        assert old.read() == "precious"
    assert library.load("run.h5").feasible
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


def test_files_that_are_no_run_files_are_refused():
    library.solve(library.CoveringArray(2, [2] * 3), output="run.h5")
    Path("cut.h5").write_bytes(Path("run.h5").read_bytes()[:3000])
    h5py.File("foreign.h5", "w").close()
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert_refused(psa("show cut.h5"), "cut.h5", "damaged")
    assert_refused(psa("show foreign.h5"), "not a psa run file")
    assert_refused(psa("show run.h5"), "version 99")


@pytest.mark.slow
def test_progress_is_plain_in_a_log():
    finished = psa("solve ca -t 3 -k 12 -v 3 --time 3")
    assert "steps/s" in finished.stderr
    assert "\x1b" not in finished.stderr


@pytest.mark.parametrize("ranks", ["1", pytest.param("2", marks=pytest.mark.slow)])
def test_progress_is_live_on_a_terminal(ranks):
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "psa",
        "solve",
        "ca",
        "-k",
        "20",
        "-v",
        "3",
        "--time",
        "0.8",
        "--ranks",
        ranks,
    ]
    subprocess.run(command, stderr=terminal, check=True, env=clean_environment({"TERM": "xterm"}))
    shown = os.read(screen, 1 << 16).decode()
    assert shown.count("\x1b[2K") > 1
    assert "best" in shown
