"""Laydown grouping (Lee): equal groups with even means and small, even variances."""

from psa.problems.laydown.problem import Laydown

__all__ = ["Laydown"]
