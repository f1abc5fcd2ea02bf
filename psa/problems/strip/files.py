"""Files of rectangles, and of their places."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from psa.errors import InputError
from psa.io.sheets import csv_text, is_workbook
from psa.io.tables import Table
from psa.io.text import lines_of, read_text, table_rows
from psa.problems.placing import items_named
from psa.problems.small import MAX_NUMBER, Floats

MAX_ITEMS = 10_000
PLACE_COLUMNS = ("item", "x", "y", "width", "height")

_COLUMNS = {
    "item": ("item", "name", "id", "label", "part"),
    "width": ("width", "w"),
    "height": ("height", "h", "length"),
    "quantity": ("quantity", "qty", "count", "copies", "demand", "amount"),
}
_HEADER = re.compile(r"""(?i)(^|[,;\t|])[\s"]*(width|w)\b[^,;\t|]*([,;\t|]|$)""")


def read_rectangles(path: Path, width: float | None, rotation: bool) -> tuple[float, Floats, list[str]]:
    """The strip's width, which `width` overrides, and the items' sizes and names."""
    text = None if is_workbook(path) else read_text(path, max_bytes=32 * 2**20)
    if text is not None and (plain := _as_table(path, text)):
        text, width = plain[0], width or plain[1]
    table = Table(path, _COLUMNS, one_of=[("width", "height")], max_rows=MAX_ITEMS, text=text)
    if width is None:
        raise InputError(f"{path}: a table of items does not say how wide the strip is; give that (--width)")
    sizes = np.column_stack([table.numbers("width"), table.numbers("height")])
    for name, sides in zip(("width", "height"), sizes.T, strict=True):
        table.require(name, (sides > 0) & (sides <= MAX_NUMBER), f"a length above 0 and up to {MAX_NUMBER:g}")
    across = sizes.min(axis=1) if rotation else sizes[:, 0]
    table.require("width", across <= width, f"an item that fits the strip's width of {width:g}")
    copies = table.numbers("quantity") if "quantity" in table.columns else np.ones(len(sizes))
    if "quantity" in table.columns:
        table.require("quantity", (copies >= 0) & (copies % 1 == 0), "a whole number from 0 on")
        table.require("quantity", copies.cumsum() <= MAX_ITEMS, f"at most {MAX_ITEMS:,} items in all")
    labels = table.texts("item") if "item" in table.columns else [""] * len(sizes)
    rows = np.repeat(np.arange(len(sizes)), copies.astype(np.int64))
    return width, sizes[rows], [labels[row] or str(row + 1) for row in rows]


def _as_table(path: Path, text: str) -> tuple[str, float] | None:
    """A plain list, with a header in place of its count and its strip; and the strip's width."""
    above_header = takewhile(
        lambda line: not (_HEADER.search(line) and re.search("[,;\t|]", line)), islice(lines_of(text), 100)
    )
    counts = enumerate((re.fullmatch(r"\s*([0-9]{1,9})[\s;,]*", line) for line in above_header), 1)
    count_line, count = next((found for found in counts if found[1]), (0, None))
    if count is None:
        return None
    if int(count[1]) > MAX_ITEMS:
        raise InputError(f"{path}, line {count_line}: {int(count[1]):,} items; the limit is {MAX_ITEMS:,}")
    below_count = "\n" * count_line + (text + "\n").split("\n", count_line)[-1]
    rows = dict(islice(table_rows(path, below_count), MAX_ITEMS + 2))
    if len(rows) != int(count[1]) + 1:
        found = max(len(rows) - 1, 0)
        raise InputError(f"{path}, line {count_line}: {count[1]} items are announced, and {found} follow")
    strip_line = min(rows)
    width, rows[strip_line] = rows[strip_line][0].replace(",", "."), ["width", "height"]
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", width) or not float(width):
        raise InputError(f"{path}, line {strip_line}: expected the strip's width, found {width[:40]!r}")
    return "\n".join(";".join(rows.get(line, [])) for line in range(1, max(rows) + 1)), float(width)


def read_places(path: Path, names: Sequence[str], sizes: Floats) -> Floats:
    table = Table(
        path, {name: [name] for name in PLACE_COLUMNS}, one_of=[PLACE_COLUMNS], max_rows=2 * MAX_ITEMS
    )
    boxes = np.column_stack([table.numbers(name) for name in PLACE_COLUMNS[1:]])
    cells = table.texts("item")
    if sorted(cells) == sorted(map(str, range(len(names)))) != sorted(names):
        items = list(map(int, cells))  # another tool counts from 0
    else:
        items = items_named(table, "item", names)
    # Items of one name may differ in size, so each row gets one of its own size.
    rows = np.lexsort([*np.sort(boxes[:, 2:]).T, [names[item] for item in items]])
    alike = np.lexsort([*np.sort(sizes[items]).T, [names[item] for item in items]])
    matched = np.empty(len(items))
    matched[rows] = np.array(items)[alike]
    return np.column_stack([matched, boxes])


def format_places(rows: Floats, names: Sequence[str]) -> str:
    by_item = rows[rows[:, 0].argsort(kind="stable")].tolist()
    return csv_text([PLACE_COLUMNS, *([names[int(item)], *box] for item, *box in by_item)])
