"""The search for CPHFs: anneal one with too few rows, relabel it, and pack what it leaves out."""

import math
from collections.abc import Generator as Steps
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution, Values
from psa.problems.covering.portfolio.cphf import CphfNeighbourhood
from psa.problems.covering.portfolio.fields import field
from psa.problems.covering.portfolio.geometry import most_cphf_rows, point_count, singer_cycle, space
from psa.problems.covering.portfolio.members import Member, closeness
from psa.problems.covering.portfolio.relabelling import RelabellingNeighbourhood, symbol_maps
from psa.problems.covering.portfolio.tasks import Anneal, Complete, Owner, SetUp, Task, shrinking
from psa.problems.covering.spec import Array, ArraySpec

_MOST_UNCOVERED = 40_000
_MOST_TUPLES_IN_SET = 4096  # for relabelling and for Singer cycles
_PACKING_GAIN = 1.35  # the most by which annealing divides the rows of a greedy packing


def _move_seconds(spec: ArraySpec, rows: int) -> float:
    """The parts of a move, each counted and multiplied by its rough time."""
    others, strength = spec.columns - 1, spec.strength
    points = min(point_count(spec.levels[0], strength), 4000)
    # Test each set that holds the column, after projecting each set of one column less in every row.
    scan = math.comb(others, strength - 1) * 2e-9 + math.comb(others, strength - 2) * rows * 3e-9
    # Evaluate every point in every row, against each hyperplane that a weak set forbids.
    evaluation = rows * points * (1e-8 + min(points, 3 * spec.columns) * 2e-10)
    return 5e-7 + scan + evaluation + rows * spec.columns * 1.5e-7


def _expanded(spec: ArraySpec, vectors: Array, maps: Values | None = None) -> Array:
    numbers = field(spec.levels[0])
    tests = numbers.vectors(spec.strength)
    blocks: list[Array] = []
    for row in range(vectors.shape[1]):
        block = numbers.products(tests, vectors[:, row])
        if maps is not None:
            block = symbol_maps(numbers)[maps.reshape(spec.columns, -1)[:, row], block]
        if blocks:  # only the first tests can be the same in all rows
            first = slice(numbers.order)
            block = np.delete(block, np.flatnonzero((block[first] == blocks[0][first]).all(axis=1)), axis=0)
        blocks.append(block)
    return np.concatenate(blocks)


@dataclass(kw_only=True)
class AnnealCphf(Task):
    kind = "cphf"
    saved = {"rows": "rows", "affine": "affine", "start": "start", "singer": "geometric_starts"}
    rows: int
    affine: bool
    start: Values | None = None
    geometric_starts: int = 0  # how many to try, of families whose rows step along a Singer cycle

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        geometry = space(spec.levels[0], spec.strength)
        neighbourhood = CphfNeighbourhood(geometry, spec.columns, self.rows, self.affine)
        move_seconds = _move_seconds(spec, self.rows)
        self.set_up_seconds = 2e-3 + (1 + self.geometric_starts) * _count_seconds(spec, self.rows)
        start, hot = self.start, math.exp(generator.uniform(math.log(0.7), math.log(2.5)))
        if self.geometric_starts:
            start, hot = (yield from self._best_geometric(spec, neighbourhood, generator)), hot / 2
        elif start is None:
            start = generator.integers(neighbourhood.state.choices, size=spec.columns * self.rows)
        return Anneal(neighbourhood, start, hot, hot / 2.5, move_seconds)

    def _best_geometric(
        self, spec: ArraySpec, neighbourhood: CphfNeighbourhood, generator: Generator
    ) -> Steps[None, None, Values]:
        cycle, found = singer_cycle(spec.levels[0], spec.strength), []
        for _ in range(self.geometric_starts):
            steps = generator.integers(1, len(cycle), size=self.rows)
            steps[1::2] = -steps[: self.rows - 1 : 2] if generator.random() < 0.5 else steps[1::2]
            family = cycle[np.arange(spec.columns)[:, None] * steps % len(cycle)].ravel()
            neighbourhood.load(family)
            neighbourhood.prepare(math.inf)
            found.append((int(neighbourhood.state.uncovered[0]), family))
            yield
        return min(found, key=lambda pair: pair[0])[1]

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        name = _variant_name(self.rows, self.affine)
        known = owner.memory.setdefault(name, {"uncovered": math.inf, "rows": math.inf})
        owner.memory["current"] = name
        if best.cost > 1.1 * known["uncovered"] + 1:
            return None
        if best.cost <= known["uncovered"]:
            known.update(uncovered=best.cost, family=best.values)
        origin = f"a hash family with {self.rows} {'rows' if self.rows > 1 else 'row'}"
        points = best.values.reshape(owner.spec.columns, self.rows)
        if best.cost == 0:
            array = _expanded(owner.spec, space(owner.spec.levels[0], owner.spec.strength).pool[points])
            owner.offer(array, origin)
            return shrinking(owner, array, origin, self.effort / 2)
        if best.cost > _MOST_UNCOVERED:
            return None
        origin += f" that leaves {best.cost:.0f} sets of columns to extra rows"
        return Relabel(points=points, affine=self.affine, origin=origin, effort=self.effort / 8)


