"""A run can be stopped in any way, and goes on."""

import json
import random
import signal
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from helpers import SAMPLES, assert_refused, psa, psa_json, script, slow, start_psa, wait_for

import psa as library
from psa.core.codec import pack, unpack

TOWN = SAMPLES / "town.vrp"
CELL = "ca -t 3 -k 12 -v 3"

# Each search runs whole, and again in pieces. A piece ends with a signal to one rank, wherever that finds the
# search. The second piece is then thrown away but for a checkpoint from its middle, as a kill would leave it.
IN_PIECES = """
    import os, random, shutil, signal, sys
    import numpy as np
    from mpi4py import MPI
    import psa
    from psa.run import loop
    from psa.run.checkpoint_writer import CheckpointWriter
    from psa.run.recorder import Recorder
    from searches import searches as catalogue

    world, note, checkpoint = MPI.COMM_WORLD, Recorder.note, CheckpointWriter.checkpoint
    loop.SLICE_SECONDS, stop_at = 2e-4, None

    def note_and_signal(recorder):
        note(recorder)
        if stop_at is not None and recorder._search.steps >= stop_at and world.rank == world.size - 1:
            os.kill(os.getpid(), signal.SIGTERM)

    def checkpoint_and_copy(writer, ranks):
        checkpoint(writer, ranks)
        shutil.copy("pieces.h5", "checkpoint.h5")

    Recorder.note, CheckpointWriter.checkpoint = note_and_signal, checkpoint_and_copy
    town, fleet = psa.Routing.read(sys.argv[1]), psa.Routing.read(sys.argv[1], vehicles=4, max_length=185)
    array, fixed = psa.CoveringArray(3, [3] * 10), psa.CoveringArray(3, [3] * 10, rows=45)
    tight, wide = psa.CoveringArray(3, [3] * 10, rows=40), psa.CoveringArray(4, [3] * 24)
    values = {name: [1, 2, 3, "~0"] if name < "C" else [1, 2, 3] for name in "ABCDEFGH"}
    suite = psa.Suite(psa.Model(values, ["[A] + [B] <> [C]", "[D] <= [E]"]), 3, keep=[{"A": 1}])
    searches = [
        (array, "sa", 300_000), (fixed, "sa", 300_000), (fixed, "essa", 30_000), (array, "ga", 100_000),
        (fixed, "pso", 100_000), (fleet, "sa", 10_000), (town, "ga", 10_000), (town, "pso", 10_000),
        (town, "paco", 200_000), (array, "portfolio", 400_000), (tight, "portfolio", 200_000),
        (wide, "portfolio", 400_000), (suite, "sa", 100_000), (suite, "pso", 30_000),
    ]
    if sys.argv[3] == "others":
        others = ("knapsack", "laydown", "layout", "strip", "tour.lmsk", "order.fans")
        searches = [one[1:] for one in catalogue() if one.name.startswith(others)]
    if sys.argv[3] == "teams":
        loads = {"demands": np.arange(150) % 9, "capacity": 25}
        many = psa.Routing(np.random.default_rng(1).random((150, 2)), **loads)
        searches = [(many, "regions", 10_000), (town, "pa", 10_000), (fixed, "tempering", 100_000)]
        others = ("triples.weighting", "reals.steady-state")
        searches += [one[1:] for one in catalogue() if one.name in others]
    if sys.argv[3] == "few":
        searches = [(array, "ga", 100_000), (fleet, "sa", 10_000)]
    for problem, method, steps in searches:
        settings = dict(method=method, strategy=sys.argv[2], steps=steps, seed=5, force=True)
        stop_at = None
        open("pieces.h5", "a").close()
        psa.solve(problem, output="whole.h5", **settings)
        for piece, stop_at in enumerate([0, steps // 4, steps // 2, None]):
            if piece == 0:
                result = psa.solve(problem, output="pieces.h5", checkpoint_every=0.1, **settings)
            else:
                result = psa.resume("pieces.h5", problem if problem.name == "custom" else None)
            assert result.stopped_by == ("steps" if stop_at is None else "signal"), (method, result)
            if piece == 2 and world.rank == 0:
                shutil.copy("checkpoint.h5", "pieces.h5")
        world.Barrier()
        whole, pieces = psa.api.load_run("whole.h5"), psa.api.load_run("pieces.h5")
        np.testing.assert_equal(whole.result.solution, pieces.result.solution, method)
        for one, other in zip(whole.rank_records(), pieces.rank_records()):
            for name in ("steps", "accepted", "best"):
                np.testing.assert_equal(one.get(name), other.get(name), method)
        world.Barrier()
"""


