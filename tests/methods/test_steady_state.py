"""One population for all ranks: its replicas, its messages, and when it is the default."""

import itertools
import math
import time

import h5py
import numpy as np
import pytest
from helpers import script

import psa
from psa.core.codec import pack
from psa.core.search import Context
from psa.kernels.random import stream
from psa.methods.population.steady_state import SteadyStateParameters
from psa.methods.registry import METHODS
from psa.parallel.checkpoints import Checkpoints
from psa.parallel.mailbox import Mailbox
from psa.parallel.replicas import CooperativeReplicas
from psa.parallel.simulation import Simulation
from psa.parallel.strategies import Links

BOX = psa.Reals(-5, 5, 4)
METHOD = "steady-state"


def sphere(x):
    return x @ x


def slow_sphere(x):
    time.sleep(0.003)
    return x @ x


def custom(kind=BOX, cost=sphere, **more):
    return psa.Custom(kind, cost, compile=False, **more)


def replica(problem, rank, ranks):
    context = Context(
        stream(11, 1, rank), stream(11, 0), None, -math.inf, rank, ranks, 1, float, float, max, float
    )
    return METHODS[METHOD].search(problem, SteadyStateParameters(), context)


def take_steps(search, steps):
    for _ in range(steps):
        search.round_over = False
        search.advance(1, math.inf)


