"""Quadratic assignment: give each facility a site, so that the sum of flow times distance is least.

--file is in QAPLIB's format: n, then two matrices of n by n. Without it, a small instance is made up.
"""

import math
from pathlib import Path

import numpy as np

import psa


def read_matrices(file: str) -> np.ndarray:
    try:
        lines = Path(file).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise psa.InputError(f"{file}: {error.strerror}") from None
    numbers = []
    for line_number, line in enumerate(lines, 1):
        for word in line.split():
            try:
                number = float(word)
            except ValueError:
                number = math.nan
            if not math.isfinite(number):
                raise psa.InputError(f"{file}, line {line_number}: {word[:20]!r} is not a number")
            numbers.append(number)
    if not numbers or numbers[0] < 2 or not numbers[0].is_integer():
        raise psa.InputError(f"{file}: it must begin with the number of facilities, which is at least 2")
    size, found = int(numbers[0]), len(numbers) - 1
    if found != 2 * size**2:
        raise psa.InputError(f"{file}: {size} facilities need {2 * size**2} numbers, but {found} follow")
    return np.reshape(numbers[1:], (2, size, size))


def made_up_matrices() -> np.ndarray:
    """Random flows between 20 facilities, and sites on a grid of 4 by 5."""
    flow = np.triu(np.random.default_rng(0).integers(10, size=(20, 20)), 1)
    sites = np.argwhere(np.ones((4, 5)))
    return np.array([flow + flow.T, np.abs(sites[:, None] - sites).sum(axis=2)], float)


def problem(file: str = "") -> psa.Custom:
    flow, distance = read_matrices(file) if file else made_up_matrices()
    size = len(flow)
    inflow, back = flow.T.copy(), distance.T.copy()
    is_symmetric = bool((flow == inflow).all() and (distance == back).all())

    def cost(site: np.ndarray) -> float:
        total = 0.0
        for i in range(size):
            for j in range(size):
                total += flow[i, j] * distance[site[i], site[j]]
        return total

    def delta(site: np.ndarray, i: int, j: int) -> float:
        a, b = site[i], site[j]
        outward = inward = 0.0
        for k in range(size):
            outward += (flow[i, k] - flow[j, k]) * (distance[b, site[k]] - distance[a, site[k]])
        if is_symmetric:
            inward = outward
        else:
            for k in range(size):
                inward += (inflow[i, k] - inflow[j, k]) * (back[b, site[k]] - back[a, site[k]])
        # Both sums took i and j to stay where they are at the far end of a flow.
        between = flow[i, i] + flow[j, j] - flow[i, j] - flow[j, i]
        return (
            outward + inward + between * (distance[a, a] + distance[b, b] - distance[a, b] - distance[b, a])
        )

    def swap(site: np.ndarray, i: int, j: int) -> None:
        site[i], site[j] = site[j], site[i]

    return psa.Custom(psa.Permutation(size), cost, move=psa.Move(delta, swap))
