"""The built-in problems. Nothing here knows of MPI or HDF5."""

from psa.core.problem import Problem
from psa.problems.covering.problem import CoveringArray
from psa.problems.knapsack import Knapsack
from psa.problems.laydown import Laydown
from psa.problems.layout import Layout
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.routing import Routing
from psa.problems.strip import Strip

BUILT_IN: dict[str, type[Problem]] = {
    kind.name: kind for kind in (CoveringArray, Routing, Knapsack, Laydown, Layout, Strip, CustomMetadata)
}
