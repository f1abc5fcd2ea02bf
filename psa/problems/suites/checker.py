"""The plain check of a suite.

It tests rows against the constraints, and counts covered tuples, by itself. But it shares the parsed model,
the column sets and the SAT reasoning with the search: a tuple that those wrongly excuse is not missed here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from psa.kernels.jit import compiled
from psa.problems.suites.column_sets import Sets, column_sets
from psa.problems.suites.parsed import ParsedModel
from psa.problems.suites.reasoning import Pairs, Reasoner

NAMED = 20
_TUPLES_AT_ONCE = 4_000_000


@dataclass
class Findings:
    required: int = 0
    missing: int = 0
    impossible: int = 0
    lower_bound: int = 0
    illegal_rows: int = 0
    faults: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of the impossible tuples


def seconds_to_examine(parsed: ParsedModel, strength: int, rows: int) -> float:
    return sum(map(len, column_sets(parsed, strength))) * rows * 7e-9


def examine(parsed: ParsedModel, strength: int, rows: NDArray[np.uint8]) -> Findings:
    """Only legal rows cover tuples, and a row with a negative value covers only tuples with that value."""
    findings, reasoner = Findings(lower_bound=len(parsed.kept)), Reasoner(parsed)
    negative_cells = parsed.is_negative[np.arange(rows.shape[1]), rows]
    legal = _legal_rows(parsed, rows, negative_cells.sum(axis=1), findings)
    for kept in parsed.kept:
        if not kept.is_in(rows).any():
            findings.faults.append(f"the row to keep from {kept.source} is not there")

    for sets in _batches(column_sets(parsed, strength), parsed.levels):
        required = np.prod(np.array(parsed.levels)[sets], axis=1)
        for number, pairs in _uncovered(sets, parsed.levels, rows[legal], negative_cells[legal]):
            negatives = sum(parsed.parameters[column].negatives[symbol] for column, symbol in pairs)
            if negatives > 1 or not reasoner.is_possible(pairs, parsed.has_negatives and not negatives):
                required[number] -= 1
                findings.impossible += negatives <= 1
                continue
            findings.missing += 1
            if findings.missing <= NAMED:
                findings.faults.append(f"missing: {parsed.in_words(pairs)}")
        findings.required += int(required.sum())
        findings.lower_bound = max(findings.lower_bound, int(required.max()))
    if findings.missing > NAMED:
        findings.faults.append(f"and {findings.missing - NAMED:,} more missing")
    findings.causes = reasoner.causes_in_words()
    return findings


def _legal_rows(
    parsed: ParsedModel, rows: NDArray[np.uint8], negatives: NDArray[np.int64], findings: Findings
) -> NDArray[np.bool_]:
    faults = dict.fromkeys(np.flatnonzero(negatives > 1).tolist(), "has more than one negative value")
    for constraint in parsed.constraints:
        for row in np.flatnonzero(~parsed.circuit.holds(constraint.node, rows)).tolist():
            faults.setdefault(row, f"breaks the constraint at {constraint.source}")
    findings.illegal_rows = len(faults)
    findings.faults += [f"illegal: row {row + 1} {faults[row]}" for row in sorted(faults)[:NAMED]]
    if len(faults) > NAMED:
        findings.faults.append(f"and {len(faults) - NAMED:,} more illegal")
    return ~np.isin(np.arange(len(rows)), list(faults))


def _batches(all_sets: list[Sets], levels: tuple[int, ...]) -> Iterator[Sets]:
    for sets in all_sets:
        widest = int(np.prod(np.array(levels)[sets], axis=1).max())
        size = 1 + _TUPLES_AT_ONCE // widest
        yield from (sets[first : first + size] for first in range(0, len(sets), size))


def _uncovered(
    sets: Sets, levels: tuple[int, ...], rows: NDArray[np.uint8], negative_cells: NDArray[np.bool_]
) -> Iterator[tuple[int, Pairs]]:
    """Each tuple that no row covers, with the number of its set."""
    set_levels = np.array(levels)[sets]
    sizes = set_levels.prod(axis=1)
    firsts, seen = np.cumsum(sizes) - sizes, np.zeros(sizes.sum(), bool)
    by_column = np.array(rows.T, order="C"), np.array(negative_cells.T, order="C")
    negative_rows, scratch = np.asarray(negative_cells.any(axis=1)), np.zeros((2, len(rows)), np.uint32)
    _mark_seen(sets, set_levels, firsts, *by_column, negative_rows, scratch, seen)

    uncovered = np.flatnonzero(~seen)
    numbers = np.searchsorted(firsts, uncovered, side="right") - 1
    rest, symbols = uncovered - firsts[numbers], np.zeros((len(uncovered), sets.shape[1]), int)
    for position in reversed(range(sets.shape[1])):
        rest, symbols[:, position] = np.divmod(rest, set_levels[numbers, position])
    for number, values in zip(numbers.tolist(), symbols.tolist(), strict=True):
        yield number, tuple(zip(sets[number].tolist(), values, strict=True))


@compiled
def _mark_seen(
    sets: Sets,
    set_levels: NDArray[np.int64],
    firsts: NDArray[np.int64],
    columns: NDArray[np.uint8],
    negative_cells: NDArray[np.bool_],
    negative_rows: NDArray[np.bool_],
    scratch: NDArray[np.uint32],
    seen: NDArray[np.bool_],
) -> None:
    codes, negative_elsewhere = scratch[0], scratch[1]
    for number in range(len(sets)):
        for row in range(len(codes)):
            codes[row], negative_elsewhere[row] = 0, negative_rows[row]
        for position in range(sets.shape[1]):
            symbols, negatives = columns[sets[number, position]], negative_cells[sets[number, position]]
            level = np.uint32(set_levels[number, position])
            for row in range(len(codes)):
                codes[row] = codes[row] * level + symbols[row]
                negative_elsewhere[row] -= negatives[row]
        seen_here = seen[firsts[number] :]
        for row in range(len(codes)):
            if not negative_elsewhere[row]:
                seen_here[codes[row]] = True
