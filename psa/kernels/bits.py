"""Bit sets, integer casts, and single machine instructions that numba does not offer."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from psa.kernels.jit import inlined, intrinsic

signed = cast(Callable[[Any], int], np.int64)
# An unsigned index spares numba's check for negative ones.
unsigned = cast(Callable[[Any], int], np.uint32)


def as_words(flags: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """The last axis as a bit set."""
    padded = np.pad(flags, [*[(0, 0)] * (flags.ndim - 1), (0, -flags.shape[-1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=-1, bitorder="little")).view(np.uint64)


@intrinsic
def lowest_bit(word: np.uint64) -> int:
    """The position of the lowest set bit of a non-zero word."""
    return (int(word) & -int(word)).bit_length() - 1


@intrinsic
def bit_count(word: np.uint64) -> int:
    return int(word).bit_count()


@intrinsic
def float_bits(number: float) -> int:
    """The 64 bits of a float, as an integer."""
    return int(np.float64(number).view(np.int64))


@intrinsic
def prefetch(array: NDArray[Any], place: int) -> None:
    """Start to bring one entry of a flat array into the cache. It is only a hint, which Python ignores."""


@inlined
def bit(position: int) -> np.uint64:
    return np.uint64(1) << np.uint64(position & 63)


@inlined
def without_lowest_bit(word: np.uint64) -> np.uint64:
    return word & (word - np.uint64(1))
