"""Users' own problems: a kind of solution and a cost function."""

from psa.encodings.vectors import Bits, Integers, Permutation, Reals
from psa.problems.plugin.problem import Custom, Move

__all__ = ["Bits", "Custom", "Integers", "Move", "Permutation", "Reals"]
