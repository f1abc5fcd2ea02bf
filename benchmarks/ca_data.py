"""Published sizes of covering arrays.

The data folder holds `best_known.csv` (t, v, k, N: that many rows suffice for up to k columns) and
`paper_table2.csv` (t, k, v, paper).
"""

import csv
from pathlib import Path

Cell = tuple[int, int, int]  # t, k, v


def read_rows(path: Path) -> list[dict[str, int]]:
    with path.open() as file:
        return [
            {name: int(cell) for name, cell in row.items() if cell.isdigit()} for row in csv.DictReader(file)
        ]


class Listed:
    def __init__(self, data: Path) -> None:
        self._rows = read_rows(data / "best_known.csv")

    def step(self, cell: Cell) -> tuple[int, int]:
        """The listed rows for a cell, and the most columns that are listed with them."""
        t, k, v = cell
        return min(
            (row["N"], row["k"]) for row in self._rows if (row["t"], row["v"]) == (t, v) and row["k"] >= k
        )

    def size(self, cell: Cell) -> int:
        return self.step(cell)[0]
