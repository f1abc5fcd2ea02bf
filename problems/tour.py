"""The shortest round trip through random towns."""

import numpy as np

import psa


def problem(towns: int = 100) -> psa.Custom:
    places = np.random.default_rng(0).random((towns, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)

    def length(tour: np.ndarray) -> float:
        total = 0.0
        for stop in range(towns):
            total += distance[tour[stop - 1], tour[stop]]
        return total

    def delta(tour: np.ndarray, i: int, j: int) -> float:
        first, end = min(i, j), max(i, j)
        if first == end:
            return 0.0
        before, head, tail, after = tour[first - 1], tour[first], tour[end - 1], tour[end]
        return distance[before, tail] + distance[head, after] - distance[before, head] - distance[tail, after]

    def reverse(tour: np.ndarray, i: int, j: int) -> None:
        first, last = min(i, j), max(i, j) - 1
        while first < last:
            tour[first], tour[last] = tour[last], tour[first]
            first, last = first + 1, last - 1

    return psa.Custom(psa.Permutation(towns), length, move=psa.Move(delta, reverse))
