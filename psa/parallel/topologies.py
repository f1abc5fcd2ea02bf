"""Which islands send migrants to which. In each, a rank has at most log P destinations, or four."""

import math

import numpy as np


def routes_of(topology: str, rank: int, size: int, seed: int, epoch: int) -> tuple[list[int], list[int]]:
    """The ranks that this one sends to in an epoch, and those that send to it."""
    if topology in ("ring", "random"):
        # Random is a ring in a new order each epoch, so that every island still hears from one.
        ring = list(range(size))
        if topology == "random":
            ring = np.random.default_rng([seed, epoch]).permutation(size).tolist()
        place = ring.index(rank)
        return [ring[(place + 1) % size]], [ring[place - 1]]
    if topology == "hypercube":
        neighbours = {rank ^ (1 << power) for power in range((size - 1).bit_length())}
    else:
        height = next(rows for rows in range(math.isqrt(size), 0, -1) if size % rows == 0)
        width = size // height
        row, column = divmod(rank, width)
        steps = (0, 1), (0, -1), (1, 0), (-1, 0)
        neighbours = {(row + down) % height * width + (column + right) % width for down, right in steps}
    both_ways = sorted(other for other in neighbours if other < size and other != rank)
    return both_ways, both_ways
