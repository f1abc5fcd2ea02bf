"""Messages and rank 0's memory stay bounded. The limits are made small here."""

import errno
import io
import resource
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, script

import psa
from psa.results import runfile
from psa.run import records

IN_SMALL_PIECES = """
    import sys
    import numpy as np
    from mpi4py import MPI
    import psa
    from psa.parallel import channel
    from psa.parallel.current import current_world
    from psa.run import records

    class Strict(MPI.Intracomm):
        def Dup(self):
            return Strict(super().Dup())

    def bounded(name):
        def call(comm, data, *arguments):
            assert memoryview(data).nbytes <= 1000, name
            return getattr(MPI.Intracomm, name)(comm, data, *arguments)
        return call

    for name in ("Isend", "Issend", "Irecv", "Ibcast", "Igather"):
        setattr(Strict, name, bounded(name))
    MPI.COMM_WORLD = Strict(MPI.COMM_WORLD)
    town = psa.Routing.read(sys.argv[1])
    settings = dict(method="ga", strategy="semi-independent", seed=3, checkpoint_every=0.1)
    channel.PIECE_BYTES, channel.ARRIVING_BYTES, channel._SHORT_BYTES, records.MEMORY_BYTES = 1000, 1, 200, 0
    whole = psa.solve(town, steps=4000, **settings)
    psa.solve(town, steps=2000, output="run.h5", **settings)
    resumed = psa.resume("run.h5", steps=2000)
    assert resumed.steps == whole.steps == 12_000 and resumed.feasible
    world = current_world()
    parts = world.share(lambda rank, size: {"values": np.arange(5000) + rank})
    np.testing.assert_equal([part["values"] for part in parts], np.arange(5000) + np.arange(3)[:, None])
"""

FLOOD = """
    import time
    from psa.parallel import channel
    from psa.parallel.current import current_world
    from psa.parallel.world import wait_until

    channel.ARRIVING_BYTES, world, arrived = 1, current_world(), []
    sent = world.send(0, bytes([world.rank]) * 500_000) if world.rank else None
    wait_until(world.barrier())
    if sent:
        wait_until(sent)
    else:
        time.sleep(0.5)
        while len(arrived) < 3:
            assert len(new := world.receive()) <= 1
            arrived += new
        assert sorted(arrived) == [(rank, bytes([rank]) * 500_000) for rank in (1, 2, 3)]
"""


@pytest.mark.slow
def test_a_run_is_saved_and_resumed_in_pieces():
    finished = script(IN_SMALL_PIECES, 3, f"'{SAMPLES / 'town.vrp'}'")
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
def test_long_messages_stay_with_their_senders_until_there_is_room():
    finished = script(FLOOD, 4)
    assert finished.returncode == 0, finished.stderr


def write(kept, ranks):
    for rank in range(ranks):
        kept.keep(rank, {"steps": rank, "state": {"table": np.full(100_000, rank)}})
    runfile.write_run(Path("run.h5"), {"ranks": {str(rank): kept.newest[rank] for rank in range(ranks)}})


def test_rank_0_holds_few_states_at_a_time(monkeypatch):
    monkeypatch.setattr(records, "MEMORY_BYTES", 1_000_000)
    tracemalloc.start()
    try:
        with closing(records.Records(Path("run.h5"), 32)) as kept:
            write(kept, 32)
        run = runfile.read_run(Path("run.h5"))
        for rank in range(32):
            assert (runfile.read_state(Path("run.h5"), run, rank)["table"] == rank).all()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < Path("run.h5").stat().st_size / 4
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


@pytest.mark.parametrize("memory", [0, 10**9])
@pytest.mark.parametrize("room", [100, 2_000_000])
def test_a_full_disk_leaves_the_last_file_wherever_the_states_wait(monkeypatch, memory, room):
    monkeypatch.setattr(records, "MEMORY_BYTES", memory)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    Path("run.h5").write_text("the last one")
    with closing(records.Records(Path("run.h5"), 4)) as kept:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(psa.InputError, match="cannot be written: File too large"):
                write(kept, 4)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert [path.read_text() for path in Path().iterdir()] == ["the last one"]
        write(kept, 4)
    assert len(runfile.read_run(Path("run.h5"))["ranks"]) == 4


@pytest.mark.parametrize("good_reads", [0, 1, 3])
def test_a_file_that_goes_stale_is_read_again(monkeypatch, good_reads):
    with closing(records.Records(Path("run.h5"), 4)) as kept:
        write(kept, 4)
    opened = []

    class Stale(io.FileIO):
        reads = 0

        def readinto(self, buffer):
            self.reads += 1
            if self not in opened:
                opened.append(self)
            if self is opened[0] and self.reads > good_reads:
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().readinto(buffer)

    monkeypatch.setattr(io, "FileIO", Stale)
    assert runfile.read_run(Path("run.h5"))["ranks"]["3"]["steps"] == 3
    assert len(opened) == 2


FAILING_AT_ONCE = """
    import errno, io
    from pathlib import Path
    import psa
    from psa.results import runfile

    class Failing(io.FileIO):
        def readinto(self, buffer):
            raise OSError(errno.EIO, "Input/output error")

    Path("run.h5").write_bytes(bytes(5000))
    io.FileIO = Failing
    try:
        runfile.read_run(Path("run.h5"))
    except psa.InputError as error:
        print(error)
"""


def test_a_process_whose_file_failed_as_it_was_opened_ends_cleanly():
    finished = script(FAILING_AT_ONCE)
    assert (finished.returncode, finished.stdout) == (0, "run.h5: cannot be read: Input/output error\n")
