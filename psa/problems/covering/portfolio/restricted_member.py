"""The search for perfect hash families whose rows share coordinates, which saves tests."""

import math
from collections.abc import Generator as Steps
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from psa.core.state import Solution, Values
from psa.kernels.random import stream
from psa.problems.covering.portfolio.constructions import cut_to
from psa.problems.covering.portfolio.fields import next_prime_power
from psa.problems.covering.portfolio.fusion import MOST_OPEN_TUPLES, FillDontCares, filling_load
from psa.problems.covering.portfolio.geometry import most_cphf_rows
from psa.problems.covering.portfolio.members import Member
from psa.problems.covering.portfolio.restricted import MOST_CANDIDATES, RestrictedNeighbourhood
from psa.problems.covering.portfolio.sharing import Sharing, sharings
from psa.problems.covering.portfolio.tasks import Anneal, Complete, Owner, SetUp, Task, shrinking
from psa.problems.covering.spec import ArraySpec

_MOST_ROWS = 10
# The load of a family is the sets that a random one leaves uncovered, over its entropy.
_EASY_LOAD, _HOPELESS_LOAD = 0.36, 1.0
_FEW_SETS = 12  # so few may be cheaper to cover with extra rows
_MOST_POINTS_FOR_SYMMETRY = 2500


def _move_seconds(spec: ArraySpec, sharing: Sharing) -> float:
    """The parts of a move, each counted and multiplied by its rough time."""
    order, strength, sets = sharing.order, spec.strength, math.comb(spec.columns - 1, spec.strength - 1)
    listed = min(sets, sets * sharing.failure_chance() * order**2)
    scan = sets * 2e-9 + math.comb(spec.columns - 1, strength - 2) * sharing.rows * 3e-9
    marking = listed * strength * 2e-8 + order**strength * (2e-8 + listed * 2e-11)
    candidates = min(order ** (strength - 1) * float(np.mean(sharing.class_sizes)), MOST_CANDIDATES)
    return float(2e-6 + scan + marking + candidates * 8e-9)


