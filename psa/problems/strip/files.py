"""Files of rectangles, and of their places."""

import re
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from psa.core.arrays import MAX_NUMBER, Floats
from psa.errors import InputError, blaming
from psa.io.numbers import NumberParser, is_number
from psa.io.sheets import csv_text, is_workbook
from psa.io.tables import Table
from psa.io.text import at_line, numbered_lines, read_text
from psa.io.tokeniser import table_rows
from psa.problems.placing import items_named

MAX_ITEMS = 10_000
PLACE_COLUMNS = ("item", "x", "y", "width", "height")

COLUMNS = {
    "item": ("item", "name", "id", "label", "part"),
    "width": ("width", "w"),
    "height": ("height", "h", "length"),
    "quantity": ("quantity", "qty", "count", "copies", "demand", "amount", "pcs", "pieces", "nooff"),
}
_HEADER = re.compile(r"""(?i)(^|[,;\t|])[\s"]*(width|w)\b[^,;\t|]*([,;\t|]|$)""")


def read_rectangles(path: Path, width: float | None, rotation: bool) -> tuple[float, Floats, list[str]]:
    """The strip's width, which `width` overrides, and the items' sizes and names."""
    text = None if is_workbook(path) else read_text(path, max_bytes=32 * 2**20)
    plain = None if text is None else _as_table(path, text)
    if plain:
        text, width = plain[0], width or plain[1]
    table = Table(path, COLUMNS, one_of=[("width", "height")], max_rows=MAX_ITEMS, text=text)
    if not plain:
        table.report()
    if width is None:
        raise InputError(f"{path}: a table of items does not say how wide the strip is; give that (--width)")
    sizes = np.column_stack([table.numbers("width"), table.numbers("height")])
    for name, sides in zip(("width", "height"), sizes.T, strict=True):
        table.require(name, (sides > 0) & (sides <= MAX_NUMBER), f"a length above 0 and up to {MAX_NUMBER:g}")
    across = sizes.min(axis=1) if rotation else sizes[:, 0]
    table.require("width", across <= width, f"an item that fits the strip's width of {width:g}")
    copies = np.ones(len(sizes))
    if "quantity" in table.columns:
        copies = table.numbers("quantity")
        table.require("quantity", (copies >= 0) & (copies % 1 == 0), "a whole number from 0 on")
        table.require("quantity", copies.cumsum() <= MAX_ITEMS, f"at most {MAX_ITEMS:,} items in all")
    labels = table.texts("item") if "item" in table.columns else [""] * len(sizes)
    rows = np.repeat(np.arange(len(sizes)), copies.astype(np.int64))
    return width, sizes[rows], [labels[row] or str(row + 1) for row in rows]


def _as_table(path: Path, text: str) -> tuple[str, float] | None:
    """A plain list, with a header in place of its count and its strip; and the strip's width."""
    for count_line, line in islice(numbered_lines(text), 100):
        if _HEADER.search(line) and re.search("[,;\t|]", line):
            return None
        if count := re.fullmatch(r"\s*([0-9]{1,9})[\s;,]*", line):
            return _below_count(path, text, count_line, int(count[1]))
    return None


def _below_count(path: Path, text: str, count_line: int, count: int) -> tuple[str, float]:
    if count > MAX_ITEMS:
        raise InputError(f"{path}, line {count_line}: {count:,} items; the limit is {MAX_ITEMS:,}")
    below_count = "\n" * count_line + (text + "\n").split("\n", count_line)[-1]
    rows = dict(islice(table_rows(path, below_count), MAX_ITEMS + 2))
    if len(rows) != count + 1:
        found = max(len(rows) - 1, 0)
        raise InputError(f"{path}, line {count_line}: {count} items are announced, and {found} follow")
    strip_line = min(rows)
    cell, parser = rows[strip_line][0], NumberParser(chain(*rows.values()), mixed=True)
    with blaming(path), at_line(strip_line):
        width = float(parser.plain(cell)) if is_number(cell) else 0
        if not 0 < width < 1e12:
            raise InputError(f"expected the strip's width, found {cell[:40]!r}")
    rows[strip_line] = ["width", "height"]
    return csv_text((rows.get(line, []) for line in range(1, max(rows) + 1)), guard=False), width


def read_places(path: Path, names: Sequence[str], sizes: Floats) -> Floats:
    columns = {name: [name] for name in PLACE_COLUMNS}
    table = Table(path, columns, one_of=[PLACE_COLUMNS], max_rows=2 * MAX_ITEMS)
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
