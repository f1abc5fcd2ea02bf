"""A simulation, in one process, of psa's own exchange protocols on 16 to 1,024 ranks. No MPI is involved."""

import numpy as np
from harness import print_table

from psa.core.state import Solution
from psa.parallel.mailbox import Mailbox
from psa.parallel.protocols import AllReduce, Gossip
from psa.parallel.simulation import Simulation

VALUES = np.zeros(80 * 22, np.uint8)


def gossip(size: int, finders: list[int]) -> tuple[int, int]:
    """Rounds until all know the best of the finders' solutions, and the most messages that a rank sent."""
    simulation = Simulation(size)
    posts = [Mailbox(rank) for rank in simulation.ranks]
    gossips = [Gossip(post) for post in posts]
    found = {rank: Solution(cost, VALUES) for cost, rank in enumerate(finders)}

    def step(rank: int) -> bool:
        posts[rank].poll()
        gossips[rank].spread(found.get(rank))
        return gossips[rank].best is not None and gossips[rank].best.cost == 0

    rounds = simulation.run(step)
    simulation.run(lambda rank: posts[rank].closed())
    assert simulation.undelivered() == 0
    return rounds, max(post.sent.total() for post in posts)


def meeting(size: int) -> tuple[int, int]:
    simulation = Simulation(size)
    posts = [Mailbox(rank) for rank in simulation.ranks]
    meetings = [AllReduce(post, "position") for post in posts]
    for rank, attendee in enumerate(meetings):
        attendee.start({"cost": size - rank, "values": VALUES})

    def step(rank: int) -> bool:
        posts[rank].poll()
        return meetings[rank].test()

    rounds = simulation.run(step)
    assert {attendee.result["offer"]["cost"] for attendee in meetings} == {1}
    return rounds, max(post.sent.total() for post in posts)


def main() -> None:
    rows = []
    for size in (16, 64, 256, 1024):
        everyone = np.random.default_rng(1).permutation(size).tolist()
        outcomes = gossip(size, [0]), gossip(size, everyone), meeting(size)
        rows.append([size, *(f"{rounds} / {messages}" for rounds, messages in outcomes)])
    headings = [
        "simulated ranks",
        "cooperative: one new best",
        "cooperative: a new best on every rank",
        "semi-independent: one meeting",
    ]
    print("Rounds to reach all / most messages sent by one rank\n")
    print_table(headings, rows)


if __name__ == "__main__":
    main()
