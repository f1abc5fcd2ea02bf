"""The capabilities `real_vector`, `objectives` and `evaluation`: a function to evaluate at many points."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from psa.core.state import Values
from psa.encodings.vectors import Encoding, Vectors

# [point, column]: the point, then its costs, then its constraints' values, which must be at most 0.
Rows = NDArray[np.float64]


class Evaluator(ABC):
    encoding: Encoding
    objectives: int
    goals: NDArray[np.float64] | None  # the costs that would do, for several objectives
    margins: NDArray[np.float64]  # [constraint]: how far below 0 a repair should bring its value
    has_equalities: bool
    is_compiled: bool
    seconds: float  # roughly, for a point, if it is not compiled
    rows_evaluated = 0  # in the last call

    @abstractmethod
    def evaluate_rows(self, rows: Rows, deadline: float) -> None:
        """Fill in the rows after their points, for as long as there is time. It may improve the points."""

    @abstractmethod
    def crossover(self, mothers: Vectors, fathers: Vectors, generator: np.random.Generator) -> Vectors: ...


def points_in(values: Values, encoding: Encoding, objectives: int) -> Vectors:
    """With several objectives a solution is a front: a row for each point, followed by its costs."""
    width = len(encoding) + (objectives if objectives > 1 else 0)
    return values.reshape(-1, width)[:, : len(encoding)].astype(encoding.dtype)
