"""Parallel simulated annealing on MPI."""

# ruff: noqa: E402
from psa.parallel import environment as _environment

_environment.limit_threads()  # before numpy is imported

from psa.api import load, resume, solve
from psa.core.version import VERSION as __version__
from psa.encodings.choice import Choice
from psa.encodings.vectors import Bits, Integers, Permutation, Reals
from psa.errors import InputError, SearchError
from psa.io.columns import read_table, read_text
from psa.problems.covering.problem import CoveringArray
from psa.problems.knapsack.problem import Knapsack
from psa.problems.laydown.problem import Laydown
from psa.problems.layout.problem import Layout
from psa.problems.plugin.move import Move
from psa.problems.plugin.problem import Custom
from psa.problems.routing.problem import Routing
from psa.problems.strip.problem import Strip
from psa.problems.suites.model import Model
from psa.problems.suites.problem import Suite
from psa.results.result import Result
from psa.testing import cases, parametrize

__all__ = [
    "Bits",
    "Choice",
    "CoveringArray",
    "Custom",
    "InputError",
    "Integers",
    "Knapsack",
    "Laydown",
    "Layout",
    "Model",
    "Move",
    "Permutation",
    "Reals",
    "Result",
    "Routing",
    "SearchError",
    "Strip",
    "Suite",
    "__version__",
    "cases",
    "load",
    "parametrize",
    "read_table",
    "read_text",
    "resume",
    "solve",
]