@pytest.mark.parametrize(
    ("ranks", "strategy", "problems"),
    [
        pytest.param(2, "independent", "main", marks=pytest.mark.slow),
        pytest.param(3, "semi-independent", "main", marks=pytest.mark.slow),
        pytest.param(1, "cooperative", "others", marks=pytest.mark.slow),
        pytest.param(3, "semi-independent", "teams", marks=pytest.mark.slow),
        (2, "semi-independent", "few"),
    ],
)
def test_a_run_in_pieces_equals_the_whole_run(ranks, strategy, problems):
    finished = script(IN_PIECES, ranks, f"'{TOWN}' {strategy} {problems}")
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    "search",
    [
        pytest.param(f"{CELL} --strategy semi-independent", marks=pytest.mark.slow),
        "route town.vrp --method ga",
    ],
)
def test_resume_needs_no_other_file_and_takes_any_number_of_ranks(search):
    Path("town.vrp").write_text(TOWN.read_text())
    first = psa_json(f"solve {search} --ranks 2 --steps 3000 -o run.h5")
    Path("town.vrp").unlink()
    assert psa_json("resume run.h5") == first
    more = psa_json("resume run.h5 --steps 2000", ranks=3)
    assert (more["ranks"], more["steps"]) == (3, 6000 + 6000)
    with h5py.File("run.h5") as file:
        streams = {unpack(rank["state"][:].tobytes())["rng"].tobytes() for rank in file["ranks"].values()}
    assert len(streams) == 3
    last = psa_json("resume run.h5 --time 0.5 --ranks 1")
    assert (last["ranks"], last["stopped_by"]) == (1, "time")
    assert last["seconds"] >= more["seconds"] + 0.5
    assert last["objective"] <= more["objective"] <= first["objective"]


@pytest.mark.parametrize("number", [signal.SIGINT, *slow(signal.SIGTERM, signal.SIGUSR1)])
@pytest.mark.parametrize("ranks", [1, 2])
def test_repeated_signals_save_and_exit_with_75(number, ranks):
    process = start_psa(f"solve {CELL} --ranks {ranks} --time 1h -o run.h5 --json")
    while process.poll() is None:
        process.send_signal(number)
        time.sleep(0.01)
    assert process.returncode == 75
    assert json.loads(process.communicate()[0])["stopped_by"] == library.load("run.h5").stopped_by == "signal"
    assert library.load("run.h5").feasible


@pytest.mark.parametrize("strategy", ["cooperative", *slow("semi-independent", "independent")])
def test_a_killed_run_shows_and_resumes(strategy):
    command = f"solve {CELL} --time 1h --checkpoint-every 0.05 --strategy {strategy} -o run.h5"
    process = start_psa(command, ranks=2)
    wait_for(lambda: library.load("run.h5").seconds > 1)
    assert psa_json("show run.h5")["stopped_by"] == "running"
    time.sleep(random.Random(strategy).random() / 10)
    family = [*psutil.Process(process.pid).children(recursive=True), psutil.Process(process.pid)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.communicate()
    before = library.load("run.h5")
    assert psa_json("resume run.h5 --steps 1000")["objective"] <= before.objective
    assert sorted(path.name for path in Path().iterdir()) == ["log.txt", "run.h5"]


def test_two_runs_do_not_write_one_file():
    process = start_psa(f"solve {CELL} --time 1h --seed 1 -o run.h5")
    try:
        assert_refused(psa(f"solve {CELL} --seed 2 -o run.h5 --force"), "another run")
        assert_refused(psa("resume run.h5"), "another run")
    finally:
        process.terminate()
        process.communicate()
    assert library.load("run.h5").seed == 1


@pytest.mark.slow
def test_a_run_saves_before_the_jobs_end_and_goes_on_with_the_rest_of_its_budget():
    finished = psa(f"solve {CELL} --time 4 -o run.h5", env={"SLURM_JOB_END_TIME": str(int(time.time()) + 2)})
    assert finished.returncode == 75
    assert library.load("run.h5").stopped_by == "deadline"
    assert psa_json("resume run.h5")["stopped_by"] == "time"


def test_a_full_disk_leaves_the_last_good_file_and_says_so():
    """A limit on the size of files fails a write half-way, as a full disk does."""
    first = psa_json(f"solve {CELL} --method sa --steps 1000 -o run.h5")
    source = """
        import resource
        from psa.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        main()
    """
    finished = script(
        source, arguments="resume run.h5 --steps 1000000 --solution array.txt", env={"MPI4PY_LIBMPI": "none"}
    )
    assert finished.returncode == 2
    assert finished.stderr.count("the search goes on") == 1
    assert "NOT in the run file" in finished.stderr
    assert psa_json("show run.h5") == first
    assert len(Path("array.txt").read_text().splitlines()) < first["rows"]
    assert not list(Path().glob(".run*"))


def test_bad_files_are_refused_and_left_untouched():
    library.solve(library.CoveringArray(2, [3] * 9), method="sa", steps=100, output="run.h5")
    good = Path("run.h5").read_bytes()
    for name in ("newer.h5", "linked.h5", "garbled.h5"):
        Path(name).write_bytes(good)
    Path("cut.h5").write_bytes(good[: len(good) // 2])
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with h5py.File("linked.h5", "r+") as file:
        file["instance/more"] = h5py.ExternalLink("run.h5", "/instance")
    with h5py.File("garbled.h5", "r+") as file:
        state = unpack(file["ranks/0/state"][:].tobytes())
        state["search"]["neighbourhood"]["values"] += 7
        del file["ranks/0/state"]
        file["ranks/0/state"] = np.frombuffer(pack(state), np.uint8)
    for name, cause in [
        ("cut", "damaged"),
        ("newer", "version 3"),
        ("linked", "damaged"),
        ("garbled", "damaged"),
    ]:
        before = Path(f"{name}.h5").read_bytes()
        assert_refused(psa(f"resume {name}.h5 --time 1"), cause)
        assert Path(f"{name}.h5").read_bytes() == before
