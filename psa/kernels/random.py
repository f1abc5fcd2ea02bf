"""Random numbers for kernels: xoshiro256** (Blackman and Vigna), whose whole state is one small array."""

import math

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import float_bits, signed
from psa.kernels.jit import inlined

Rng = NDArray[np.uint64]

_MANTISSA = (1 << 52) - 1
_LN2 = math.log(2)
_TABLE_BITS = 11
_QUANTILES = -np.log((np.arange(1 << _TABLE_BITS) + 0.5) / (1 << _TABLE_BITS))


def stream(seed: int, *branch: int) -> Rng:
    """The generator for one branch of a seed. Different branches are independent."""
    return np.random.SeedSequence(seed, spawn_key=branch).generate_state(4, np.uint64).astype(np.uint64)


def numpy_generator(rng: Rng) -> np.random.Generator:
    """A numpy generator for work outside kernels. Making it moves `rng` on, so `rng` stays the only state."""
    generator = np.random.default_rng(rng)
    rng[:] = generator.bit_generator.random_raw(4)
    return generator


@inlined
def _rotated(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inlined
def next_word(rng: Rng) -> np.uint64:
    a, b, c, d = rng[0], rng[1], rng[2] ^ rng[0], rng[3] ^ rng[1]
    rng[0] = a ^ d
    rng[1] = b ^ c
    rng[2] = c ^ (b << np.uint64(17))
    rng[3] = _rotated(d, 45)
    return _rotated(b * np.uint64(5), 7) * np.uint64(9)


@inlined
def below(rng: Rng, limit: int) -> int:
    """A whole number from 0 to `limit` - 1, for a limit under 2**31."""
    return (signed(next_word(rng) >> np.uint64(32)) * limit) >> 32


@inlined
def uniform(rng: Rng) -> float:
    """A number in [0, 1)."""
    return signed(next_word(rng) >> np.uint64(11)) * 2.0**-53


@inlined
def exponential(rng: Rng) -> float:
    """-ln(uniform), to within 1e-4. The library's logarithm would cost as much as the rest of a step."""
    bits = float_bits(1.0 - uniform(rng))
    mantissa = (bits & _MANTISSA) * 2.0**-52
    curve = mantissa * (1.0 - mantissa) * (0.4380733 + mantissa * (0.0803074 * mantissa - 0.2366939))
    return _LN2 * (1023 - (bits >> 52) - mantissa - curve)


@inlined
def coarse_exponential(rng: Rng) -> float:
    """The same in steps, from a table, for loops in which even that counts. The tail is exact."""
    place = next_word(rng) >> np.uint64(64 - _TABLE_BITS)
    return _QUANTILES[place] if place else _LN2 * _TABLE_BITS + exponential(rng)
