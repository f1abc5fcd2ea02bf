"""The plain check of a suite.

With the search it shares the parsed model, and the column sets of sub-models and relations. It has its own
test of rows, its own count of tuples, and its own SAT encoding and solver for those that are impossible.
"""

from dataclasses import dataclass, field
from itertools import islice
from math import prod

import numpy as np
from numpy.typing import NDArray

from psa.core.phases import Phase
from psa.errors import InputError
from psa.problems.covering.spec import MAX_ROWS, tuple_count
from psa.problems.suites.checking.causes import find_causes
from psa.problems.suites.checking.families import AllSets, Family, led_by, required_families
from psa.problems.suites.checking.model import CheckedModel, Rows, Tuples
from psa.problems.suites.checking.scan import Scanner
from psa.problems.suites.parsed import ParsedModel

NAMED = 20
CAUSES_NAMED = 1000
_MOST_SECONDS = 3600


@dataclass
class Findings:
    required: int = 0
    missing: int = 0
    impossible: int = 0
    lower_bound: int = 0
    illegal_rows: int = 0
    faults: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # of the impossible tuples: the shortest ones


def seconds_to_examine(parsed: ParsedModel, strength: int, rows: int) -> float:
    """Roughly, for a complete suite. A model that is too large to check is refused."""
    return _seconds_for(parsed, required_families(parsed, strength), rows)


def examine(parsed: ParsedModel, strength: int, rows: NDArray[np.unsignedinteger]) -> Findings:
    """Only legal rows cover tuples, and a row with a negative value covers only tuples with that value."""
    families, phase = required_families(parsed, strength), Phase("checking the suite")
    _seconds_for(parsed, families, len(rows))
    model = CheckedModel(parsed)
    wide = model.widened(rows)
    legal = model.legal(wide)
    faults = _illegal_rows_in_words(model, wide, np.flatnonzero(~legal))
    for number, kept in enumerate(parsed.kept):
        if not (kept.is_in(rows[number : number + 1]).any() or kept.is_in(rows).any()):
            faults.append(f"the row to keep from {kept.source} is not there")

    causes = find_causes(model, families, wide[legal], lambda share: phase.reach(share / 2))
    scanner = Scanner(model, wide[legal], model.marks, (1,), np.ones(len(model.levels), bool))
    scanner.excuse(causes)
    named: list[str] = []
    done, total = 0, sum(family.run_count() for family in families)
    for runs in (runs for family in families for runs in family.runs()):
        for gaps in scanner.scan(led_by(model.hidden, runs)):
            done += len(gaps.runs)
            phase.reach((1 + done / total) / 2)
            if len(gaps.entries) and len(named) < NAMED:
                named += map(model.in_words, gaps.tuples(model, NAMED)[: NAMED - len(named)])

    required, missing, impossible, most_in_a_set = scanner.tally.tolist()
    faults += [f"missing: {words}" for words in named]
    if missing > NAMED:
        faults.append(f"and {missing - NAMED:,} more missing")
    bound, illegal = max(most_in_a_set, len(parsed.kept)), len(rows) - int(legal.sum())
    return Findings(required, missing, impossible, bound, illegal, faults, _causes_in_words(model, causes))


def _seconds_for(parsed: ParsedModel, families: list[Family], rows: int) -> float:
    levels = parsed.levels
    seconds = 1e-5 * len(parsed.circuit.nodes) + 2e-4 * sum(levels) * bool(parsed.constraints)
    for family in families:
        if isinstance(family, AllSets):
            widest, tuples = prod(sorted(levels)[-family.size :]), float(tuple_count(levels, family.size))
        else:
            sizes = np.array(levels, float)[family.sets].prod(axis=1)
            widest, tuples = sizes.max(), sizes.sum()
        if widest > MAX_ROWS:
            raise InputError(f"one set of parameters has {widest:,.0f} tuples; the limit is {MAX_ROWS:,}")
        seconds += family.run_count() * (4e-7 + 1e-9 * rows) + 5e-10 * tuples
    if seconds > _MOST_SECONDS:
        raise InputError("this suite has too many tuples to check; try a lower strength")
    return seconds


def _illegal_rows_in_words(model: CheckedModel, rows: Rows, illegal: NDArray[np.int64]) -> list[str]:
    if not len(illegal):
        return []
    reasons = ["has more than one negative value"]
    reasons += [f"breaks the constraint at {constraint.source}" for constraint in model.parsed.constraints]
    obeying, faults = model.obeying(rows[illegal[:NAMED]]), []
    for place, row in enumerate(illegal[:NAMED]):
        broken = next(root for root, holders in enumerate(obeying) if not holders >> place & 1)
        faults.append(f"illegal: row {row + 1} {reasons[broken]}")
    if len(illegal) > NAMED:
        faults.append(f"and {len(illegal) - NAMED:,} more illegal")
    return faults


def _causes_in_words(model: CheckedModel, causes: list[Tuples]) -> list[str]:
    in_order = (cause for some in causes for cause in some[np.lexsort(some.T[::-1])])
    words = [
        (model.in_words(cause) or "a row")
        + " without a negative value" * (model.hidden in model.column_of[cause])
        for cause in islice(in_order, CAUSES_NAMED)
    ]
    unnamed = sum(map(len, causes)) - len(words)
    return [*words, f"the tuples with {unnamed:,} more such causes"] if unnamed else words
