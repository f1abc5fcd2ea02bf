"""Vehicle routing with capacities, and the travelling salesman as its one-vehicle case."""
