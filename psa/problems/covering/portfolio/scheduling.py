"""Which cells a portfolio works on, by which lines, and whose turn it is."""

import math
from collections import defaultdict

from psa.problems.covering.portfolio import group_line
from psa.problems.covering.portfolio.cells import MOST_TABLE_BYTES, Cell, Shelf
from psa.problems.covering.portfolio.constructions import direct, recipes
from psa.problems.covering.portfolio.family_line import FamilyLine
from psa.problems.covering.portfolio.geometry import has_space
from psa.problems.covering.portfolio.lines import (
    CyclotomyLine,
    GreedyLine,
    Line,
    RecipeLine,
    RepackingLine,
    ShrinkingLine,
)
from psa.problems.covering.problem import MAX_ROWS, MAX_TUPLES

_QUICK_START = 0.1  # seconds; a greedy start that takes longer gives way to a quicker one


class Scheduler:
    """Stride scheduling: each line gets effort in proportion to its share."""

    def __init__(self, goal: Cell) -> None:
        self.goal, self.shelf = goal, Shelf(_cells_behind(goal))
        self._lines_of = {cell: self._lines_for(cell) for cell in self.shelf.best}
        self.lines = [line for lines in self._lines_of.values() for line in lines]
        self._shares: dict[Line, float] = {}
        self.now = 0.0  # the turn of the line that went last

    def add(self, line: Line) -> None:
        self._lines_of[line.cell].append(line)
        self.lines.append(line)

    def fill_in_direct_arrays(self) -> None:
        for cell in reversed(self.shelf.best):
            if known := direct(cell):
                self.shelf.offer(cell, *known)
        self.rebuild()

    def rebuild(self) -> None:
        """Bring the recipes up to date with their ingredients, from the smallest cell up."""
        changed = self.shelf.changed
        for lines in reversed(self._lines_of.values()) if changed else ():
            for line in lines:
                if isinstance(line, RecipeLine) and changed.intersection(line.recipe.ingredients):
                    line.rebuild()
        changed.clear()

    def first_line(self) -> Line | None:
        """The line that gives the goal an array soonest, perhaps by way of an ingredient."""
        return self._quickest(self.goal)[1]

    def first_seconds(self) -> float:
        return self._quickest(self.goal)[0]

    def next_line(self) -> Line | None:
        for line in self.lines:
            line.close_books()
        self._share_out()
        for line in self.lines:
            # A line that had no share does not save up turns.
            line.turn = line.turn if line in self._shares else max(line.turn, self.now)
        # A line goes once it has earned its shortest attempt.
        due = {line: line.turn + line.least_effort() / share for line, share in self._shares.items()}
        if not due:
            return None
        line = min(due, key=due.__getitem__)
        self.now, line.share = max(self.now, line.turn), self._shares[line]
        return line

    def _quickest(self, cell: Cell) -> tuple[float, Line | None]:
        if self.shelf.best[cell]:
            return 0.0, None
        ways: list[tuple[float, Line | None]] = [(math.inf, None)]
        for line in self._lines_of[cell]:
            if isinstance(line, RecipeLine) and line.recipe.name == "fusion":
                seconds, first = self._quickest(line.recipe.ingredients[0])
                ways.append((_QUICK_START + 3 * seconds, first))
            elif (seconds := line.first_seconds()) < math.inf:
                ways.append((seconds, line))
        return min(ways, key=lambda way: way[0])

    def _share_out(self) -> None:
        """A line's share follows from its own weight, and from how much its cell matters to the goal."""
        importance, weights = defaultdict(float, {self.goal: 1.0}), {}
        for cell, lines in self._lines_of.items():
            if importance[cell] and self.shelf.rows(cell) > cell.bound:
                for line in lines:
                    weights[line] = importance[cell] * line.weight()
                    for part, appetite in line.appetites().items():
                        importance[part] = max(importance[part], importance[cell] * appetite)
        total = sum(weights.values())
        self._shares = {line: weight / total for line, weight in weights.items() if weight}

    def _lines_for(self, cell: Cell) -> list[Line]:
        kinds: list[type[Line]] = [ShrinkingLine if cell.has_table else RepackingLine]
        has_family = bool(cell.symbols) and has_space(cell.levels[0], cell.strength)
        if cell.has_table or (
            cell == self.goal
            and not has_family
            and cell.tuples <= MAX_TUPLES
            and cell.index_bytes < 3 * MOST_TABLE_BYTES
        ):
            kinds.append(GreedyLine)
        if has_family:
            kinds.append(FamilyLine)
        if cell.symbols and cell.tuples <= group_line.MOST_TUPLES:
            kinds.append(group_line.GroupLine)
        if cell.symbols and cell.strength > 2:
            kinds.append(CyclotomyLine)
        usable = [recipe for recipe in recipes(cell) if set(recipe.ingredients) <= self.shelf.best.keys()]
        return [
            *(kind(cell, self.shelf) for kind in kinds),
            *(RecipeLine(cell, self.shelf, recipe) for recipe in usable),
        ]


def _cells_behind(goal: Cell) -> list[Cell]:
    """The goal, its ingredients and theirs, each before its own ingredients."""
    cells = [goal]
    for cell in cells:
        parts = dict.fromkeys(part for recipe in recipes(cell) for part in recipe.ingredients)
        cells += [part for part in parts if part not in cells and part.likely_rows < MAX_ROWS]
    return [goal, *sorted(cells[1:], key=lambda cell: (-cell.strength, -cell.columns, cell.levels[0]))]
