"""What layouts and packings share. A solution has a row for each item, which begins with its number."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats, numbers
from psa.core.state import Values
from psa.errors import InputError
from psa.io.sheets import unguarded
from psa.io.tables import Table


def encoded_rows(solution: Any, items: int, width: int) -> Values:
    rows = numbers("a solution", solution, (None, width))
    known = np.isin(rows[:, 0], np.arange(items))
    if not known.all():
        row = known.argmin()
        raise InputError(f"row {row + 1} places item {rows[row, 0]:g}; the items are 0 to {items - 1}")
    return rows.ravel()


def order_in(rows: Floats, items: int) -> NDArray[np.int64]:
    """The items as the rows first name them, and then those that they leave out."""
    named = np.append(rows[:, 0].astype(np.int64), np.arange(items))
    return named[np.sort(np.unique(named, return_index=True)[1])]


def items_named(table: Table, column: str, names: Sequence[str]) -> list[int]:
    """Items of one name take its rows in turn."""
    holders: dict[str, deque[int]] = defaultdict(deque)
    for item, name in enumerate(names):
        holders[name].append(item)
    items = []
    for (line, _), cell in zip(table.rows, table.texts(column), strict=True):
        waiting = holders.get(cell) or holders.get(unguarded(cell))
        if not waiting:
            raise table.fault(line, f"there is no {column} {cell[:40]!r}")
        items.append(waiting.popleft() if len(waiting) > 1 else waiting[0])
    return items


def miscounts(rows: Floats, names: Sequence[str], noun: str) -> Iterator[str]:
    counts = np.bincount(rows[:, 0].astype(np.int64), minlength=len(names))
    for item in np.flatnonzero(counts != 1).tolist():
        yield f"{noun} {names[item]} is " + (f"placed {counts[item]} times" if counts[item] else "not placed")


def overlaps(items: Floats, boxes: Floats, names: Sequence[str], slack: float) -> Iterator[str]:
    """Each box is x, y, width and height. A box is named with the first that it runs into."""
    order = boxes[:, 1].argsort(kind="stable")
    items, (left, low, width, height) = items[order].astype(np.int64), boxes[order].T
    right, ends = left + width, np.searchsorted(low, low + height - slack)
    for box, end in enumerate(ends.tolist()):
        later = slice(box + 1, end)
        hits = (left[later] < right[box] - slack) & (left[box] < right[later] - slack)
        if hits.any():
            yield f"{names[items[box]]} and {names[items[box + 1 + hits.argmax()]]} overlap"


def draw_boxes(axes: Any, items: Floats, boxes: Floats, names: Sequence[str]) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Rectangle

    shapes = [Rectangle((x, y), width, height) for x, y, width, height in boxes]
    colours = [f"C{int(item)}" for item in items]
    patches = PatchCollection(shapes, facecolors=colours, edgecolors="black", linewidths=0.5, alpha=0.6)
    axes.add_collection(patches)
    if len(items) <= 60:
        for item, centre in zip(items, boxes[:, :2] + boxes[:, 2:] / 2, strict=True):
            axes.text(*centre, names[int(item)][:12], ha="center", va="center", fontsize=6)
    axes.grid(False)
