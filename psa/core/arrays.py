"""Checks of the arrays of numbers that describe an instance or a solution."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psa.errors import InputError

Floats = NDArray[np.float64]
Shape = tuple[int | None, ...]  # None stands for any length

MAX_NUMBER = 1e12


def numbers(name: str, given: ArrayLike, shape: Shape, least: float = -MAX_NUMBER) -> Floats:
    """A checked copy of an array that a program gives."""
    return check_array(name, as_floats(name, given), shape, least)


def as_floats(name: str, given: ArrayLike) -> Floats:
    try:
        return np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers") from None


def check_array(name: str, array: Floats, shape: Shape, least: float = -MAX_NUMBER, row: str = "") -> Floats:
    """`row` is what a row stands for, if messages should count those from 1, as files do."""
    lengths_fit = all(want in (None, length) for want, length in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not lengths_fit:
        raise InputError(f"{name} must have the shape {str(shape).replace('None', 'any')}, not {array.shape}")
    in_range = (array >= least) & (array <= MAX_NUMBER)
    if in_range.all():
        return array
    place = np.argwhere(~in_range)[0].tolist()
    value, rule = f"{array[tuple(place)]:g}", f"must be from {least:g} to {MAX_NUMBER:g}"
    if row:
        raise InputError(f"{row} {place[0] + 1} has {value} in its {name.replace('_', ' ')}, which {rule}")
    raise InputError(f"{name}{place} is {value}, and {rule}")