@dataclass(kw_only=True)
class AnnealRestricted(Task):
    kind = "restricted"
    saved = {"rows": "rows", "shared": "shared", "start": "start", "symmetric": "symmetric_starts"}
    rows: int
    shared: list[int]
    start: Values | None = None
    symmetric_starts: int = 0  # how many to try, of families that are made of orbits of columns

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        sharing = self._sharing = Sharing(
            next_prime_power(spec.levels[0]), spec.strength, self.rows, tuple(self.shared)
        )
        temperature = generator.uniform(0.14, 0.32) * (0.7 if self.symmetric_starts else 1)
        family = self._family = RestrictedNeighbourhood(sharing, spec.columns, temperature)
        move_seconds, start = _move_seconds(spec, sharing), self.start
        self.set_up_seconds = (
            2e-3 + spec.columns * 3e-5 + self.symmetric_starts * _growing_seconds(spec, sharing)
        )
        if start is None:
            start = yield from self._widest_symmetric(spec.columns, generator)
        return Anneal(family, start, 1.0, 1.0, move_seconds)

    def _widest_symmetric(self, columns: int, generator: Generator) -> Steps[None, None, Values]:
        """With no tries, a random family."""
        best, widest = self._sharing.random_family(columns, generator).ravel(), 0
        rng, tries = stream(int(generator.integers(1 << 62))), 0
        while tries < self.symmetric_starts and widest < columns:
            if symmetry := self._sharing.random_symmetry(max(columns // 2, 2), generator):
                tries += 1
                if (width := self._family.grow_symmetric(best, *symmetry, rng)) > widest:
                    best, widest = self._family.current(), width
            yield
        return best

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        sharing = self._sharing
        known = owner.memory.setdefault(sharing.key, {"uncovered": math.inf, "spent": 0.0})
        is_new_low = best.cost < known["uncovered"]
        known["spent"] += self.effort + self.set_up_seconds
        if best.cost <= known["uncovered"]:
            known.update(uncovered=best.cost, family=best.values)
        origin = f"a hash family with {self.rows} rows that share coordinates"
        if best.cost == 0:
            array = cut_to(owner.spec.levels, sharing.expand(best.values))
            owner.offer(array, origin)
            return shrinking(owner, array, origin, self.effort / 2)
        if owner.spec.levels[0] < sharing.order:
            return self._fusion(owner.spec, best, f"fusion of {origin}, filled") if is_new_low else None
        missing_in_a_set = sharing.order**sharing.strength * (1 - 1 / sharing.order) ** self.rows
        if (
            best.cost > _FEW_SETS
            or not is_new_low
            or sharing.tests + missing_in_a_set > 1.03 * owner.best_rows
        ):
            return None
        return Complete(
            fixed=sharing.expand(best.values),
            uncovered=self._family.uncovered_sets(best.values),
            most_rows=1.06 * owner.best_rows,
            origin=f"{origin}, completed",
            effort=self.effort / 3,
        )

    def _fusion(self, spec: ArraySpec, best: Solution, origin: str) -> Task | None:
        is_hopeless = filling_load(spec, self._sharing, best.cost) > _HOPELESS_LOAD
        if is_hopeless or best.cost * spec.levels[0] ** spec.strength > MOST_OPEN_TUPLES:
            return None
        family, sets = best.values.reshape(spec.columns, -1), self._family.uncovered_sets(best.values)
        effort = 0.5 + 2 * self.effort
        return FillDontCares(family=family, shared=self.shared, uncovered=sets, origin=origin, effort=effort)


def _growing_seconds(spec: ArraySpec, sharing: Sharing) -> float:
    return 6e-4 + 6 * len(sharing.class_sizes) * _move_seconds(spec, sharing)


class RestrictedMember(Member):
    """Its memory holds, for each way of sharing that has been tried, the best family and its effort."""

    name, prior_weight = "restricted", 2.5

    def quality_weight(self) -> float:
        sharing = self._most_promising()
        # Over GF(3) too few points are affine, and the free families nearly always win.
        return (3 if sharing.order > 3 else 0.5) / (3 + self._distance(sharing)) if sharing else 0.0

    def halving_seconds(self) -> float:
        return 2.0

    def least_effort(self) -> float:
        sharing = self._most_promising()
        return 0.01 + (
            2 * self.spec.columns * sharing.rows * _move_seconds(self.spec, sharing) if sharing else 0
        )

    def propose(self, effort: float, generator: Generator) -> Task | None:
        sharing, draw = self._most_promising(), generator.random()
        assert sharing
        task = AnnealRestricted(rows=sharing.rows, shared=list(sharing.shared), effort=effort)
        known = self.memory.get(sharing.key)
        suits_symmetry = (
            sharing.rows <= 3 and sharing.order ** (sharing.strength - 1) <= _MOST_POINTS_FOR_SYMMETRY
        )
        if known and suits_symmetry and draw < 0.4:
            task.symmetric_starts = math.ceil(0.8 * effort / _growing_seconds(self.spec, sharing))
            task.effort = 0.2 * effort
        elif known and draw < 0.85:
            task.start = known["family"]
        return task

    @cached_property
    def _loads(self) -> dict[Sharing, float]:
        """Of the sharings that have a chance, and that no smaller one beats."""
        spec, order, loads, least = self.spec, next_prime_power(self.spec.levels[0]), {}, _HOPELESS_LOAD
        counts = range(2, min(_MOST_ROWS, most_cphf_rows(order)) + 1)
        every = [one for rows in counts for one in sharings(order, spec.strength, rows)]
        for sharing in sorted(every, key=lambda one: one.tests):
            if (load := self._load(sharing)) < least:
                loads[sharing] = least = load
        return loads

    @cached_property
    def _tests(self) -> dict[Sharing, int]:
        """Kept, as the scheduler weighs every member before each task."""
        return {sharing: sharing.tests for sharing in self._loads}

    def _load(self, sharing: Sharing) -> float:
        return self.spec.sets * sharing.failure_chance() / (self.spec.columns * sharing.entropy)

    def _distance(self, sharing: Sharing) -> float:
        """From success: the fewest uncovered sets so far, or a guess."""
        if known := self.memory.get(sharing.key):
            return float(known["uncovered"])
        return max(self._loads[sharing] - _EASY_LOAD, 0) * self.spec.columns * sharing.entropy * 0.15

    def _most_promising(self) -> Sharing | None:
        def promise(sharing: Sharing) -> float:
            spent = self.memory[sharing.key]["spent"] if sharing.key in self.memory else 0.0
            gain = best_rows - self._tests[sharing]
            return gain**0.5 / (1 + self._distance(sharing)) ** 2 / (0.3 + spent)

        best_rows = self.best_rows
        useful = [sharing for sharing, tests in self._tests.items() if tests < best_rows < math.inf]
        return max(useful, key=promise, default=None)


class FusingMember(RestrictedMember):
    """For symbols that are no prime power. Its families may be far from perfect: see `fusion`."""

    name, prior_weight = "fusing", 5.0

    def _load(self, sharing: Sharing) -> float:
        # Roughly what annealing leaves of a random family's uncovered sets.
        left = max(1 - math.sqrt(_EASY_LOAD / super()._load(sharing)), 0) ** 2
        return filling_load(self.spec, sharing, left * self.spec.sets * sharing.failure_chance())

    def _distance(self, sharing: Sharing) -> float:
        known = self.memory.get(sharing.key)
        load = filling_load(self.spec, sharing, known["uncovered"]) if known else self._loads[sharing]
        return 10 * max(load - _EASY_LOAD, 0)
