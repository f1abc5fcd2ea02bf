"""Vehicle routing with capacities, and the travelling salesman as its one-vehicle case."""

from psa.problems.routing.problem import Routing

__all__ = ["Routing"]
