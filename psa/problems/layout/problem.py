"""The newspaper layout problem."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np

from psa.core.arrays import Floats, numbers
from psa.core.parameters import Option, Rule
from psa.core.problem import Verdict, first_faults
from psa.core.state import StateDict, Values
from psa.errors import InputError, blaming
from psa.io.sheets import csv_text
from psa.io.tables import Table
from psa.io.text import read_json, read_text
from psa.methods.annealing.vectors import VectorNeighbourhood
from psa.problems.layout.articles import FIELDS, MAX_ARTICLES, checked_articles, read_articles
from psa.problems.layout.neighbourhood import NO_GAP, ColumnNeighbourhood
from psa.problems.layout.page import page_of, places_in_page
from psa.problems.placing import draw_boxes, encoded_rows, miscounts, overlaps
from psa.problems.reading import Columns, DecimalMark, FileEncoding, with_file_encoding, with_table_options
from psa.problems.small import SmallProblem, packed, plain_number, unpacked

_COLUMNS = Rule(int, 1, 100)
_PLACE = ("article", "column", "top")
_HELP = """A newspaper page with small gaps. FILE is JSON or a table of articles: title, text and,
if known, width (columns) and height (pixels). --solution page.html lays itself out in a browser."""


class Layout(SmallProblem):
    """Place articles on a page, so that the mean height of the gaps is least.

    A solution has a row for each article: its number and its first column, both from 0, and its top.

    Args:
        articles: A mapping for each, with a `title`, a `text`, a `width` in columns and a `height` in pixels.
            The last two can follow from the text.
        columns: How many the page has, up to 100.
    """

    name = "layout"
    formats = (".csv", ".json", ".html")

    def __init__(self, articles: Sequence[Mapping[str, Any]], columns: int) -> None:
        self._columns: int = _COLUMNS.checked("columns", columns)
        self._articles = checked_articles(articles, columns)
        self._sizes = np.array([(article.width, article.height) for article in self._articles])

    @classmethod
    @with_file_encoding
    @with_table_options(FIELDS)
    def read(
        cls,
        path: Annotated[str | os.PathLike[str], Option(_HELP)],
        columns: Annotated[int, Option("The page's columns.", "C")],
        *,
        encoding: FileEncoding = None,
        column: Columns = None,
        decimal_mark: DecimalMark = None,
    ) -> Self:
        """Read a JSON list of articles, or a table with a row for each.

        Args:
            path: The file.
            columns: How many the page has.
            encoding: The code page of files that are not Unicode, such as "cp1252". It serves for a start
                too.
            column: Which heading is which column, as in `{"title": "Story"}` or
                `["title=Story", "ignore=Notes"]`.
            decimal_mark: "point" or "comma", for a table whose numbers do not show it.

        Returns:
            The problem.

        Raises:
            InputError: The file is unreadable or malformed, or an argument is refused.
        """
        articles = read_articles(Path(path), _COLUMNS.checked("columns", columns))
        problem = cls([article._asdict() for article in articles], columns)
        problem._name = Path(path).stem
        return problem

    @property
    def bound(self) -> float:
        return 0

    def describe(self) -> str:
        return self._titled(f"{len(self._articles):,} articles in {self._columns} columns")

    def vectors(self, sized: bool = False) -> VectorNeighbourhood:
        return ColumnNeighbourhood(self._sizes, self._columns)

    def _boxes(self, rows: Floats) -> Floats:
        return np.column_stack([rows[:, 1:], self._sizes[rows[:, 0].astype(np.int64)]])

    @property
    def _names(self) -> list[str]:
        return [str(number + 1) for number in range(len(self._articles))]

    def check(self, values: Values) -> Verdict:
        rows = self.decode(values)
        left, top, width, height = self._boxes(rows).T
        foot, gaps = float((top + height).max(initial=0)), []
        for column in range(self._columns):
            inside = (left <= column) & (column < left + width)
            tops, bottoms = np.sort(top[inside]), np.sort((top + height)[inside])
            gaps += (np.append(tops, foot) - np.append(0, bottoms)).tolist()
        gaps = [gap for gap in gaps if gap > NO_GAP]
        outside = (left < 0) | (left % 1 > 0) | (left + width > self._columns) | (top < 0)
        faults = [
            *miscounts(rows, self._names, "article"),
            *(f"article {article + 1:.0f} is not within the page's columns" for article in rows[outside, 0]),
            *overlaps(rows[:, 0], self._boxes(rows), self._names, NO_GAP),
        ]
        mean, empty = sum(gaps) / max(len(gaps), 1), sum(gaps) / max(foot * self._columns, NO_GAP)
        details = {
            "gaps": len(gaps),
            "page_height": plain_number(foot),
            "empty_area": plain_number(sum(gaps)),
        }
        summary = f"mean gap {mean:.4g} px in {len(gaps)} gaps; page height {foot:.10g} px, {empty:.2%} empty"
        return Verdict(not faults, mean, summary, details, first_faults(faults))

    def encode(self, solution: Any) -> Values:
        return encoded_rows(solution, len(self._articles), 3)

    def decode(self, values: Values) -> Floats:
        return values.reshape(-1, 3)

    def read_solution(self, path: Path) -> Values:
        """Files count articles and columns from 1."""
        text = None if path.suffix.lower() == ".xlsx" else read_text(path)
        places: Any
        if text and text.lstrip().startswith("<"):
            places = places_in_page(text)
        elif text and text.lstrip().startswith("["):
            try:
                places = [[place[name] for name in _PLACE] for place in read_json(path, text)]
            except (KeyError, TypeError):
                raise InputError(f"{path}: expected a list of objects with {', '.join(_PLACE)}") from None
        else:
            columns = {name: [name] for name in _PLACE}
            table = Table(path, columns, one_of=[_PLACE], max_rows=2 * MAX_ARTICLES, text=text, prose=True)
            places = np.column_stack([table.numbers(name) for name in _PLACE])
        with blaming(path):
            rows = numbers("the places", places, (None, 3))
            articles, count = rows[:, 0], len(self._articles)
            if strays := articles[~np.isin(articles - 1, range(count))].tolist():
                raise InputError(f"there is no article {strays[0]:g}; they count from 1 to {count}")
            return self.encode(rows - (1, 1, 0))

    def format_solution(self, values: Values, extension: str) -> str:
        places = [(int(article), int(column), top) for article, column, top in self.decode(values).tolist()]
        if extension == ".html":
            return page_of(self._name or "Articles", self._articles, places)
        header = (*_PLACE, "width", "height", "title")
        rows = [
            (article + 1, column + 1, top, *self._articles[article][2:], self._articles[article].title)
            for article, column, top in places
        ]
        if extension == ".json":
            return json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=1) + "\n"
        return csv_text([header, *rows])

    def draw(self, axes: Any, values: Values) -> None:
        rows = self.decode(values)
        boxes = self._boxes(rows)
        draw_boxes(axes, rows[:, 0], boxes + np.array([0.5, 0, 0, 0]), self._names)
        foot = (boxes[:, 1] + boxes[:, 3]).max()
        axes.set(xlim=(0.5, self._columns + 0.5), ylim=(foot, 0), xlabel="column", ylabel="pixels")
        axes.locator_params(axis="x", integer=True)

    def to_dict(self) -> StateDict:
        articles = packed([article._asdict() for article in self._articles])
        return {"name": self._name, "columns": self._columns, "articles": articles}

    @classmethod
    def from_dict(cls, state: StateDict) -> Self:
        problem = cls(unpacked(state["articles"]), state["columns"])
        problem._name = state["name"]
        return problem
