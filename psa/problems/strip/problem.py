"""The strip packing problem."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psa.core.arrays import MAX_NUMBER, Floats, numbers
from psa.core.parameters import POSITIVE, Option, Rule
from psa.core.problem import Verdict, first_faults
from psa.core.search import Context
from psa.core.state import Solution, StateDict, Values
from psa.errors import InputError, blaming
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.problems.placing import draw_boxes, encoded_rows, miscounts, overlaps
from psa.problems.reading import Columns, DecimalMark, FileEncoding, with_file_encoding, with_table_options
from psa.problems.small import SmallProblem, packed, plain_number, unpacked
from psa.problems.strip import files
from psa.problems.strip.grid import Grid

_HELP = """Rectangles packed low in a strip. FILE has a count, the strip's width, and a width and height
on each line; or it is a table with width, height and, if wanted, item and quantity."""


class Strip(SmallProblem):
    """Pack rectangles into a strip, as low as possible.

    The objective is the height. A solution has a row for each item: its number from 0, x and y of its lower
    left corner, and its width and height as placed.

    Args:
        sizes: A width and a height for each item.
        width: That of the strip.
        rotation: Allow quarter turns.
    """

    name = "strip"
    capabilities = (*SmallProblem.capabilities, "layers")
    formats = (".csv",)

    def __init__(self, sizes: ArrayLike, width: float, *, rotation: bool = True) -> None:
        self._sizes = numbers("sizes", sizes, (None, 2), least=0)
        self._width: float = Rule(float, 0, MAX_NUMBER, exclusive=True).checked("width", width)
        self._rotation = rotation
        if not isinstance(rotation, bool):
            raise InputError(f"rotation must be true or false, not {rotation!r}")
        if not 0 < len(self._sizes) <= files.MAX_ITEMS or not self._sizes.all():
            raise InputError(f"there must be from 1 to {files.MAX_ITEMS:,} items, with sides above 0")
        too_wide = (self._sizes.min(axis=1) if rotation else self._sizes[:, 0]) > width
        if too_wide.any():
            raise InputError(f"sizes[{too_wide.argmax()}] is wider than the strip")
        self._grid = Grid(self._sizes, self._width, self._rotation)
        self._names = [str(item + 1) for item in range(len(self._sizes))]

    @classmethod
    @with_file_encoding
    @with_table_options(files.COLUMNS)
    def read(
        cls,
        path: Annotated[str | os.PathLike[str], Option(_HELP)],
        *,
        width: Annotated[
            float | None, Option("The strip's; a table needs it.  [default: the file's]")
        ] = None,
        rotation: Annotated[bool, Option("Allow quarter turns.  [default: yes]")] = True,
        encoding: FileEncoding = None,
        column: Columns = None,
        decimal_mark: DecimalMark = None,
    ) -> Self:
        """Read a plain list of rectangles, or a table of them.

        Args:
            path: The file.
            width: That of the strip. A table needs it; a list has its own, which this overrides.
            rotation: Allow quarter turns.
            encoding: The code page of files that are not Unicode, such as "cp1252". It serves for a start
                too.
            column: Which heading is which column, as in `{"quantity": "Copies"}` or
                `["quantity=Copies", "ignore=Notes"]`.
            decimal_mark: "point" or "comma", for a table whose numbers do not show it.

        Returns:
            The problem.

        Raises:
            InputError: The file is unreadable or malformed, or an argument is refused.
        """
        width = None if width is None else POSITIVE.checked("width", width)
        width, sizes, names = files.read_rectangles(Path(path), width, rotation)
        with blaming(path):
            problem = cls(sizes, width, rotation=rotation)
        problem._name, problem._names = Path(path).stem, names
        return problem

    @property
    def bound(self) -> float:
        return plain_number(self._grid.lowest / self._grid.scale)

    def describe(self) -> str:
        size = f"{len(self._sizes):,} rectangles in a strip of width {self._width:.12g}"
        return self._titled(f"{size}, {'with' if self._rotation else 'without'} rotation")

    def vectors(self, sized: bool = False) -> VectorNeighbourhood:
        from psa.problems.strip.skyline import SkylineNeighbourhood

        return SkylineNeighbourhood(self._grid)

    def layers(self, context: Context) -> tuple[Grid, Solution | None]:
        return self._grid, None if context.start is None else self._judged(context.start)

    def check(self, values: Values) -> Verdict:
        rows, names = self.decode(values), self._names
        items, (x, y, width, height) = rows[:, 0].astype(np.int64), rows[:, 1:].T
        slack = 1e-9 * float(self._sizes.min()) + 1e-13 * float(abs(rows[:, 1:]).max(initial=0))
        as_given = (abs(rows[:, 3:] - self._sizes[items]) <= slack).all(axis=1)
        turned = (abs(rows[:, :2:-1] - self._sizes[items]) <= slack).all(axis=1)
        outside = (x < -slack) | (y < -slack) | (x + width > self._width + slack)
        misshapen = ~(as_given | turned & self._rotation)
        faults = [
            *miscounts(rows, names, "item"),
            *(f"item {names[item]} has another size, or is turned" for item in items[misshapen]),
            *(f"item {names[item]} leaves the strip" for item in items[outside]),
            *overlaps(rows[:, 0], rows[:, 1:], names, slack),
        ]
        top = plain_number(float(f"{(y + height).max(initial=0):.14g}"))
        waste = 1 - float(width @ height) / (top * self._width) if top > 0 else 0.0
        summary = f"height {top:.12g}, {max(waste, 0):.2%} waste; the lower bound is {self.bound:.12g}"
        details = {"lower_bound": self.bound, "waste": waste}
        return Verdict(not faults, top, summary, details, first_faults(faults))

    def encode(self, solution: Any) -> Values:
        return encoded_rows(solution, len(self._sizes), 5)

    def decode(self, values: Values) -> Floats:
        return values.reshape(-1, 5)

    def read_solution(self, path: Path) -> Values:
        rows = files.read_places(path, self._names, self._sizes)
        with blaming(path):
            return self.encode(rows[np.lexsort(rows[:, 1:3].T)])

    def format_solution(self, values: Values, extension: str) -> str:
        return files.format_places(self.decode(values), self._names)

    def draw(self, axes: Any, values: Values) -> None:
        rows = self.decode(values)
        top = (rows[:, 2] + rows[:, 4]).max()
        draw_boxes(axes, rows[:, 0], rows[:, 1:], self._names)
        axes.set(xlim=(0, self._width), ylim=(0, top), aspect=1 if top < 6 * self._width else "auto")

    def to_dict(self) -> StateDict:
        shape = {"sizes": self._sizes, "width": self._width, "rotation": self._rotation}
        return {"name": self._name, **shape, "names": packed(self._names)}

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        problem = cls(state["sizes"], state["width"], rotation=state["rotation"])
        problem._name, problem._names = state["name"], unpacked(state["names"])
        return problem
