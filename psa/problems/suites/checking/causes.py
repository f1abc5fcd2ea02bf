"""The *causes*: impossible tuples of which every part is possible.

They are found size by size, so a tuple that holds a smaller cause never comes up. Nor does one that a legal
row holds, be that of the suite or a *witness* from the solver. For a complete suite that leaves the causes
alone, and one question to the solver settles all that have the same prefix.
"""

from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from psa.kernels.bits import as_words
from psa.problems.suites.checking.families import Family, Runs, led_by
from psa.problems.suites.checking.model import CheckedModel, Rows, Tuples
from psa.problems.suites.checking.scan import Scanner
from psa.problems.suites.checking.solver import RowFinder

_QUESTIONS_AT_ONCE = 64  # their witnesses are the bits of one word
_FEWEST_TRIED, _MOST_TRIED, _MOST_CELLS_TRIED = 500, 1 << 16, 1 << 23


def find_causes(
    model: CheckedModel, families: list[Family], legal_rows: Rows, reach: Callable[[float], None]
) -> list[Tuples]:
    """Those within the families' sets, the smaller first. `reach` is told the share that is done."""
    parts = [part for family in families for part in family.parts_within(model.constrained)]
    parts.sort(key=lambda part: part.size)
    stages = list(_stages(model, parts))
    marks = model.marks.copy()
    marks[model.first_pair[model.hidden] + 1 :] = 2  # a negative value says as much by itself
    scanner = Scanner(model, legal_rows, marks, (0, 1), model.constrained)
    causes: list[Tuples] = []
    done, total = 0, 1 + sum(run_count for run_count, _ in stages)
    with closing(RowFinder(model, lambda: reach(done / total))) as finder:
        for _, batches in stages:
            found = []
            for gaps in (gaps for runs in batches for gaps in scanner.scan(runs)):
                reach(done / total)
                if len(gaps.entries):
                    found += _impossible_among(gaps.tuples(model), model, finder, scanner)
                done += len(gaps.runs)
            if found:
                causes.append(np.concatenate(found))
                scanner.excuse(causes)
    return causes


def _stages(model: CheckedModel, parts: list[Family]) -> Iterator[tuple[int, Iterator[Runs]]]:
    """The runs of each part, and their number. With negative values: once more, for rows without one."""
    hidden, twice = model.hidden, model.constrained[model.hidden]
    if twice:
        yield 1, iter([np.array([[hidden, hidden + 1]])])
    for part in parts:
        yield part.run_count(), part.runs()
        if twice:
            yield part.run_count(), (led_by(hidden, runs) for runs in part.runs())


def _impossible_among(
    tuples: Tuples, model: CheckedModel, finder: RowFinder, scanner: Scanner
) -> list[Tuples]:
    """The scanner gets the witnesses of the others."""
    impossible, all_witnesses = [], []
    while len(tuples):
        starts = np.flatnonzero((tuples[1:, :-1] != tuples[:-1, :-1]).any(axis=1)) + 1
        *groups, rest = np.split(tuples, np.r_[starts, len(tuples)][:_QUESTIONS_AT_ONCE])
        witnesses, undecided = [], []
        for group in groups:
            row = finder.row_with(group[0, :-1], group[:, -1])
            if row is None:
                impossible.append(group)
            else:
                witnesses.append(row)
                undecided.append(group)
        tuples = np.concatenate([*undecided, rest])
        if witnesses:
            tuples = _not_shown_by(np.array(witnesses), tuples, model)
            all_witnesses += witnesses
    if all_witnesses:
        scanner.add_rows(np.array(all_witnesses))
    return impossible


def _not_shown_by(witnesses: Rows, tuples: Tuples, model: CheckedModel) -> Tuples:
    holders = as_words((witnesses[:, model.column_of] == model.symbol_of).T)[:, 0]
    left = tuples[np.bitwise_and.reduce(holders[tuples], axis=1) == 0]
    if len(left) < max(_FEWEST_TRIED, 0.9 * len(tuples)):
        return left
    # In columns with many symbols a witness holds few tuples. But it mostly stays legal with one written in.
    tried = left[: min(_MOST_TRIED, _MOST_CELLS_TRIED // len(model.levels))]
    rows = np.resize(witnesses, (len(tried), len(model.levels)))
    np.put_along_axis(rows, model.column_of[tried], model.symbol_of[tried], axis=1)
    return np.concatenate([tried[~model.legal(rows)], left[len(tried) :]])
