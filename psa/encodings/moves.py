"""The encodings' moves, for kernels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.encodings.choice import Choice
from psa.encodings.vectors import Encoding, Permutation
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, exponential, uniform

Genes = NDArray[Any]

_NUMBERS, _LABELS, _ORDER = range(3)
_SECOND_PART_CHANCE = 0.2


class Box(NamedTuple):
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    whole: NDArray[np.bool_]
    step_sizes: NDArray[np.float64]  # [place]: the usual length of a step, which follows its success
    parts: NDArray[np.int64]  # [place]: the first place of its part, the end, and the part's kind


def box_of(encoding: Encoding) -> Box:
    parts = np.zeros((len(encoding), 3), np.int64)
    for _, own, places in encoding.parts():
        kind = _ORDER if isinstance(own, Permutation) else _LABELS if isinstance(own, Choice) else _NUMBERS
        parts[places] = places.start, places.stop, kind
    return Box(encoding.lower, encoding.upper, encoding.whole, (encoding.upper - encoding.lower) / 4, parts)


@inlined
def copy_genes(target: Genes, source: Genes) -> None:
    for place in range(len(target)):
        target[place] = source[place]


@inlined
def _two_places(genes: Genes, rng: Rng) -> tuple[int, int]:
    one, other = below(rng, len(genes)), below(rng, len(genes) - 1)
    return one, min(other + (other >= one), len(genes) - 1)


@inlined
def swap_some(data: Any, genes: Genes, size: int, rng: Rng) -> None:
    for _ in range(size):
        one, other = _two_places(genes, rng)
        genes[one], genes[other] = genes[other], genes[one]


@inlined
def reorder(order: Genes, rng: Rng) -> None:
    """Reverse a segment (2-opt), swap its ends, or insert one end at the other."""
    one, other = _two_places(order, rng)
    kind = below(rng, 3)
    if kind == 0:
        first, last = min(one, other), max(one, other)
        for offset in range((last - first + 1) // 2):
            order[first + offset], order[last - offset] = order[last - offset], order[first + offset]
    elif kind == 1:
        order[one], order[other] = order[other], order[one]
    else:
        direction = 1 if other > one else -1
        for place in range(one, other, direction):
            order[place], order[place + direction] = order[place + direction], order[place]


@inlined
def change(box: Box, trial: Genes, scale: float, rng: Rng) -> int:
    """A move in one part, or now and then in more. Returns the place of a lone step of its size, or -1."""
    stepped, count = -1, 0
    while count == 0 or (box.parts[0, 1] < len(trial) and uniform(rng) < _SECOND_PART_CHANCE):
        part = box.parts[below(rng, len(trial)) if box.parts[0, 1] < len(trial) else 0]
        if part[2] == _ORDER:
            reorder(trial[part[0] : part[1]], rng)
        else:
            stepped = _change_numbers(box, trial, part, scale, rng)
        count += 1
    return stepped if count == 1 else -1


@inlined
def _change_numbers(box: Box, trial: Genes, part: NDArray[np.int64], scale: float, rng: Rng) -> int:
    count = 1 + int(1.2 * exponential(rng))
    for _ in range(count):
        place = part[0] + below(rng, part[1] - part[0])
        lower, upper, old = box.lower[place], box.upper[place], float(trial[place])
        leaps = uniform(rng) < (1.0 if part[2] == _LABELS else 0.5 if box.whole[place] else 0.03)
        step = (upper - lower) * uniform(rng) if leaps else scale * box.step_sizes[place] * exponential(rng)
        step = max(float(math.ceil(step)), 1.0) if box.whole[place] else step
        if leaps:
            trial[place] = lower + (old - lower + step) % max(upper - lower + box.whole[place], 1e-300)
        else:
            downward = old == upper or (old > lower and below(rng, 2) == 0)
            trial[place] = max(old - step, lower) if downward else min(old + step, upper)
    return place if count == 1 and not leaps else -1


@inlined
def adapt_step_size(box: Box, place: int, accepted: bool) -> None:
    span = box.upper[place] - box.lower[place]
    box.step_sizes[place] = min(max(box.step_sizes[place] * (1.12 if accepted else 0.95), 1e-13 * span), span)
