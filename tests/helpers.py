"""Running psa as users do, and counting tuples the slow way."""

import itertools
import json
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
import time
from functools import cache
from pathlib import Path

import pytest

from psa.parallel.launch import launcher

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "problems"
SEED = 1  # of the runs that name none
TIMEOUT = 900  # with an empty cache, one script may compile every kernel


@cache
def vendor():
    code = "from psa.parallel.launch import mpi_vendor; print(mpi_vendor())"
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def unavailable(reason):
    """Skip a test that cannot run here. In CI that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def slow(*values):
    """Parameters that are left to `make test-all`."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def require(program):
    return shutil.which(program) or unavailable(f"{program} is not on the PATH")


def python_on(ranks):
    """The command for Python under a real mpiexec, or for plain Python if `ranks` is None."""
    return [*(launcher(vendor(), ranks) if ranks else []), sys.executable]


def clean_environment(extra=None):
    # os.environ, not the inherited environment: MPI, once started in the test process, adds to that.
    return {**os.environ, **(extra or {})}


def run(command, env=None):
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        env=clean_environment(env),
        stdin=subprocess.DEVNULL,
    )


def seeded(arguments):
    """The command's words. A search that names no seed gets one, since a drawn one may be unlucky."""
    words = shlex.split(arguments)
    if words[:1] == ["solve"] and not any(word.startswith(("--seed", "--help")) for word in words):
        words += ["--seed", str(SEED)]
    return words


def psa(arguments, ranks=None, env=None):
    return run([*python_on(ranks), "-m", "psa", *seeded(arguments)], env)


def psa_json(arguments, ranks=None, code=0):
    finished = psa(f"{arguments} --json", ranks)
    assert finished.returncode == code, finished.stderr
    return json.loads(finished.stdout)


def script(source, ranks=None, arguments="", env=None):
    Path("script.py").write_text(textwrap.dedent(source))
    env = {"PYTHONPATH": f"{ROOT}:{ROOT}/tests", **(env or {})}
    # Under mpi4py's runner an exception on one rank ends all, instead of leaving them waiting.
    return run([*python_on(ranks), *["-m", "mpi4py"] * bool(ranks), "script.py", *seeded(arguments)], env)


def start_psa(arguments, ranks=None):
    """A run in the background, returned once it has reported progress."""
    with Path("log.txt").open("w") as log:
        process = subprocess.Popen(
            [*python_on(ranks), "-m", "psa", *seeded(arguments)],
            stdout=subprocess.PIPE,
            stdin=subprocess.DEVNULL,
            stderr=log,
            text=True,
            env=clean_environment(),
        )
    wait_for(lambda: "steps/s" in Path("log.txt").read_text() or process.poll() is not None)
    assert process.poll() is None, Path("log.txt").read_text()
    return process


def wait_for(condition):
    give_up = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.1)


def assert_refused(finished, *words, code=2):
    """One message, with these words, and nothing else."""
    assert finished.returncode == code, finished.stderr
    messages = [line for line in finished.stderr.splitlines() if line.startswith("psa: error")]
    assert len(messages) == 1, finished.stderr
    assert all(word in messages[0] for word in words), messages[0]
    assert "Traceback" not in finished.stderr
    assert finished.stdout == ""


def page_in_browser(path, *more_flags):
    """The page as Chromium has it once its scripts have run."""
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", *more_flags]
    flags += [f"--user-data-dir={Path.cwd()}/profile", *["--no-sandbox"] * (os.geteuid() == 0)]
    return run([require("chromium"), *flags, "--dump-dom", Path(path).absolute().as_uri()]).stdout


def coverers(array, levels, strength):
    """For each (columns, symbols) tuple, the rows that cover it."""
    rows_of = {}
    for columns in itertools.combinations(range(len(levels)), strength):
        for symbols in itertools.product(*(range(levels[column]) for column in columns)):
            rows_of[columns, symbols] = []
        for number, row in enumerate(array.tolist()):
            rows_of[columns, tuple(row[column] for column in columns)].append(number)
    return rows_of


def missing(array, levels, strength):
    return {key for key, rows in coverers(array, levels, strength).items() if not rows}
