"""The laydown grouping problem."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import numbers
from psa.core.parameters import POSITIVE, Option, Rule
from psa.core.problem import Verdict, first_faults
from psa.core.state import StateDict, Values
from psa.encodings.vectors import Integers
from psa.errors import InputError, blaming
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.problems.laydown import files
from psa.problems.reading import Columns, DecimalMark, FileEncoding, with_file_encoding, with_table_options
from psa.problems.small import SmallProblem, packed, unpacked

log = logging.getLogger("psa")

# Equations (20), (8) and (9) of Lee, A new type of clustering problem with two objectives.
OBJECTIVES = ("balance", "largest", "evenness")
_MAX_VALUES = 5_000_000
_MOST_DRAWN = 10
_HELP = """Equal groups with even means and small, even variances.
FILE is a CSV file or a workbook, with a header and a row for each item."""
_WEIGHTS_HELP = "The columns that count, as in strength=2,length.  [default: all numbers but labels]"
_OBJECTIVE_HELP = """The largest variance within a group plus G times that between groups (the default);
or, under --cap, the largest alone, or how far the variances are from even."""


class Laydown(SmallProblem):
    """Split items into groups of equal size, with even means and small, even variances.

    A solution is each item's group, counted from 0.

    Args:
        characteristics: A row for each item, and a column for each thing measured.
        groups: How many, from 2. Each needs two items or more; their sizes may differ by one.
        weights: How much each column counts. By default all count alike.
        objective: "balance" is the largest variance within a group, plus `groups` times the variance between
            their means. "largest" is the former alone, and "evenness" how far the variances are from even.
            These two need a `cap`.
        cap: On the variance between the groups' means, in units of the variance of all items.
    """

    name = "laydown"
    formats = (".csv", ".xlsx")

    def __init__(
        self,
        characteristics: ArrayLike,
        groups: int,
        *,
        weights: ArrayLike | None = None,
        objective: str = "balance",
        cap: float | None = None,
    ) -> None:
        self._values = values = numbers("characteristics", characteristics, (None, None))
        if len(values) > files.MAX_ITEMS or values.size > _MAX_VALUES:
            raise InputError(f"the limits are {files.MAX_ITEMS:,} items and {_MAX_VALUES:,} values")
        self._groups: int = Rule(int, 2).checked("groups", groups)
        if len(values) < 2 * groups:
            raise InputError(f"{len(values)} items are too few for {groups} groups of two or more")
        self._objective: str = Rule(str, choices=OBJECTIVES).checked("objective", objective)
        self._cap: float | None = None if cap is None else POSITIVE.checked("cap", cap)
        if cap is None and objective != "balance":
            raise InputError(f"the objective {objective} needs a cap on the variance between groups (--cap)")
        shape = (values.shape[1],)
        self._weights = numbers("weights", np.ones(shape) if weights is None else weights, shape, least=0)
        spans = np.ptp(values, axis=0)
        self._used = np.flatnonzero((spans > 0) & (self._weights > 0))
        if not len(self._used):
            raise InputError("no characteristic varies and has a weight")
        scaled = (values - values.min(axis=0))[:, self._used] / spans[self._used]
        self._standardised = (scaled - scaled.mean(axis=0)) / scaled.std(axis=0, ddof=1)
        self._shares = self._weights[self._used] / self._weights[self._used].sum()
        self._headings = [f"x{column}" for column in range(values.shape[1])]
        self._rows: files.Rows | None = None

    @classmethod
    @with_file_encoding
    @with_table_options([files.GROUP_COLUMN])
    def read(
        cls,
        path: Annotated[str | os.PathLike[str], Option(_HELP)],
        groups: Annotated[int, Option("Number of groups.", "G")],
        *,
        weights: Annotated[Mapping[str, float] | str | None, Option(_WEIGHTS_HELP, "LIST")] = None,
        objective: Annotated[str, Option(_OBJECTIVE_HELP, choices=OBJECTIVES)] = "balance",
        cap: Annotated[
            float | None, Option("On the variance between groups; that of all items is 1.")
        ] = None,
        encoding: FileEncoding = None,
        column: Columns = None,
        decimal_mark: DecimalMark = None,
    ) -> Self:
        """Read a CSV file or a workbook, with a header and a row for each item.

        Args:
            path: The file.
            groups: How many groups to make.
            weights: The columns that count, as in `{"strength": 2, "length": 1}` or `"strength=2,length"`. By
                default all columns of numbers count alike, but for labels.
            objective: As for `Laydown`.
            cap: As for `Laydown`.
            encoding: The code page of files that are not Unicode, such as "cp1252". It serves for a start
                too.
            column: Which heading is which column, as in `{"laydown": "Group"}` or `["ignore=Price"]`.
            decimal_mark: "point" or "comma", for a table whose numbers do not show it.

        Returns:
            The problem.

        Raises:
            InputError: The file is unreadable or malformed, or an argument is refused.
        """
        if weights is not None and not isinstance(weights, Mapping):
            weights = files.parse_weights(str(weights))
        rows, weight_of = files.read_items(Path(path), weights)
        values = [[row[place] for place in weight_of] for row in rows[1:]]
        with blaming(path):
            problem = cls(values, groups, weights=list(weight_of.values()), objective=objective, cap=cap)
        problem._name, problem._rows = Path(path).stem, rows
        problem._headings = [rows[0][place] for place in weight_of]
        for place in np.flatnonzero(np.ptp(problem._values, axis=0) == 0):
            log.warning("%s: column %r is constant, and is left out", path, problem._headings[place])
        return problem

    @property
    def _mean_variance(self) -> float:
        """Within the groups, when the variance between them is at the cap (AV*), or is 0 under `balance`."""
        items, groups = len(self._values), self._groups
        between = 0.0 if self._objective == "balance" else self._cap or 0.0
        size = -(-items // groups) if self._objective == "largest" else items / groups
        return max(items - 1 - size * (groups - 1) * between, 0) / (items - groups)

    @property
    def bound(self) -> float:
        return 0.0 if self._objective == "evenness" else self._mean_variance

    def describe(self) -> str:
        names = [self._headings[column] for column in self._used]
        if np.ptp(self._shares):
            names = [f"{self._headings[column]} x {self._weights[column]:g}" for column in self._used]
        goal = self._objective + (f" under a cap of {self._cap:g}" if self._cap else "")
        size = f"{len(self._values):,} items in {self._groups:,} groups, by {', '.join(names)}; {goal}"
        return self._titled(size)

    def vectors(self, sized: bool = False) -> VectorNeighbourhood:
        from psa.problems.laydown.neighbourhood import GroupingNeighbourhood

        return GroupingNeighbourhood(
            self._standardised, self._shares, self._groups, self._objective, self._cap, self._mean_variance
        )

    def check(self, values: Values) -> Verdict:
        groups, least = self._groups, len(values) // self._groups
        most = -(-len(values) // groups)
        sizes = np.bincount(values, minlength=groups)
        members = np.split(self._standardised[values.argsort(kind="stable")], sizes.cumsum()[:-1])
        variances = np.array([group.var(axis=0, ddof=1) for group in members if len(group) > 1])
        means = [group.mean(axis=0) for group in members if len(group)]
        between = np.square(means).sum(axis=0) / (groups - 1)
        terms = {
            "balance": variances.max(axis=0) + groups * between,
            "largest": variances.max(axis=0),
            "evenness": np.square(variances - self._mean_variance).sum(axis=0),
        }
        objective = float(self._shares @ terms[self._objective])
        allowed = f"{least} or {most}" if most > least else least
        faults = [
            f"group {group + 1} has {sizes[group]} items, not {allowed}"
            for group in np.flatnonzero((sizes < least) | (sizes > most))
        ] + [
            f"{self._headings[column]} varies by {variance:.4g} between groups; the cap is {self._cap:g}"
            for column, variance in zip(self._used, between, strict=True)
            if self._cap and variance > self._cap * (1 + 1e-6)
        ]
        summary = f"objective {objective:.6g}"
        if self.bound:
            summary += f", {objective / self.bound - 1:.3%} above the lower bound of {self.bound:.6g}"
        details = {
            "lower_bound": self.bound,
            "largest_variance": float(variances.max()),
            "between_variance": float(between.max()),
        }
        return Verdict(not faults, objective, summary, details, first_faults(faults))

    def disagreement(self, claimed: float, checked: float) -> Exception | None:
        return super().disagreement(claimed + 1e-6, checked + 1e-6)  # the objective may be all but 0

    def encode(self, solution: Any) -> Values:
        groups = numbers("a solution", solution, (len(self._values),))
        if Integers(0, self._groups - 1, len(groups)).fault_in(groups):
            raise InputError(f"a solution must give each item one of the {self._groups} groups")
        return groups.astype(np.int64)

    def _table(self) -> files.Rows:
        return self._rows or [self._headings, *self._values.tolist()]

    def read_solution(self, path: Path) -> Values:
        groups = files.read_groups(path, self._table())
        with blaming(path):
            return self.encode(groups)

    def format_solution(self, values: Values, extension: str) -> str | bytes:
        return files.format_groups(self._table(), values.tolist(), extension)

    def draw(self, axes: Any, values: Values) -> None:
        sizes, groups = np.bincount(values, minlength=self._groups), np.arange(1, self._groups + 1)
        for number, column in enumerate(self._used[:_MOST_DRAWN]):
            own, label = self._standardised[:, number], self._headings[column]
            means = np.bincount(values, own) / sizes
            deviations = np.sqrt(np.bincount(values, np.square(own - means[values])) / (sizes - 1))
            shift = 0.7 * ((number + 0.5) / min(len(self._used), _MOST_DRAWN) - 0.5)
            axes.errorbar(groups + shift, means, deviations, fmt=".", linewidth=0.8, label=label)
        axes.set(xlabel="group", ylabel="standardised mean and deviation", ylim=(-1.6, 2.2))
        axes.locator_params(axis="x", integer=True)

    def to_dict(self) -> StateDict:
        return {
            "name": self._name,
            "characteristics": self._values,
            "groups": self._groups,
            "weights": self._weights,
            "objective": self._objective,
            "cap": self._cap,
            "table": packed({"headings": self._headings, "rows": self._rows}),
        }

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        options: StateDict = {name: state.get(name) for name in ("weights", "objective", "cap")}
        problem, table = cls(state["characteristics"], state["groups"], **options), unpacked(state["table"])
        problem._name, problem._headings, problem._rows = state["name"], table["headings"], table["rows"]
        return problem
