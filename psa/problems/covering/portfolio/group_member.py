"""The search under symmetry groups: many designs get a short anneal, and the promising ones longer ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from psa.core.state import Solution, StateDict
from psa.problems.covering.portfolio import tasks
from psa.problems.covering.portfolio.designs import Design, projective_design, random_design
from psa.problems.covering.portfolio.fields import is_prime_power
from psa.problems.covering.portfolio.members import Member
from psa.problems.covering.portfolio.starters import StarterNeighbourhood, starter_move_seconds
from psa.problems.covering.portfolio.tasks import Anneal, Complete, Owner, SetUp, Task
from psa.problems.covering.spec import Array, ArraySpec, uniform

MOST_TUPLES = 5_000_000
_SHORTLIST = 40
_FIRST_SWEEPS = 15
_NEW_DESIGN_SHARE = 0.45  # of the effort
_UNTRIED: StateDict = {"missing": math.inf, "spent": 0.0, "repeats": 0}
_PROJECTIVE_SLACK = 1.1  # times the best rows: arrays under projective groups shrink well
_NEAR = 10  # missing orbits
_FEW_ORBITS = 4  # so few may be cheaper to cover with extra rows


@dataclass(kw_only=True)
class AnnealStarters(Task):
    kind = "starters"
    saved = {"design": "design", "record": "record"}
    design: StateDict
    record: StateDict | None = None  # how the design has done so far

    def set_up(self, spec: ArraySpec, generator: Generator) -> SetUp:
        design = Design.from_dict(self.design)
        wide = uniform(spec.strength, design.columns, design.symbols)
        index = tasks.cached_index(wide.levels, wide.strength)
        neighbourhood = self._neighbourhood = StarterNeighbourhood(index, design)
        self.set_up_seconds = 3e-3 + wide.tuples * len(design.generators) * 12e-9
        yield
        hot = neighbourhood.typical_delta() * math.exp(generator.uniform(math.log(0.12), math.log(0.8)))
        move_seconds = starter_move_seconds(wide) * (2 * neighbourhood.cells_in_a_move() - 1)
        return Anneal(neighbourhood, design.random_starters(generator).ravel(), hot, hot / 2, move_seconds)

    def conclude(self, owner: Owner, best: Solution | None) -> Task | None:
        assert best
        design, record = Design.from_dict(self.design), self.record or _UNTRIED
        starters = f"{len(design.ties)} starter rows" if len(design.ties) > 1 else "1 starter row"
        origin = f"{starters} under {design.description}"
        if best.cost == 0:
            array, before = design.expand(best.values), owner.best_rows
            owner.offer(array, origin)
            if len(array) < before and (smaller := design.within(len(array) - 1)):
                _shortlist(owner, smaller.to_dict(), _UNTRIED | {"missing": 1.0, "spent": self.effort})
            return tasks.shrinking(owner, array, origin, 4 * self.effort + 0.01, _PROJECTIVE_SLACK)
        spent = record["spent"] + self.effort + self.set_up_seconds
        repeats = 0 if best.cost < record["missing"] else record["repeats"] + (best.cost == record["missing"])
        missing = min(best.cost, record["missing"])
        _shortlist(owner, self.design, {"missing": missing, "spent": spent, "repeats": repeats})
        few = _FEW_ORBITS * (2 if design.columns > owner.spec.columns else 1)
        if best.cost <= min(few, record["missing"]) and self.record and design.rows < owner.best_rows:
            missing_sets = self._neighbourhood.missing_sets(best.values)
            fixed = _best_columns(design.expand(best.values), missing_sets, owner.spec.columns)
            most_rows, origin = tasks.WORTH_SHRINKING * owner.best_rows, f"{origin}, completed"
            return Complete(fixed=fixed, most_rows=most_rows, origin=origin, effort=self.effort / 2)
        return None


class GroupMember(Member):
    name, prior_weight = "group", 2.0

    def quality_weight(self) -> float:
        """A design that works gives a leap, so what counts is how near any design has come to working."""
        if self.best_rows == math.inf:
            return 0.0
        missing = min((entry["record"]["missing"] for entry in self.memory.get("shortlist", [])), default=0)
        affordable = min(1.0, 6e5 / self.spec.tuples)  # each design numbers the orbits of all tuples
        weight = affordable * max(_NEAR / (_NEAR + missing), 0.1)
        weight = max(weight, 0.5) if self.rows <= self.best_rows else weight
        # At strength 2 there are no hash families, and the best ingredients all come from groups.
        return 3 * weight if self.spec.strength == 2 else weight

    def halving_seconds(self) -> float:
        return min(0.015 * math.sqrt(self.spec.tuples), 2.0) * (4 if self.spec.strength == 2 else 1)

    def least_effort(self) -> float:
        return 3e-3 + self.spec.tuples * 3e-7

    def propose(self, effort: float, generator: Generator) -> Task | None:
        shortlist = [entry for entry in self.memory.get("shortlist", []) if self._may_win(entry)]
        self.memory["shortlist"] = shortlist
        if shortlist and self.memory.get("revisited", 0.0) < (1 - _NEW_DESIGN_SHARE) * self.spent:
            entry = shortlist.pop(0)
            effort = min(effort, entry["record"]["spent"] * generator.uniform(0.3, 1.5))
            self.memory["revisited"] = self.memory.get("revisited", 0.0) + effort + self.least_effort() / 2
            return AnnealStarters(design=entry["design"], record=entry["record"], effort=effort)

        spec, symbols = self.spec, self.spec.levels[0]
        # Good groups exist for some numbers of columns only, so a design may have columns to spare.
        spare_columns = int(
            generator.integers(1, 2 + max(spec.columns // (2 if spec.strength == 2 else 4), 2))
        )
        columns = spec.columns + spare_columns if generator.random() < 0.55 else spec.columns
        wide = uniform(spec.strength, columns, symbols)
        if wide.tuples > MOST_TUPLES or generator.random() > (spec.tuples / wide.tuples) ** 0.4:
            wide = spec
        if generator.random() < self._projective_share():
            wide = spec if generator.random() < 0.7 else wide
            most_rows = int(self.best_rows * generator.uniform(0.85, _PROJECTIVE_SLACK))
            design = projective_design(wide.columns, symbols, most_rows, generator)
        else:
            design = random_design(spec.strength, wide.columns, symbols, self._aim(generator), generator)
        if design is None:
            return None
        sweep = len(design.ties) * wide.columns * symbols * starter_move_seconds(wide)
        return AnnealStarters(design=design.to_dict(), effort=max(_FIRST_SWEEPS * sweep, 2e-3))

    def _projective_share(self) -> float:
        """Of the new designs. Where the symbols are no field, few other groups move them much."""
        symbols = self.spec.levels[0]
        if self.spec.strength < 3 or symbols < 4 or not is_prime_power(symbols - 1):
            return 0.0
        return 0.2 if is_prime_power(symbols) else 0.6

    def _may_win(self, entry: StateDict) -> bool:
        is_projective = "L(2, " in entry["design"]["description"]
        return bool(entry["rows"] <= self.best_rows * (_PROJECTIVE_SLACK if is_projective else 1))

    def _aim(self, generator: Generator) -> int:
        """The rows of a new design: the target if that is in reach, or else at most the incumbent's."""
        best, draw = int(self.best_rows), generator.random()
        if draw < 0.4 and self.wanted_rows > max(self.spec.bound, 0.7 * best):
            return int(min(self.wanted_rows + 1 if draw < 0.1 else self.wanted_rows, best))
        if draw < 0.6:
            return max(int(best * generator.uniform(0.8, 1)), self.spec.bound)
        return best - 1 if draw < 0.9 else best


