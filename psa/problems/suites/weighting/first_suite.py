"""A first valid suite, built one strength after another. On the way it comes out what is impossible.

Once all smaller tuples are covered, a tuple with an uncovered part is impossible. So the SAT solver is
asked only about the least causes, and about one tuple for each row. The rows prove the others possible.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.phases import Phase
from psa.kernels.bits import as_words, signed, unsigned
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, below, numpy_generator, stream
from psa.problems.covering.spec import Array
from psa.problems.suites.diagrams import (
    OPEN,
    PINNED,
    Draft,
    RuleDiagrams,
    allows,
    empty_draft,
    make_legal,
    write,
)
from psa.problems.suites.parsed import ParsedModel
from psa.problems.suites.reasoning import Pairs, Reasoner
from psa.problems.suites.weighting.incidence import (
    NO_ROW,
    RARITY_OF_A_HALF,
    Incidence,
    learn_partners,
    list_scarce,
    literals_in,
    new_incidence,
    some_row_has,
    with_more_room,
)

_TUPLES_AT_ONCE = 6_000_000
_CAUSES_KEPT = 10  # of each size

Tuples = NDArray[np.int32]  # [tuple, position]: literals


class _Packing(NamedTuple):
    rules: RuleDiagrams
    column_of: NDArray[np.int64]  # [literal]
    draft: Draft
    change_costs: NDArray[np.int64]  # zeros
    is_barred: NDArray[np.bool_]  # [literal]: scratch


class BitSetBuilder:
    """It always builds the same suite."""

    def __init__(self, parsed: ParsedModel, strength: int, rules: RuleDiagrams, reasoner: Reasoner) -> None:
        self._parsed, self._strength, self._reasoner, self._rng = parsed, strength, reasoner, stream(0)
        self._levels = levels = rules.levels
        column_of = np.repeat(np.arange(len(levels)), levels)
        self._packing = _Packing(
            rules,
            column_of,
            empty_draft(len(levels)),
            np.zeros(len(levels), np.int64),
            np.zeros(len(column_of), bool),
        )
        self._rarity = np.rint(RARITY_OF_A_HALF * np.log2(levels[column_of])).astype(np.int64)
        self._rows: list[Array] = []
        self._phase, self._share = Phase("building a first suite"), 0.0
        self.causes: list[Pairs] = []  # the first few of the least tuples that are impossible

    def build(self, given: Array | None = None) -> Array:
        """The kept rows or, if given, these legal rows; and then as many as it takes."""
        if given is None:
            kept = (self._reasoner.row_with(one.pairs) for one in self._parsed.kept)
            self._rows = [row for row in kept if row is not None]
        else:
            self._rows = list(given)
        for size in range(1, self._strength + 1):
            if size == 1:
                self._pack(np.flatnonzero(~self._occurs()).astype(np.int32)[:, None], 0.0)
            else:
                self._cover(size)
        return np.array(self._rows)

    def _occurs(self) -> NDArray[np.bool_]:
        rows = np.array(self._rows, np.uint8).reshape(-1, len(self._levels))
        return np.isin(np.arange(len(self._rarity)), literals_in(self._levels, rows))

    def _cover(self, size: int) -> None:
        rank, ranks = 0, len(self._rarity)
        partners = self._likely_partners() if size == 2 else None
        while rank < ranks:
            rows = np.array(self._rows)
            incidence = new_incidence(self._levels, size, self._rarity, rows)
            if partners is None:
                learn_partners(incidence, rows, np.arange(len(self._levels)))
            else:
                words = as_words(partners[:, incidence.literal_at])
                incidence.partners[:, : words.shape[1]] = words
            batch, count = [], 0
            while rank < ranks and count < _TUPLES_AT_ONCE:
                self._phase.reach(self._share)
                root = incidence.literal_at[rank]
                while (found := list_scarce(incidence, root, NO_ROW, 0)) > len(incidence.scarce):
                    incidence = with_more_room(incidence)
                found = _keep_least_uncovered(incidence, found)
                batch.append(incidence.scarce[:found, :size].copy())
                rank, count = rank + 1, count + found
            # Most of the work lies in the last size, and there in its first ranks.
            done = 1 - (1 - rank / ranks) ** size
            self._pack(np.concatenate(batch), (0.1 + 0.9 * done) * 0.1 ** (self._strength - size))

    def _likely_partners(self) -> NDArray[np.bool_]:
        """[literal, literal]: all but the pairs that unit propagation rules out, which are most that are."""
        column_of, occurs = self._packing.column_of, self._occurs()
        candidates = (column_of[:, None] != column_of) & occurs[:, None] & occurs
        excluded = np.zeros_like(candidates)
        for literal, others in self._reasoner.exclusions(occurs):
            self._phase.reach(self._share)
            excluded[literal] = others
        excluded = (excluded | excluded.T) & candidates
        self.causes += map(self._pairs, np.argwhere(np.triu(excluded))[:_CAUSES_KEPT])
        return candidates & ~excluded

    def _pack(self, tuples: Tuples, last_share: float) -> None:
        """Add rows until each of these tuples is covered, or proved impossible. The rarest go first."""
        tuples = tuples.take(numpy_generator(self._rng).permutation(len(tuples)), axis=0)
        rarity = sum(self._rarity.astype(np.int16)[literals] for literals in tuples.T)
        tuples = tuples.take(np.argsort(-rarity, kind="stable"), axis=0)
        first_share, at_first, causes = self._share, np.log1p(len(tuples)), []
        while len(tuples):
            self._share = last_share + (first_share - last_share) * np.log1p(len(tuples)) / at_first
            self._phase.reach(self._share)
            pairs = self._pairs(tuples[0])
            if (row := self._reasoner.solve_for(pairs)) is None:
                causes.append(pairs)
                tuples = tuples[1:]
            else:
                _fill_row(self._packing, tuples, row, self._rng)
                tuples = tuples[: _strike_covered(self._packing, tuples, row)]
                self._rows.append(row)
        self.causes += sorted(causes)[:_CAUSES_KEPT]

    def _pairs(self, literals: NDArray[np.integer]) -> Pairs:
        columns = self._packing.column_of[literals]
        symbols = literals - self._packing.rules.first_pair[columns]
        return tuple(sorted(zip(columns.tolist(), symbols.tolist(), strict=True)))


@compiled
def _keep_least_uncovered(incidence: Incidence, found: int) -> int:
    """Of the scarce tuples keep those that no row has, though each of their parts is covered."""
    kept, size = 0, len(incidence.prefix)
    for place in range(found):
        literals = incidence.scarce[place]
        is_wanted = literals[size] == NO_ROW
        for position in range(size):
            is_wanted = is_wanted and some_row_has(incidence.rows_with, literals, size, position)
        if is_wanted:
            for position in range(size):
                incidence.scarce[kept, position] = literals[position]
            kept += 1
    return kept


@compiled
def _fill_row(packing: _Packing, tuples: Tuples, row: Array, rng: Rng) -> None:
    """Take tuples into a legal row while they fit, and stir the cells that none needs."""
    rules, draft, is_barred, loose = packing.rules, packing.draft, packing.is_barred, len(row)
    for literal in range(len(is_barred)):
        is_barred[literal] = False
    for column in range(len(row)):
        draft.row[column], draft.status[column] = row[column], OPEN
    for place in range(len(tuples)):
        fits = True
        for position in range(tuples.shape[1]):
            fits &= not is_barred[unsigned(tuples[place, position])]
        for position in range(tuples.shape[1]):
            if fits and draft.status[packing.column_of[tuples[place, position]]] != PINNED:
                fits = _pin(packing, row, signed(tuples[place, position]), rng)
                loose -= fits
        if not loose:
            return
    for column in range(len(row)):
        symbol = below(rng, rules.levels[column])
        if draft.status[column] != PINNED and allows(rules, row, len(rules.locked), column, symbol):
            row[column] = symbol


@inlined
def _pin(packing: _Packing, row: Array, literal: int, rng: Rng) -> bool:
    """Between calls the draft is a copy of the row, and its cells are open or pinned."""
    rules, draft, column = packing.rules, packing.draft, packing.column_of[literal]
    draft.write_count[0] = 0
    write(draft, column, literal - rules.first_pair[column], PINNED)
    is_legal = make_legal(rules, draft, packing.change_costs, row[:0], rng, signed(0))
    for place in range(draft.write_count[0]):
        changed = draft.writes[place, 0]
        row[changed] = draft.row[changed] = draft.row[changed] if is_legal else row[changed]
        draft.status[changed] = OPEN
    if is_legal:
        draft.status[column] = PINNED
        for other in range(rules.first_pair[column], rules.first_pair[column + 1]):
            packing.is_barred[other] = True
    packing.is_barred[literal] = not is_legal
    return is_legal


@compiled
def _strike_covered(packing: _Packing, tuples: Tuples, row: Array) -> int:
    """Move the tuples that the row lacks to the front, and return their count."""
    is_absent, kept = packing.is_barred, 0
    for literal in range(len(is_absent)):
        column = packing.column_of[literal]
        is_absent[literal] = row[column] != literal - packing.rules.first_pair[column]
    for place in range(len(tuples)):
        is_lacking = False
        for position in range(tuples.shape[1]):
            tuples[unsigned(kept), position] = literal = tuples[place, position]
            is_lacking |= is_absent[unsigned(literal)]
        kept += is_lacking
    return kept
