"""Covering arrays: every choice of symbols for every t columns appears in some row."""

from psa.problems.covering.problem import CoveringArray

__all__ = ["CoveringArray"]