@dataclass(kw_only=True)
class Relabel(Task):
    kind = "relabel"
    saved = {"points": "points", "affine": "affine"}
    points: NDArray[np.uint16]
    affine: bool

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        order, rows = spec.levels[0], self.points.shape[1]
        geometry = space(order, spec.strength)
        family = CphfNeighbourhood(geometry, spec.columns, rows, self.affine)
        family.load(self.points.ravel())
        found = []
        for column in family.first_columns():
            found.append(family.uncovered_from(column))
            yield
        self._vectors, self._uncovered = geometry.pool[self.points], np.concatenate(found)
        tuples = order**spec.strength  # in one set
        self.set_up_seconds = 2e-3 + _count_seconds(spec, rows) + tuples * self.points.size * 3e-8
        # Relabelling first tabulates every equation against every tuple.
        table_seconds = order ** (2 * spec.strength + 1) * 2e-8
        if self.affine or tuples > _MOST_TUPLES_IN_SET or table_seconds > 50 * self.effort:
            return None
        shifts = order == 2 or generator.random() < 0.8
        neighbourhood = RelabellingNeighbourhood(field(order), self._vectors, self._uncovered, shifts)
        self.set_up_seconds += len(self._uncovered) * rows * 2e-6
        sets_in_a_move = self._uncovered.size / spec.columns
        move_seconds = 1e-7 + sets_in_a_move * (8e-8 + tuples / 64 * rows * 4e-9)
        # A set misses (1 - 1 / order)^rows of its tuples, and the changes in several sets add up like noise.
        hot = 0.06 * tuples * (1 - 1 / order) ** rows * math.sqrt(1 + sets_in_a_move)
        return Anneal(neighbourhood, np.zeros(self.points.size, np.uint16), hot, hot / 6, move_seconds)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        fixed = _expanded(owner.spec, self._vectors, best.values if best else None)
        # A greedy packing is worth annealing if that may bring it within 4 % of the incumbent.
        most_rows = len(fixed) + _PACKING_GAIN * (1.04 * owner.best_rows - len(fixed))
        sets, effort = self._uncovered, 2.5 * self.effort
        return Complete(fixed=fixed, uncovered=sets, most_rows=most_rows, origin=self.origin, effort=effort)


def _count_seconds(spec: ArraySpec, rows: int) -> float:
    return spec.columns * (4e-5 + _move_seconds(spec, rows) / spec.strength)


def _variant_name(rows: int, affine: bool) -> str:
    return f"{rows} affine" if affine else str(rows)


