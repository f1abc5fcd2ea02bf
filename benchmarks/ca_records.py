"""The arrays in `records/`, which are below the sizes that Colbourn's tables list.

`keep` adds the finds among some run files, such as those of `jobs/hunt.toml`. It needs the list, as a
CSV file with the columns t, v, k and N: N rows suffice for up to k columns. `submit` writes the arrays as the
plain files and the `claims.csv` that the keepers of ca-tools take.
"""

import argparse
import csv
import lzma
import re
from pathlib import Path
from typing import NamedTuple

import psa
from psa.api import load_run

RECORDS = Path(__file__).parent / "records"
CLAIMS = "t", "v", "k", "N", "file", "source_detail", "construction", "builds_on", "credit", "notes"

Cell = tuple[int, int, int]  # t, k, v


class Listed:
    def __init__(self, path: Path) -> None:
        with path.open() as file:
            self._rows = [{name: int(row[name]) for name in "tvkN"} for row in csv.DictReader(file)]

    def step(self, cell: Cell) -> tuple[int, int]:
        """The listed rows for a cell, and the most columns that are listed with them."""
        t, k, v = cell
        return min(
            (row["N"], row["k"]) for row in self._rows if (row["t"], row["v"]) == (t, v) and row["k"] >= k
        )

    def size(self, cell: Cell) -> int:
        return self.step(cell)[0]


class Kept(NamedTuple):
    """A file has three comments, which give its size, its command and its origin, and then the array."""

    cell: Cell
    listed: int
    command: str
    origin: str
    lines: list[str]

    @classmethod
    def read(cls, path: Path) -> "Kept":
        sizes, command, origin, *lines = lzma.decompress(path.read_bytes()).decode().splitlines()
        t, k, v = map(int, re.findall(r"\d+", path.name))
        return cls((t, k, v), int(sizes.split()[-1]), command[2:], origin[2:], lines)

    @property
    def name(self) -> str:
        return "ca_t{}_k{}_v{}.txt".format(*self.cell)

    def write(self) -> None:
        notes = f"{len(self.lines)} rows; listed size: {self.listed}", self.command, self.origin
        text = "\n".join([*(f"# {note}" for note in notes), *self.lines, ""])
        (RECORDS / f"{self.name}.xz").write_bytes(
            lzma.compress(text.encode(), preset=9 | lzma.PRESET_EXTREME)
        )


def kept_arrays() -> list[Kept]:
    return sorted(
        map(Kept.read, RECORDS.glob("*.txt.xz")), key=lambda one: (one.cell[0], one.cell[2], one.cell[1])
    )


def found_in(path: Path, listed: Listed) -> Kept | None:
    run = load_run(path)
    result, problem = run.result, run.problem
    if not (isinstance(problem, psa.CoveringArray) and result.feasible and len(set(problem.levels)) == 1):
        return None
    t, k, v = cell = problem.strength, len(problem.levels), problem.levels[0]
    budget = " ".join(
        f"--{name} {run.settings[name]:g}" for name in ("time", "steps", "target") if run.settings.get(name)
    )
    command = f"psa solve ca -t {t} -k {k} -v {v} --ranks {result.ranks} {budget} --seed {result.seed}"
    origin = f"after {result.seconds_to_best:.1f} s: {result.details['origin']}"
    return Kept(
        cell,
        listed.size(cell),
        command,
        origin,
        [" ".join(map(str, row)) for row in result.solution.tolist()],
    )


def keep(listing: Path, runs: list[Path]) -> None:
    """One array for each step of the table: the widest, and of those the smallest."""
    listed, best = Listed(listing), {}
    every = [*kept_arrays(), *filter(None, (found_in(path, listed) for path in runs))]
    for one in sorted(every, key=lambda one: (one.cell[1], -len(one.lines))):
        if len(one.lines) < listed.size(one.cell):
            best[one.cell[0], one.cell[2], listed.step(one.cell)] = one._replace(listed=listed.size(one.cell))
    for one in best.values():
        one.write()
    for path in set(RECORDS.glob("*.txt.xz")) - {RECORDS / f"{one.name}.xz" for one in best.values()}:
        path.unlink()


def summary() -> str:
    arrays = kept_arrays()
    furthest = sorted(arrays, key=lambda one: len(one.lines) / one.listed)[:3]
    sizes = "; ".join(f"{one.cell}: {len(one.lines):,} for {one.listed:,}" for one in furthest)
    return (
        f"There are **{len(arrays)}**, each at a different step of the list. The furthest below are {sizes}."
    )


def submit(folder: Path, credit: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "claims.csv").open("w", newline="") as file:
        claims = csv.writer(file)
        claims.writerow(CLAIMS)
        for one in kept_arrays():
            (folder / one.name).write_text("\n".join([*one.lines, ""]))
            (t, k, v), construction = one.cell, one.origin.partition(": ")[2]
            source = f"psa {psa.__version__}"
            claims.writerow(
                [t, v, k, len(one.lines), one.name, source, construction, "", credit, one.command]
            )
    print(f"{folder}/claims.csv: fill in builds_on, with ids from the keepers' references.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    keeping, submitting = map(commands.add_parser, ("keep", "submit"))
    keeping.add_argument("listing", type=Path)
    keeping.add_argument("runs", type=Path, nargs="*")
    submitting.add_argument("folder", type=Path)
    submitting.add_argument("--credit", default="the psa project")
    for command, work in ((keeping, keep), (submitting, submit)):
        command.set_defaults(work=work)
    options = vars(parser.parse_args())
    options.pop("work")(**options)


if __name__ == "__main__":
    main()
