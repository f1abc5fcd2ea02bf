"""Who found a solution, and who passed it on."""

from dataclasses import replace

from psa.core.state import Solution


def finder_of(solution: Solution, rank: int) -> int:
    """Of a solution that `rank` holds."""
    return rank if solution.finder < 0 else solution.finder


def passed_on(solution: Solution, rank: int) -> Solution:
    """A solution as it leaves `rank`."""
    return replace(solution, finder=finder_of(solution, rank), sender=rank)
