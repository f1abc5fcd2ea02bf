"""On three hosts with a network between them. Only the first sees the output folder.

HOSTS_HARNESS names a script that makes throw-away hosts, host1 to host3, for MPICH. Its commands are `up`,
`down`, `mpiexec ARGS`, `on HOST COMMAND`, `link HOST up|down` and `pids HOST`.
"""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import SAMPLES, TIMEOUT, clean_environment, run, seeded, unavailable, vendor, wait_for

import psa as library
from psa.api import load_run
from psa.parallel.launch import launcher

pytestmark = pytest.mark.slow

OTHERS = ("host2", "host3")
CELL = "ca -t 3 -k 12 -v 3 --method sa"
TOWN = f"route '{SAMPLES / 'town.vrp'}'"
TOUR = f"'{SAMPLES / 'tour.py'}'"
IMPATIENT = "from psa.cli import main; from psa.parallel import watch; watch.GRACE_SECONDS = 4; main()"


class Hosts:
    def __init__(self, harness, folder):
        self.command = ["bash", harness]
        self.environment = {"LOCAL_HOSTS_DIR": str(folder), "MPIEXEC": launcher(vendor(), 3)[0]}

    def __call__(self, *arguments):
        finished = run([*self.command, *arguments], self.environment)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout

    def start(self, arguments, program=("-m", "psa")):
        return subprocess.Popen(
            [*self.command, "mpiexec", "-n", "3", sys.executable, *program, *seeded(arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=clean_environment(self.environment),
        )

    def psa_json(self, arguments):
        process = self.start(f"{arguments} --json")
        output, errors = process.communicate(timeout=TIMEOUT)
        assert process.returncode == 0, errors
        return json.loads(output)

    def are_reachable(self):
        return run([*self.command, "mpiexec", "-n", "3", "true"], self.environment).returncode == 0

    def bytes_sent(self, host):
        (line,) = [line for line in self("on", host, "cat", "/proc/net/dev").splitlines() if "eth0:" in line]
        return int(line.split(":")[1].split()[8])


@pytest.fixture
def hosts(tmp_path):
    harness = os.environ.get("HOSTS_HARNESS")
    if not harness or not Path(harness).is_file():
        unavailable("HOSTS_HARNESS names no script that makes hosts")
    hosts = Hosts(harness, tmp_path / "hosts")
    Path("out").mkdir()
    try:
        hosts("up", "3")
        for host in OTHERS:
            hosts("on", host, "mount", "-t", "tmpfs", "-o", "ro", "none", str(tmp_path / "out"))
        yield hosts
    finally:
        hosts("down")


@pytest.mark.parametrize(
    ("search", "strategy"),
    [
        *[(f"{CELL} --steps 100000", name) for name in ("independent", "semi-independent", "cooperative")],
        *[
            (search, name)
            for search in (
                "route many.csv --capacity 25 --method regions --steps 10000",
                f"{TOWN} --method pa --steps 10000",
                f"{TOWN} --method tempering --steps 10000",
                "ca model.pict -t 3 --method weighting --steps 20000",
                f"{TOUR} --method steady-state --steps 500",
            )
            for name in ("semi-independent", "cooperative")
        ],
    ],
)
def test_a_search_crosses_the_network_and_resumes(hosts, search, strategy):
    stops = [f"{37 * stop % 151},{stop * stop % 149},{stop % 9}\n" for stop in range(150)]
    Path("many.csv").write_text("x,y,demand\n" + "".join(stops))
    Path("model.pict").write_text("".join(f"{name}: 1, 2, 3\n" for name in "ABCDEFGH") + "[D] <= [E];\n")
    # A launch alone sends some bytes, and more where the environment is large.
    hosts("mpiexec", "-n", "3", sys.executable, "-c", "from mpi4py import MPI; MPI.COMM_WORLD.Dup()")
    for_a_launch = {host: hosts.bytes_sent(host) for host in OTHERS}
    result = hosts.psa_json(
        f"solve {search} --strategy {strategy} --seed 1 -o out/run.h5 --solution out/best"
    )
    assert (result["ranks"], result["feasible"], result["stopped_by"]) == (3, True, "steps")
    assert Path("out/best").read_text()
    for host, record in zip(OTHERS, load_run("out/run.h5").rank_records()[1:], strict=True):
        trace_bytes = sum(column.nbytes for column in record["trace"].values())
        assert hosts.bytes_sent(host) - 2 * for_a_launch[host] > trace_bytes + 100 * record["messages_sent"]
        assert (record["messages_sent"] + record["messages_received"] > 0) == (strategy != "independent")
    if strategy == "semi-independent":
        plugin = TOUR if search.startswith(TOUR) else ""
        assert hosts.psa_json(f"resume out/run.h5 {plugin} --steps 100")["objective"] <= result["objective"]


@pytest.mark.parametrize(
    ("search", "cut", "ending"),
    [
        (f"{CELL} --strategy independent", "host3", "time"),
        (f"{CELL} --strategy semi-independent", "host3", "signal"),
        (f"{CELL} --strategy cooperative", "host3", "signal"),
        (f"{TOWN} --method pa --strategy cooperative", "host2", "time"),
        (f"{CELL} --strategy semi-independent", "host1", "time"),
    ],
)
def test_a_lost_link_ends_the_run_with_its_result(hosts, search, cut, ending):
    budget = "8" if ending == "time" else "1h"
    arguments = f"solve {search} --time {budget} -o out/run.h5 --solution out/best --json"
    process = hosts.start(arguments, ("-c", IMPATIENT))
    wait_for(lambda: Path("out/run.h5").exists() or process.poll() is not None)
    hosts("link", cut, "down")
    if ending == "signal":
        process.send_signal(signal.SIGUSR1)
    output, errors = process.communicate(timeout=TIMEOUT)
    assert process.returncode == 75, errors
    assert {"host1": "rank 1 on host2", "host2": "rank 1 on host2", "host3": "rank 2 on host3"}[cut] in errors
    result = json.loads(output)
    assert (result["ranks"], result["feasible"], result["stopped_by"]) == (3, True, "error")
    assert library.load("out/run.h5").objective == result["objective"]
    assert Path("out/best").read_text()
    if ending == "time":  # a rank that is cut off hears no signal, and ends only much later
        wait_for(lambda: not any(hosts("pids", host) for host in ("host1", *OTHERS)))
        hosts("link", cut, "up")
        wait_for(hosts.are_reachable)  # an address lookup that began while the link was down still fails
        resumed = hosts.psa_json("resume out/run.h5 --time 0.5")
        assert resumed["objective"] <= result["objective"]