class CphfMember(Member):
    """Its memory holds, for each number of rows that has been tried, the best family and the best array."""

    name, prior_weight = "cphf", 1.5

    def offer(self, array: Array, origin: str) -> None:
        known = self.memory[self.memory["current"]]
        known["rows"] = min(known["rows"], len(array))
        super().offer(array, origin)

    def quality_weight(self) -> float:
        if self.best_rows <= self.spec.levels[0] ** self.spec.strength:
            return 0.0
        tried = len(self.memory) > 2 or self.spent > 1 + 3 * self.least_effort()
        return super().quality_weight() if tried else 1.0

    def first_seconds(self) -> float:
        rows, spec = self._rows_for(0.5), self.spec
        if rows > most_cphf_rows(spec.levels[0]):
            return math.inf
        tables = point_count(spec.levels[0], spec.strength - 1) ** 2 * 1e-7
        expansion = spec.levels[0] ** spec.strength * rows * spec.columns * 2e-7
        return 0.05 + tables + 2 * _count_seconds(spec, rows) + expansion

    def least_effort(self) -> float:
        rows = self._rows_for(6)
        return 0.01 + 2 * self.spec.columns * rows * _move_seconds(self.spec, rows)

    def propose(self, effort: float, generator: Generator) -> Task | None:
        spec, order = self.spec, self.spec.levels[0]
        most = most_cphf_rows(order)
        if self.best_rows == math.inf:
            # An uncovered set is dear where it has many tuples. Each family that fails here gets a row more.
            rows = min(self._rows_for(0.5) + max(len(self.memory) - 1, 0), most)
            effort = self.least_effort() if order**spec.strength > 1000 else 0.0
            return AnnealCphf(rows=rows, affine=False, effort=effort)
        most = min(most, int(self.best_rows - order) // (order**spec.strength - order))
        rows, affine = self._variant(max(most, 1), generator)
        known = self.memory.get(_variant_name(rows, affine), {})
        starts, draw = min(int(effort / 2 / _count_seconds(spec, rows)), 2000), generator.random()
        if draw < 0.3 and starts >= 5 and not affine and order**spec.strength <= _MOST_TUPLES_IN_SET:
            return AnnealCphf(rows=rows, affine=False, geometric_starts=starts, effort=effort / 2)
        start = known["family"] if draw > 0.5 and known.get("uncovered") else None
        return AnnealCphf(rows=rows, affine=affine, start=start, effort=effort)

    def _variant(self, most: int, generator: Generator) -> tuple[int, bool]:
        """Mostly the one that has done best, and its neighbours once each."""
        order = self.spec.levels[0]
        kinds = (False, True) if order > 2 and order ** (self.spec.strength - 1) <= 200 else (False,)
        variants = [(rows, affine) for rows in range(1, most + 1) for affine in kinds]
        results = {one: known["rows"] for one in variants if (known := self.memory.get(_variant_name(*one)))}
        if not results:
            return min(self._rows_for(6), most), False
        leader = min(results, key=lambda one: (results[one], -one[0]))
        weights = np.array([abs(rows - leader[0]) <= 1 or rows == most for rows, _ in variants], float)
        for one, rows in results.items():
            # A family that is nearly perfect may become so, whatever its array is worth now.
            near_miss = 10 / (10 + (self.memory[_variant_name(*one)]["uncovered"] or math.inf))
            weights[variants.index(one)] = max(closeness(rows, results[leader], 0.01), near_miss)
        return variants[generator.choice(len(variants), p=weights / weights.sum())]

    def _rows_for(self, share: float) -> int:
        """The rows with which a random family misses `share` * k * v^t tuples."""
        spec, order = self.spec, self.spec.levels[0]
        vectors = order**spec.strength
        # The chance that t random points are independent, and that one row misses a tuple of a set.
        independent = math.prod((vectors - order**rank) / (vectors - 1) for rank in range(spec.strength))
        missed = (1 - independent) * (1 - 1 / order)
        allowed = min(share * spec.columns, 2e5 * share / vectors)
        few_enough_sets = math.log(_MOST_UNCOVERED * share / spec.sets) / math.log(1 - independent)
        return math.ceil(max(math.log(allowed / spec.sets) / math.log(missed), few_enough_sets, 1))
