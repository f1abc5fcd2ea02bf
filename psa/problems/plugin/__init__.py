"""Users' own problems: an encoding and a cost function."""

from psa.encodings.vectors import Bits, Integers, Permutation, Reals
from psa.problems.plugin.code import Move
from psa.problems.plugin.problem import Custom

__all__ = ["Bits", "Custom", "Integers", "Move", "Permutation", "Reals"]
