"""Strategies and faults under a real mpiexec."""

import json
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_refused, missing, psa, psa_json, script

import psa as library

CELL = "ca -t 3 -k 12 -v 3"
slow = partial(pytest.param, marks=pytest.mark.slow)

EVERY_STRATEGY = """
    import psa
    problem = psa.CoveringArray(3, [3] * 12)
    for strategy in ("independent", "semi-independent", "cooperative"):
        for method in ("sa", "essa"):
            for name, target in [("first", None), ("again", None), ("aimed", 66), ("aimed-again", 66)]:
                result = psa.solve(
                    problem, method=method, strategy=strategy, seed=7, target=target,
                    initial_temperature=0.45,
                    steps=10**9 if target else {"sa": 200_000, "essa": 20_000}[method],
                    output=f"{strategy}-{method}-{name}.h5",
                )
                assert result.feasible and len(result.solution) == result.objective
"""


def per_rank(path, name):
    with h5py.File(path) as file:
        ranks = file["ranks"].values()
        return [rank.attrs[name] if name in rank.attrs else rank[name][:].tolist() for rank in ranks]


@pytest.mark.parametrize("ranks", [slow(1), 2, slow(3), slow(5)])
def test_strategies(ranks):
    """All give valid arrays and stop at a target; the synchronous ones repeat; only independent is silent."""
    finished = script(EVERY_STRATEGY, ranks)
    assert finished.returncode == 0, finished.stderr
    assert len(list(Path().glob("*.h5"))) == 24
    for path in Path().glob("*.h5"):
        result = library.load(path)
        assert result.ranks == ranks
        assert not missing(result.solution, [3] * 12, 3)
        assert result.stopped_by == ("target" if "aimed" in path.name else "steps")
        sent = sum(per_rank(path, "messages_sent"))
        assert sent == sum(per_rank(path, "messages_received"))
        if "aimed" not in path.name:
            assert (sent > 0) == (ranks > 1 and result.strategy != "independent")
        if "again" in path.name and result.strategy != "cooperative":
            first = path.name.replace("aimed-again", "aimed").replace("again", "first")
            assert np.array_equal(library.load(first).solution, result.solution)
            for name in ("steps", "accepted", "best"):
                assert per_rank(first, name) == per_rank(path, name)
    assert len(set(map(tuple, per_rank("independent-sa-first.h5", "best")))) == ranks
    assert len({objectives[0] for objectives in per_rank("independent-sa-first.h5", "bests/objective")}) == 1


HOBBLED = """
    import time
    from pathlib import Path
    from mpi4py import MPI
    from psa.cli import main
    from psa.methods.annealing.annealer import Annealer

    advance = Annealer.advance

    def hobbled(search, steps, deadline):
        {fault}
        advance(search, steps, deadline)

    Annealer.advance = hobbled
    rank = MPI.COMM_WORLD.rank
    main()
"""


@pytest.mark.parametrize("strategy", [slow("independent"), "cooperative"])
def test_a_target_on_one_rank_stops_ranks_that_would_never_reach_it(strategy):
    source = HOBBLED.format(fault="if rank != 3: return time.sleep(0.005)")
    arguments = f"solve {CELL} --method sa --target 64 --time 1h --strategy {strategy} --json"
    assert json.loads(script(source, 5, arguments).stdout)["stopped_by"] == "target"


def test_a_cooperative_rank_spends_its_steps_while_its_peer_is_stuck():
    """Rank 1 does nothing until rank 0 has nearly finished, so any waiting would hang the run."""
    fault = (
        "if rank == 0 and search.steps > 900_000: Path('go').touch()\n"
        "        while rank == 1 and not Path('go').exists(): time.sleep(0.01)"
    )
    arguments = f"solve {CELL} --steps 1000000 --chain-length 5000 -o run.h5"
    finished = script(HOBBLED.format(fault=fault), 2, arguments)
    assert finished.returncode == 0, finished.stderr
    assert 0 in per_rank("run.h5", "bests/found_by")[1]


@pytest.mark.parametrize("strategy", [slow("independent"), "semi-independent", slow("cooperative")])
@pytest.mark.parametrize("failing", ["rank == 1", slow("True")])
def test_an_exception_ends_all_ranks_with_one_message_and_keeps_the_best(strategy, failing):
    source = HOBBLED.format(fault=f"if {failing} and search.steps > 5000: 1 / 0")
    finished = script(source, 3, f"solve {CELL} --method sa --time 1h --strategy {strategy} -o run.h5")
    assert_refused(finished, "failed: ZeroDivisionError", "script.py, line", code=70)
    assert library.load("run.h5").feasible


@pytest.mark.parametrize("ranks", [2, slow(5)])
@pytest.mark.parametrize("arguments", ["ca -t 4 -k 3 -v 2", "ca --nonsense", f"{CELL} -o nowhere/run.h5"])
def test_bad_input_is_reported_once(ranks, arguments):
    assert_refused(psa(f"solve {arguments}", ranks))


def test_ranks_option_starts_the_ranks():
    assert psa_json(f"solve {CELL} --ranks 3 --steps 1000")["steps"] == 3000
    assert psa(f"solve {CELL} --ranks 2 --rows 30 --steps 1000").returncode == 1


NO_MPI = {"MPI4PY_LIBMPI": "no-such-libmpi.so"}


def test_without_mpi_one_rank_runs_and_says_how_to_get_more():
    finished = psa(f"solve {CELL} --steps 1000", env=NO_MPI)
    assert finished.returncode == 0
    assert "pip install mpich" in finished.stderr
    assert_refused(psa(f"solve {CELL} --ranks 2", env=NO_MPI), "pip install mpich")


def test_lone_ranks_are_refused():
    assert_refused(psa(f"solve {CELL}", 3, env=NO_MPI), "3 processes", "alone")
    assert_refused(psa(f"solve {CELL}", env={"SLURM_STEP_NUM_TASKS": "4"}), "4 processes", "does not match")
    assert not list(Path().glob("*.h5"))
