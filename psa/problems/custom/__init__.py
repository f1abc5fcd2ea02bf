"""Users' own problems: a kind of solution and a cost function."""

from psa.methods.kinds import Bits, Integers, Permutation, Reals
from psa.problems.custom.problem import Custom, Move

__all__ = ["Bits", "Custom", "Integers", "Move", "Permutation", "Reals"]
