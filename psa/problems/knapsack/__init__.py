"""The 0/1 knapsack problem with several constraints."""

from psa.problems.knapsack.problem import Knapsack

__all__ = ["Knapsack"]