def _shortlist(owner: Owner, design: StateDict, record: StateDict) -> None:
    """Keep the designs with the fewest missing orbits for their effort. Of two alike, the better stays."""
    lengths = design["orbit_lengths"]
    kind = [design["description"], np.sort(lengths).tolist()]
    entries = [{"design": design, "kind": kind, "rows": int(lengths.sum()), "record": record}]
    for other in owner.memory.get("shortlist", []):
        if other["kind"] != kind:
            entries.append(other)
        elif other["record"]["missing"] <= record["missing"]:
            entries[0] = other
    owner.memory["shortlist"] = sorted(entries, key=_shortlist_order)[:_SHORTLIST]


def _shortlist_order(entry: StateDict) -> float:
    """An empirical guess at the effort that a design still needs. The lowest is annealed next."""
    record, starters = entry["record"], len(entry["design"]["ties"])
    distance = 1.5 + record["missing"] / starters**0.5  # many starters have more ways to mend a few orbits
    tried = (0.02 + record["spent"]) ** 0.7  # what has resisted long will resist longer
    stuck = 1.4 ** record["repeats"]  # a cost that is reached again and again is likely the least
    return distance**2 * tried * stuck


def _best_columns(array: Array, missing_sets: NDArray[np.uint16], count: int) -> Array:
    """Leave out the spare columns that take most missing tuples with them."""
    kept = np.ones(array.shape[1], bool)
    for _ in range(len(kept) - count):
        involved = np.bincount(missing_sets[kept[missing_sets].all(axis=1)].ravel(), minlength=len(kept))
        kept[np.argmax(involved + kept)] = False
    return array[:, kept]
