"""The built-in problems. Nothing here knows of MPI or HDF5."""

from psa.problem import Problem
from psa.problems.covering import CoveringArray
from psa.problems.custom.stored import Stored
from psa.problems.routing import Routing

BUILT_IN: dict[str, type[Problem]] = {problem.name: problem for problem in (CoveringArray, Routing, Stored)}