def test_replicas_agree_whatever_the_order_of_the_news():
    problem = custom(psa.Bits(6), lambda x: x.sum() // 2)  # many ties, and points that several ranks find
    searches = [replica(problem, rank, 3) for rank in range(3)]
    for search in searches:
        take_steps(search, 30)
    populations = set()
    for order in itertools.permutations([search.contribution() for search in searches]):
        listener = replica(problem, 0, 3)
        for contribution in order:
            listener.combine([contribution])
        revision = listener.revision
        listener.combine(list(order))
        assert listener.revision == revision
        populations.add(listener.contribution()["rows"].tobytes())
    assert len(populations) == 1


def test_a_restart_spreads_and_the_best_outlives_it():
    problem = custom(cost=lambda x: float(x[0] > 0))
    restarted, other = replica(problem, 0, 2), replica(problem, 1, 2)
    take_steps(other, 20)
    while not restarted.metrics()["restarts"]:
        take_steps(restarted, 1)
    restarted.combine([other.contribution()])
    other.combine([restarted.contribution()])
    assert [len(search.contribution()["rows"]) for search in (restarted, other)] == [1, 1]
    assert restarted.best_cost == other.best_cost == 0


def test_many_ranks_agree_with_few_messages_though_one_never_listens():
    size, problem = 20, custom()
    searches = [replica(problem, rank, size) for rank in range(size)]
    simulation = Simulation(size)
    mailboxes = [Mailbox(network) for network in simulation.ranks]
    strategies = [
        CooperativeReplicas(search, Links(mailbox, Checkpoints(mailbox, None, dict, print), 0))
        for search, mailbox in zip(searches, mailboxes, strict=True)
    ]

    def step(rank):
        if rank > 0:
            take_steps(searches[rank], 1 if simulation.round < 4 else 0)
            strategies[rank].exchange()
        return simulation.round == 12

    simulation.run(step)
    assert len({pack({"rows": search.contribution()["rows"]}) for search in searches[1:]}) == 1
    assert len(simulation.ranks[0].queue) == 9  # one each from the ranks 1 to 8 and 16 places before it


@pytest.mark.parametrize(
    ("kind", "cost", "more", "optimum"),
    [
        (BOX, sphere, {}, 0),
        (psa.Reals(-5, 5, 2), sphere, {"constraints": lambda x: 1 - x[0]}, 1),
        (psa.Reals(-5, 5, 2, integers=[0]), lambda x: sphere(x - 0.25), {}, 0.0625),
        (psa.Bits(2), sphere, {}, 0),
        (psa.Integers(-3, 3, 5), sphere, {}, 0),
        (psa.Permutation(6), lambda x: abs(x - np.arange(6)).sum(), {}, 0),
    ],
)
def test_it_finds_the_optimum(kind, cost, more, optimum):
    result = psa.solve(custom(kind, cost, **more), method=METHOD, steps=2000, target=optimum + 1e-3)
    assert optimum <= result.objective <= optimum + 1e-3


def test_it_uses_the_start_and_the_users_crossover():
    problem = custom(psa.Bits(60), crossover=lambda mother, father, generator: 0 * mother)
    assert psa.solve(problem, method=METHOD, steps=20).objective == 0
    assert psa.solve(custom(), method=METHOD, steps=1, start=[0, 0, 0, 1]).objective == 1


def test_it_is_the_default_for_costly_functions_and_few_steps():
    costly = custom(cost=slow_sphere)
    assert [costly.strongest_method(5, math.inf, ranks) for ranks in (1, 4, 8)] == [
        "hybrid",
        "hybrid",
        METHOD,
    ]
    constrained = custom(cost=slow_sphere, constraints=sphere)
    assert [constrained.strongest_method(seconds, math.inf, 1) for seconds in (5, 1e6)] == [METHOD, "de"]
    for problem in (costly, custom()):  # with a step budget, time has no say
        assert problem.strongest_method(math.inf, 500, 8) == METHOD
        assert problem.strongest_method(math.inf, 50_000, 8) == "hybrid"
    assert custom(cost=slow_sphere, equalities=sphere).strongest_method(5, math.inf, 8) == "de"
    bits = custom(psa.Bits(9), slow_sphere)
    assert [bits.strongest_method(5, math.inf, ranks) for ranks in (1, 8)] == ["sa", METHOD]


def test_a_slow_first_call_does_not_make_a_function_costly():
    calls = itertools.count()
    problem = custom(cost=lambda x: sphere(x) if next(calls) else slow_sphere(x))
    assert problem.strongest_method(5, math.inf, 8) == "hybrid"


ON_RANKS = """
    import itertools, time
    from pathlib import Path
    import psa
    from mpi4py import MPI
    from helpers import wait_for
    rank, calls = MPI.COMM_WORLD.rank, itertools.count()
    def cost(x):
        call = next(calls)
        {fault}
        return x @ x
    problem = psa.Custom(psa.Reals(-5, 5, 4), cost, compile=False)
    {run}
"""


def on_ranks(ranks, run, fault=""):
    finished = script(ON_RANKS.format(run=run, fault=fault), ranks)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
@pytest.mark.parametrize("method", [METHOD, "hybrid", "de"])
def test_a_rank_stuck_in_its_first_step_stops_neither_steps_nor_checkpoints(method):
    """Rank 1 goes on only once the file shows many steps of the others, so any waiting would hang the run."""
    fault = (
        "time.sleep(0.005)\n        if (rank, call) == (1, 1): "
        "wait_for(lambda: Path('run.h5').exists() and psa.load('run.h5').steps > 300)"
    )
    run = f"psa.solve(problem, method='{method}', steps=300, seed=11, output='run.h5', checkpoint_every=0.1)"
    on_ranks(3, run, fault)
    assert psa.load("run.h5").steps == 900
    if method == METHOD:
        with h5py.File("run.h5") as file:
            assert {0, 2} & set(file["ranks/1/bests/found_by"][:].tolist())


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["cooperative", "semi-independent"])
def test_a_failure_in_the_function_keeps_the_best(strategy):
    fault = (
        "if (rank, call) == (1, 40): Path('best').write_bytes(x.tobytes())\n"
        "        if (rank, call) == (1, 41): 1 / 0\n"
        "        if Path('best').exists() and Path('best').read_bytes() == x.tobytes(): return -1"
    )
    run = f"psa.solve(problem, method='{METHOD}', strategy='{strategy}', time='1h', seed=11, output='run.h5')"
    finished = script(ON_RANKS.format(run=run, fault=fault), 3)
    assert "ZeroDivisionError" in finished.stderr
    assert psa.load("run.h5").objective == -1


@pytest.mark.slow
def test_all_ranks_take_the_method_that_the_first_chooses():
    bits = "psa.Custom(psa.Bits(8), cost, compile=False)"
    run = f"assert psa.solve({bits}, time=60, target=1, seed=11).method == '{METHOD}'"
    on_ranks(2, run, "if rank == 0: time.sleep(0.003)")


@pytest.mark.slow
def test_it_resumes_exactly_and_on_any_number_of_ranks():
    settings = f"method='{METHOD}', strategy='semi-independent', seed=11"
    solve = f"psa.solve(problem, {settings}, steps={{}}, output='{{}}')"
    runs = [solve.format(100, "whole.h5"), solve.format(42, "run.h5")]  # at the end of a round
    on_ranks(3, "; ".join([*runs, "psa.resume('run.h5', problem, steps=58)"]))
    whole = psa.load("whole.h5")
    np.testing.assert_equal(psa.load("run.h5").solution, whole.solution)
    on_ranks(4, "psa.resume('run.h5', problem, steps=100)")
    assert psa.load("run.h5").objective < whole.objective / 10
