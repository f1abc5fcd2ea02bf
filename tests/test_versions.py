"""The lower bounds in setup.cfg are true."""

import configparser
import json
import os
import shutil
import sys
import venv
from pathlib import Path

import pytest
from helpers import ROOT, SAMPLES, run, unavailable

NEWEST_PYTHON_WITH_THEIR_WHEELS = (3, 12)


def lowest_versions():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    bounds = (setup["options"]["install_requires"] + setup["options.extras_require"]["mpich"]).split()
    assert [bound for bound in bounds if ">=" not in bound] == []
    return [bound.split(",")[0].replace(">=", "==") for bound in bounds]


def succeeds(*command):
    # Nothing may come from the environment that runs the tests.
    finished = run(list(map(str, command)), {"PYTHONPATH": "", "PATH": os.defpath})
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "cannot be kept" not in finished.stderr
    return finished.stdout


@pytest.mark.slow
def test_the_main_job_runs_on_the_lowest_versions():
    if sys.version_info[:2] > NEWEST_PYTHON_WITH_THEIR_WHEELS:
        unavailable("the lowest versions have no wheels for this Python")
    venv.create("lowest", with_pip=True)
    pip, psa = Path("lowest/bin/pip").absolute(), Path("lowest/bin/psa").absolute()
    if run([pip, "download", "--no-deps", "--retries", "1", "click"]).returncode:
        unavailable("pip cannot reach an index")
    shutil.copytree(ROOT / "psa", "source/psa")  # building writes beside the source
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    succeeds(pip, "install", "--no-compile", "--only-binary", ":all:", "./source[mpich]", *lowest_versions())

    cell = ["ca", "-t", "3", "-k", "22", "-v", "3"]
    options = ["--ranks", "2", "--time", "2", "-o", "run.h5", "--solution", "array.txt", "--json"]
    solved = json.loads(succeeds(psa, "solve", *cell, *options))
    assert (solved["ranks"], solved["feasible"]) == (2, True)
    succeeds(psa, "verify", *cell, "--solution", "array.txt")
    succeeds(psa, "report", "run.h5", "-o", "report.html")
    assert "<html" in Path("report.html").read_text()
    suite = succeeds(psa, "solve", "ca", SAMPLES / "checkout.pict", "--steps", "10000", "--json")
    assert json.loads(suite)["feasible"]
    shutil.rmtree("lowest")  # half a gigabyte, which pytest would keep
