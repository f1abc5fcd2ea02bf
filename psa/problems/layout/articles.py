"""Articles, from a program, a JSON file or a table."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from psa.core.parameters import Rule
from psa.errors import InputError, blaming
from psa.io.sheets import is_workbook
from psa.io.tables import Table, key_of
from psa.io.text import at_line, read_json, read_text

MAX_ARTICLES = 10_000
_MAX_BYTES = 32 * 2**20

FIELDS = {
    "title": ("title", "headline", "heading", "name"),
    "text": ("text", "body", "content"),
    "width": ("width", "columns", "span", "cols"),
    "height": ("height",),
}
# The page's type, roughly: letters in a column's line, and pixels for a line.
_TITLE_TYPE, _TEXT_TYPE, _MARGINS = (22, 26), (36, 21), 32
_LETTERS_A_COLUMN = 600
_WIDEST_BY_DEFAULT = 3


class Article(NamedTuple):
    title: str
    text: str
    width: int  # in columns
    height: float  # in pixels


def checked_article(given: Any, columns: int) -> Article:
    """A width or a height that is not given follows from the length of the text."""
    if not isinstance(given, Mapping):
        raise InputError("expected an object with a title, a text, a width or a height")
    known = {
        name: value for key, value in given.items() for name in FIELDS if key_of(str(key)) in FIELDS[name]
    }
    title, text = ("" if known.get(name) is None else str(known[name]).strip() for name in ("title", "text"))
    width, height = known.get("width"), known.get("height")
    if not title and not text and height is None:
        raise InputError("it has no title, no text and no height")
    if width is None:
        width = min(1 + len(text) // _LETTERS_A_COLUMN, _WIDEST_BY_DEFAULT, columns)
    elif isinstance(width, float) and width.is_integer():
        width = int(width)
    width = Rule(int, 1).checked("its width", width)
    if width > columns:
        raise InputError(f"its width is {width} columns, and the page has {columns}")
    if height is None:
        height = _MARGINS + _height_of(title, width, *_TITLE_TYPE) + _height_of(text, width, *_TEXT_TYPE)
    return Article(title, text, width, Rule(float, 0, 1e9, exclusive=True).checked("its height", height))


def _height_of(text: str, width: int, letters: int, pixels: int) -> int:
    return pixels * sum(max(math.ceil(len(line) / (letters * width)), 1) for line in text.splitlines())


def read_articles(path: Path, columns: int) -> list[Article]:
    text = None if is_workbook(path) else read_text(path, max_bytes=_MAX_BYTES)
    if text is None or not (path.suffix.lower() == ".json" or text.lstrip().startswith(("[", "{"))):
        table = Table(
            path, FIELDS, one_of=[["text"], ["height"]], max_rows=MAX_ARTICLES, text=text, prose=True
        )
        table.report()
        return _from_table(path, table, columns)
    content = read_json(path, text)
    if isinstance(content, dict):
        content = next((value for key, value in content.items() if key.lower() == "articles"), None)
    with blaming(path):
        return checked_articles(content, columns)


def checked_articles(given: Any, columns: int) -> list[Article]:
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_ARTICLES:
        raise InputError(f"expected a list of 1 to {MAX_ARTICLES:,} articles")
    articles = []
    for number, one in enumerate(given, 1):
        with blaming(f"article {number}"):
            articles.append(checked_article(one, columns))
    return articles


def _from_table(path: Path, table: Table, columns: int) -> list[Article]:
    cells: dict[str, Any] = {
        name: table.texts(name) if name in ("title", "text") else table.numbers(name)
        for name in table.columns
    }
    if "width" in cells:
        fits = (cells["width"] >= 1) & (cells["width"] <= columns) & (cells["width"] % 1 == 0)
        table.require("width", fits, f"1 to {columns} of the page's columns")
    if "height" in cells:
        table.require("height", cells["height"] > 0, "a height above 0")
    articles = []
    for row, (line, _) in enumerate(table.rows):
        with blaming(path), at_line(line):
            articles.append(checked_article({name: column[row] for name, column in cells.items()}, columns))
    return articles
