"""Quadratic assignment: give each facility a site, so that the sum of flow times distance is least.

--file is in QAPLIB's format: n, then two matrices of n by n. Without it, a small instance is made up.
"""

import math
import re

import numpy as np

import psa

MOST_FACILITIES = 2000


def read_matrices(file: str) -> np.ndarray:
    """Lines above the first that begins with a number are a title."""
    text = psa.read_text(file)
    first = re.search(r"(?m)^[ \t]*[-+.\d]*\d", text)
    words = re.compile(r"[^\s;]+").finditer(text, first.start() if first else len(text))

    def fault(word: re.Match[str], cause: str) -> psa.InputError:
        line = text.count("\n", 0, word.start()) + 1
        return psa.InputError(f"{file}, line {line}: {cause}")

    def number_in(word: re.Match[str]) -> float:
        try:
            number = float(word[0])
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            hint = "; numbers take a decimal point, and spaces between them" * ("," in word[0])
            raise fault(word, f"{word[0][:20]!r} is not a number{hint}")
        return number

    beginning = f"it must begin with the number of facilities, from 2 to {MOST_FACILITIES:,}"
    if not (word := next(words, None)):
        raise psa.InputError(f"{file}: {beginning}")
    if not (number_in(word).is_integer() and 2 <= number_in(word) <= MOST_FACILITIES):
        raise fault(word, beginning)
    size = int(number_in(word))
    numbers = np.empty(2 * size**2)
    needed = f"{size} facilities need {len(numbers)} numbers"
    for place in range(len(numbers)):
        if not (following := next(words, None)):
            raise fault(word, f"{needed}, but {place} follow")
        word, numbers[place] = following, number_in(following)
    if word := next(words, None):
        raise fault(word, f"{needed}, but more follow")
    return numbers.reshape(2, size, size)


def made_up_matrices() -> np.ndarray:
    """Random flows between 20 facilities, and sites on a grid of 4 by 5."""
    flow = np.triu(np.random.default_rng(0).integers(10, size=(20, 20)), 1)
    sites = np.argwhere(np.ones((4, 5)))
    return np.array([flow + flow.T, np.abs(sites[:, None] - sites).sum(axis=2)], float)


def cost(site: np.ndarray, flows: np.ndarray, distances: np.ndarray) -> float:
    total = 0.0
    for i in range(len(site)):
        for j in range(len(site)):
            for side in range(len(flows)):
                total += flows[side, i, j] * distances[side, site[i], site[j]]
    return total / 2


def costs_at(site: np.ndarray, flows: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """[facility, site]: what its flows would cost if it stood there, and all others stayed."""
    table = np.zeros((len(site), len(site)))
    for side in range(len(flows)):
        table += flows[side] @ distances[side][:, site].T.copy()
    return table


def delta(
    site: np.ndarray, table: np.ndarray, i: int, j: int, flows: np.ndarray, distances: np.ndarray
) -> float:
    a, b = site[i], site[j]
    # The table takes i and j to stay where they are at the far end of a flow.
    between = flows[0, i, i] + flows[0, j, j] - flows[0, i, j] - flows[0, j, i]
    apart = distances[0, a, a] + distances[0, b, b] - distances[0, a, b] - distances[0, b, a]
    return table[i, b] - table[i, a] + table[j, a] - table[j, b] + between * apart * len(flows) / 2


def swap(
    site: np.ndarray, table: np.ndarray, i: int, j: int, flows: np.ndarray, distances: np.ndarray
) -> None:
    if i == j:
        return
    a, b = site[i], site[j]
    for side in range(len(flows)):
        to_a, to_b = distances[-1 - side, a], distances[-1 - side, b]
        for k in range(len(site)):
            flow, row = flows[-1 - side, i, k] - flows[-1 - side, j, k], table[k]
            if flow:
                for place in range(len(site)):
                    row[place] += flow * (to_b[place] - to_a[place])
    site[i], site[j] = b, a


def problem(file: str = "") -> psa.Custom:
    flow, distance = read_matrices(file) if file else made_up_matrices()
    # Flows count from both of their ends. If one matrix is symmetric, one table of sums serves for both.
    if (distance == distance.T).all():
        sides = np.array([flow + flow.T]), np.array([distance])
    elif (flow == flow.T).all():
        sides = np.array([flow]), np.array([distance + distance.T])
    else:
        sides = np.array([flow, flow.T]), np.array([distance, distance.T])
    return psa.Custom(
        psa.Permutation(len(flow)), cost, args=sides, move=psa.Move(delta, swap, state=costs_at)
    )
