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


def posts_on(size):
    simulation = Simulation(size)
    return simulation, [Mailbox(rank) for rank in simulation.ranks], math.ceil(math.log2(size))


def test_a_best_reaches_all_in_log_p_rounds_and_messages(size):
    simulation, posts, log_p = posts_on(size)
    gossips = [Gossip(post) for post in posts]

    def step(rank):
        posts[rank].poll()
        gossips[rank].spread(Solution(1.0, np.arange(3)) if rank == 1 else None)
        return gossips[rank].best is not None

    assert simulation.run(step) <= log_p
    assert all(gossip.best.finder == 1 for gossip in gossips[2:])
    simulation.run(lambda rank: posts[rank].closed())
    assert simulation.undelivered() == 0
    assert max(post.sent.total() for post in posts) <= log_p


def test_a_stalled_rank_is_sent_only_the_newest_best(size):
    simulation, posts, _ = posts_on(size)
    gossip = Gossip(posts[0])
    for cost in range(50, 0, -1):
        gossip.spread(Solution(cost, np.arange(3)))
    simulation.run(lambda rank: posts[rank].closed())
    assert [content["solution"].cost for _, content in posts[1].take("best")] == [50, 1]


def test_halt_reaches_all(size):
    simulation, posts, log_p = posts_on(size)
    halts = [Halt(post) for post in posts]
    halts[-1].call()

    def step(rank):
        posts[rank].poll()
        halts[rank].listen()
        return halts[rank].called

    assert simulation.run(step) <= log_p


def test_meetings_agree_though_ranks_run_ahead_of_each_other(size):
    simulation, posts, log_p = posts_on(size)
    meetings, generator = [AllReduce(post, "position") for post in posts], np.random.default_rng(size)
    costs, outcomes = generator.integers(5, size=(3, size)), [[] for _ in posts]
    attending = [False] * size

    def step(rank):
        number = len(outcomes[rank])
        if generator.random() < 0.5:
            posts[rank].poll()
            if number < 3 and not attending[rank]:
                meetings[rank].attend(
                    {"cost": costs[number, rank], "by": rank}, leaving=(number, rank) == (2, 1)
                )
                attending[rank] = True
            if attending[rank] and meetings[rank].over():
                outcomes[rank].append(
                    (meetings[rank].minutes["offer"]["by"], meetings[rank].minutes["flags"]["leaving"])
                )
                attending[rank] = False
        return number == 3

    simulation.run(step)
    assert outcomes == [list(zip(costs.argmin(axis=1), [False, False, True], strict=True))] * size
    assert {post.sent.total() for post in posts} == {3 * log_p}


def test_trees_survive_the_wire(size):
    tree = {
        "a": np.arange(2.0 * size).reshape(2, size).T,
        "b": {"c": np.empty(0, np.uint8), "d": math.inf},
        "e": None,
    }
    np.testing.assert_equal(unpack(pack(tree)), tree)
