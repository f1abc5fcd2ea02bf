"""Covering arrays: every choice of symbols for every t columns appears in some row."""

from psa.problems.covering.problem import CoveringArray
from psa.problems.covering.suites.model import Model
from psa.problems.covering.suites.problem import Suite

__all__ = ["CoveringArray", "Model", "Suite"]
