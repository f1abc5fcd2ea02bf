"""The knapsack problem."""

import math
import os
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import Floats, numbers
from psa.core.background import in_background
from psa.core.parameters import Option
from psa.core.problem import Verdict, first_faults
from psa.core.state import StateDict, Values
from psa.encodings.vectors import Bits
from psa.errors import InputError, blaming
from psa.io.vectors import format_vectors, read_vectors
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.problems.knapsack.orlib import MAX_ITEMS, MAX_WEIGHTS, read_orlib
from psa.problems.reading import FileEncoding, with_file_encoding
from psa.problems.small import SmallProblem, plain_number

_HELP = """The most profitable items within several capacities. FILE is in a layout of the OR-Library."""


class Knapsack(SmallProblem):
    """Take the items of the greatest total profit whose weights stay within every capacity.

    The objective is the profit. A solution has a 1 for each item taken, and else a 0.

    Args:
        profits: One for each item. No number here may be negative.
        weights: A row for each capacity, with a column for each item.
        capacities: The most that each row's weights may add up to.
    """

    name = "knapsack"
    sign = -1
    formats = (".txt", ".csv", ".json")

    def __init__(self, profits: ArrayLike, weights: ArrayLike, capacities: ArrayLike) -> None:
        self._profits = numbers("profits", profits, (None,), least=0)
        self._capacities = numbers("capacities", capacities, (None,), least=0)
        self._weights = numbers("weights", weights, (len(self._capacities), len(self._profits)), least=0)
        if not 0 < self._weights.size <= MAX_WEIGHTS or len(self._profits) > MAX_ITEMS:
            raise InputError(f"there must be 1 to {MAX_ITEMS:,} items, and 1 to {MAX_WEIGHTS:,} weights")

    @classmethod
    @with_file_encoding
    def read(
        cls,
        path: Annotated[str | os.PathLike[str], Option(_HELP)],
        *,
        instance: Annotated[
            str | int | None, Option("Indices count from 0.  [default: 0]", "NAME_OR_INDEX")
        ] = None,
        encoding: FileEncoding = None,
    ) -> Self:
        """Read a file in a layout of the OR-Library.

        Args:
            path: The file.
            instance: Which of its instances: a name, or an index from 0. By default it is the first.
            encoding: The code page of files that are not Unicode, such as "cp1252". It serves for a start
                too.

        Returns:
            The problem.

        Raises:
            InputError: The file is unreadable or malformed, or an argument is refused.
        """
        return cls.from_dict(read_orlib(Path(path), instance)._asdict())

    @cached_property
    def _shadow_prices(self) -> Floats:
        """What a unit of each capacity is worth, if items may be taken in part."""
        from scipy.optimize import linprog

        units, money = np.maximum(self._weights.max(axis=1), 1e-300), self._profits.max() or 1.0
        capacities = np.minimum(self._capacities, self._weights.sum(axis=1)) / units
        costs, weights = -self._profits / money, self._weights / units[:, None]
        relaxed = in_background(
            "solving the relaxation", lambda: linprog(costs, weights, capacities, bounds=(0, 1))
        )
        if not relaxed.success:
            return np.zeros(len(units))
        return np.asarray(np.maximum(-relaxed.ineqlin.marginals, 0) * money / units)

    @cached_property
    def _most_profit(self) -> float:
        """Any prices give a bound, so this does not rest on the accuracy of those."""
        prices = self._shadow_prices
        most = prices @ self._capacities + np.maximum(self._profits - prices @ self._weights, 0).sum()
        return float(most) if (self._profits % 1).any() else math.floor(most * (1 + 1e-12))

    @property
    def bound(self) -> float:
        return -self._most_profit

    def describe(self) -> str:
        constraints, items = self._weights.shape
        size = f"knapsack of {items:,} items and {constraints:,} constraint{'s' if constraints > 1 else ''}"
        return self._titled(size)

    def vectors(self, sized: bool = False) -> VectorNeighbourhood:
        from psa.problems.knapsack.neighbourhoods import FlippingNeighbourhood, RepairingNeighbourhood

        kind = FlippingNeighbourhood if sized else RepairingNeighbourhood
        return kind(self._profits, self._weights, self._capacities, self._shadow_prices)

    def check(self, values: Values) -> Verdict:
        taken, count, most = values == 1, int(values.sum()), self._most_profit
        profit, loads = plain_number(math.fsum(self._profits[taken])), map(math.fsum, self._weights[:, taken])
        faults = [
            f"constraint {number} carries {load:.12g}, above its capacity of {capacity:.12g}"
            for number, (load, capacity) in enumerate(zip(loads, self._capacities, strict=True), 1)
            if load > capacity + min(1e-9 * capacity, 1e-3)
        ]
        summary = f"profit {profit:.12g} from {count} items; the upper bound is {most:.12g}"
        details = {"items": count, "upper_bound": most}
        return Verdict(not faults, profit, summary, details, first_faults(faults))

    def encode(self, solution: Any) -> Values:
        bits = numbers("a solution", solution, self._profits.shape)
        if fault := Bits(len(bits)).fault_in(bits):
            raise InputError(fault)
        return bits.astype(np.int64)

    def read_solution(self, path: Path) -> Values:
        rows = read_vectors(path, Bits(len(self._profits)).headings())
        with blaming(path):
            return self.encode(rows.ravel())

    def format_solution(self, values: Values, extension: str) -> str:
        return format_vectors(values, Bits(len(values)).headings(), extension)

    def draw(self, axes: Any, values: Values) -> None:
        shares = 100 * (self._weights / np.maximum(self._capacities, 1e-12)[:, None]).mean(axis=0)
        for bit, label, marker in [(1, "taken", "o"), (0, "left", "x")]:
            axes.plot(shares[values == bit], self._profits[values == bit], marker, label=label, markersize=4)
        axes.set(xlabel="mean share of a capacity, %", ylabel="profit")

    def to_dict(self) -> StateDict:
        return {
            "name": self._name,
            "profits": self._profits,
            "weights": self._weights,
            "capacities": self._capacities,
        }

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        problem = cls(state["profits"], state["weights"], state["capacities"])
        problem._name = state["name"]
        return problem
