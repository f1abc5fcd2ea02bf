"""Newspaper layout (González, Rojas, Pomares, Salmerón and Merelo): articles in columns, with small gaps."""

from psa.problems.layout.problem import Layout

__all__ = ["Layout"]
