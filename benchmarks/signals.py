"""How soon a signal is answered in each long phase, and how `seconds` compares with the wall time.

Run it on an idle machine, after `psa compile ca route knapsack laydown`. It takes under 90 s.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import print_table

# The text of a line of progress, and a command that prints it.
PHASES = [
    ("compiling kernels", "solve ca -t 3 -k 22 -v 3"),
    ("reading the input", "solve route stops.csv --capacity 100"),
    ("finding nearest neighbours", "solve laydown items.csv --groups 100 --time 1"),
    ("measuring distances", "solve route fleet.csv --capacity 100 --open-routes"),
    ("solving the relaxation", "solve knapsack items.txt --time 1"),
    ("building a greedy array", "solve ca -t 4 -k 90 -v 3 --method sa"),
    ("building a greedy array", "solve ca -t 4 -k 90 -v 3 --method sa --ranks 2"),
    ("tabulating a projective space", "solve ca -t 6 -k 12 -v 9 --time 1m"),
    ("steps/s", "solve ca -t 3 -k 22 -v 3 --ranks 2"),
    ("checking the array", "verify ca -t 6 -k 100 -v 2 --solution array.txt"),
    ("checking the array", "verify ca -t 6 -k 100 -v 2 --solution array.txt --ranks 2"),
    ("checking the array", "solve ca -t 6 -k 40 -v 3 --steps 1"),
]
TIMED = [
    "solve ca -t 3 -k 22 -v 3 --time 1",
    "solve ca --levels 191,78,57,14,8,7,6,6,4,3,3",
    "solve ca -t 4 -k 50 -v 3 --method sa --time 1",
    "solve route stops.csv --capacity 100 --time 1",
]


def write_inputs() -> None:
    generator = np.random.default_rng(1)
    stops = np.c_[generator.integers(10**6, size=(200_000, 2)), np.arange(200_000) % 9]
    np.savetxt("stops.csv", stops, "%d", ",", header="x,y,demand", comments="")
    np.savetxt("fleet.csv", stops[:5000], "%d", ",", header="x,y,demand", comments="")
    np.savetxt("items.csv", generator.random((60_000, 6)), "%.4f", ",", header="a,b,c,d,e,f", comments="")
    weights = generator.integers(1, 1000, (10, 50_000))
    numbers = [
        weights.mean(axis=0) + generator.integers(500, size=50_000),
        *weights,
        weights.sum(axis=1) // 4,
    ]
    Path("items.txt").write_text(
        "50000 10 0\n" + "\n".join(" ".join(map("{:.0f}".format, row)) for row in numbers)
    )
    np.savetxt("array.txt", generator.integers(2, size=(2000, 100)), "%d")


def command_for(arguments: str) -> list[str]:
    return [sys.executable, "-P", "-m", "psa", *arguments.split(), "--json"]


def answer(phase: str, arguments: str) -> list[object]:
    """An offer to skip the final check is taken with a second signal."""
    cache = {"PSA_CACHE_DIR": "empty-cache", "TMPDIR": "."} if phase == "compiling kernels" else {}
    with subprocess.Popen(
        command_for(arguments),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | cache,
    ) as process:
        assert process.stderr
        if not any(phase in line and not line.startswith("psa:") for line in process.stderr):
            return [phase, f"`{arguments}`", "", "too short to be shown", process.wait()]
        process.send_signal(signal.SIGTERM)
        signalled, offer = time.monotonic(), ""
        for line in process.stderr:
            if "another signal" in line:
                offer = f"{time.monotonic() - signalled:.2f}"
                process.send_signal(signal.SIGTERM)
        code = process.wait()
    return [phase, f"`{arguments}`", offer, f"{time.monotonic() - signalled:.2f}", code]


def timed(arguments: str) -> list[object]:
    started = time.monotonic()
    finished = subprocess.run(command_for(arguments), capture_output=True, text=True, check=True)
    wall, seconds = time.monotonic() - started, json.loads(finished.stdout)["seconds"]
    warned = "yes" if "first solution" in finished.stderr else "no"
    return [f"`{arguments}`", f"{seconds:.2f}", f"{wall:.2f}", f"{wall - seconds:.2f}", warned]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_inputs()
        headings = ["phase", "command", "offer to skip, s", "exit, s", "exit code"]
        print_table(headings, [answer(*case) for case in PHASES])
        print_table(["command", "`seconds`", "wall", "starting and ending", "warned"], map(timed, TIMED))


if __name__ == "__main__":
    main()
