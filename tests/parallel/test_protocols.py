"""The exchange protocols, on simulated ranks."""

import math

import numpy as np
import pytest

from psa.core.codec import pack, unpack
from psa.core.state import Solution
from psa.parallel.mailbox import Mailbox
from psa.parallel.protocols import AllReduce, Gossip, Halt
from psa.parallel.simulation import Simulation

pytestmark = pytest.mark.parametrize("size", [2, 3, 5, 16, 100])


def mailboxes_on(size):
    simulation = Simulation(size)
    return simulation, [Mailbox(rank) for rank in simulation.ranks], math.ceil(math.log2(size))


def test_a_best_reaches_all_in_log_p_rounds_and_messages(size):
    simulation, mailboxes, log_p = mailboxes_on(size)
    gossips = [Gossip(mailbox) for mailbox in mailboxes]

    def step(rank):
        mailboxes[rank].poll()
        gossips[rank].spread(Solution(1.0, np.arange(3)) if rank == 1 else None)
        return gossips[rank].best is not None

    assert simulation.run(step) <= log_p
    assert all(gossip.best.finder == 1 for gossip in gossips[2:])
    simulation.run(lambda rank: mailboxes[rank].closed())
    assert simulation.undelivered() == 0
    assert max(mailbox.sent.total() for mailbox in mailboxes) <= log_p


def test_a_stalled_rank_is_sent_only_the_newest_best(size):
    simulation, mailboxes, _ = mailboxes_on(size)
    gossip = Gossip(mailboxes[0])
    for cost in range(50, 0, -1):
        gossip.spread(Solution(cost, np.arange(3)))
    simulation.run(lambda rank: mailboxes[rank].closed())
    assert [content["solution"].cost for _, content in mailboxes[1].take("best")] == [50, 1]


def test_halt_reaches_all(size):
    simulation, mailboxes, log_p = mailboxes_on(size)
    halts = [Halt(mailbox) for mailbox in mailboxes]
    halts[-1].call()

    def step(rank):
        mailboxes[rank].poll()
        halts[rank].listen()
        return halts[rank].called

    assert simulation.run(step) <= log_p


def test_all_reduces_agree_though_ranks_run_ahead_of_each_other(size):
    simulation, mailboxes, log_p = mailboxes_on(size)
    reductions, generator = (
        [AllReduce(mailbox, "position") for mailbox in mailboxes],
        np.random.default_rng(size),
    )
    costs, outcomes = generator.integers(5, size=(3, size)), [[] for _ in mailboxes]
    started = [False] * size

    def step(rank):
        number = len(outcomes[rank])
        if generator.random() < 0.5:
            mailboxes[rank].poll()
            if number < 3 and not started[rank]:
                offer = {"cost": costs[number, rank], "by": rank}
                reductions[rank].start(offer, leaving=(number, rank) == (2, 1))
                started[rank] = True
            if started[rank] and reductions[rank].test():
                result = reductions[rank].result
                outcomes[rank].append((result["offer"]["by"], result["flags"]["leaving"]))
                started[rank] = False
        return number == 3

    simulation.run(step)
    assert outcomes == [list(zip(costs.argmin(axis=1), [False, False, True], strict=True))] * size
    assert {mailbox.sent.total() for mailbox in mailboxes} == {3 * log_p}


def test_states_survive_packing(size):
    state = {
        "a": np.arange(2.0 * size).reshape(2, size).T,
        "b": {"c": np.empty(0, np.uint8), "d": math.inf},
        "e": None,
    }
    np.testing.assert_equal(unpack(pack(state)), state)
