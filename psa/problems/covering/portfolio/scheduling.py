"""Which specs a portfolio works on, by which members, and whose turn it is."""

import math
from collections import defaultdict

from psa.problems.covering.portfolio import group_member as group_member
from psa.problems.covering.portfolio.constructions import direct, recipes
from psa.problems.covering.portfolio.cphf_member import CphfMember
from psa.problems.covering.portfolio.geometry import has_space
from psa.problems.covering.portfolio.incumbents import MOST_TABLE_BYTES, ArraySpec, Incumbents
from psa.problems.covering.portfolio.members import (
    CyclotomyMember,
    IpogMember,
    Member,
    RecipeMember,
    RepackingMember,
    ShrinkingMember,
)
from psa.problems.covering.problem import MAX_ROWS, MAX_TUPLES

_QUICK_START = 0.1  # seconds; a greedy start that takes longer gives way to a quicker one


class Scheduler:
    """Stride scheduling: each member gets effort in proportion to its share."""

    def __init__(self, goal: ArraySpec) -> None:
        self.goal, self.incumbents = goal, Incumbents(_specs_behind(goal))
        self._members_of = {spec: self._members_for(spec) for spec in self.incumbents.best}
        self.members = [member for members in self._members_of.values() for member in members]
        self._shares: dict[Member, float] = {}
        self.now = 0.0  # the turn of the member that went last

    def add(self, member: Member) -> None:
        self._members_of[member.spec].append(member)
        self.members.append(member)

    def fill_in_direct_arrays(self) -> None:
        for spec in reversed(self.incumbents.best):
            if known := direct(spec):
                self.incumbents.offer(spec, *known)
        self.rebuild()

    def rebuild(self) -> None:
        """Bring the recipes up to date with their ingredients, from the smallest spec up."""
        changed = self.incumbents.changed
        for members in reversed(self._members_of.values()) if changed else ():
            for member in members:
                if isinstance(member, RecipeMember) and changed.intersection(member.recipe.ingredients):
                    member.rebuild()
        changed.clear()

    def first_member(self) -> Member | None:
        """The member that gives the goal an array soonest, perhaps by way of an ingredient."""
        return self._quickest(self.goal)[1]

    def first_seconds(self) -> float:
        return self._quickest(self.goal)[0]

    def next_member(self) -> Member | None:
        for member in self.members:
            member.account_for_work()
        self._share_out()
        for member in self.members:
            # A member that had no share does not save up turns.
            member.turn = member.turn if member in self._shares else max(member.turn, self.now)
        # A member goes once it has earned its shortest task.
        due = {member: member.turn + member.least_effort() / share for member, share in self._shares.items()}
        if not due:
            return None
        member = min(due, key=due.__getitem__)
        self.now, member.share = max(self.now, member.turn), self._shares[member]
        return member

    def _quickest(self, spec: ArraySpec) -> tuple[float, Member | None]:
        if self.incumbents.best[spec]:
            return 0.0, None
        ways: list[tuple[float, Member | None]] = [(math.inf, None)]
        for member in self._members_of[spec]:
            if isinstance(member, RecipeMember) and member.recipe.name == "fusion":
                seconds, first = self._quickest(member.recipe.ingredients[0])
                ways.append((_QUICK_START + 3 * seconds, first))
            elif (seconds := member.first_seconds()) < math.inf:
                ways.append((seconds, member))
        return min(ways, key=lambda way: way[0])

    def _share_out(self) -> None:
        """A member's share follows from its own weight, and from how much its spec matters to the goal."""
        importance, weights = defaultdict(float, {self.goal: 1.0}), {}
        for spec, members in self._members_of.items():
            if importance[spec] and self.incumbents.rows(spec) > spec.bound:
                for member in members:
                    weights[member] = importance[spec] * member.weight()
                    for part, weight in member.ingredient_weights().items():
                        importance[part] = max(importance[part], importance[spec] * weight)
        total = sum(weights.values())
        self._shares = {member: weight / total for member, weight in weights.items() if weight}

    def _members_for(self, spec: ArraySpec) -> list[Member]:
        kinds: list[type[Member]] = [ShrinkingMember if spec.has_table else RepackingMember]
        has_cphf = bool(spec.symbols) and has_space(spec.levels[0], spec.strength)
        if spec.has_table or (
            spec == self.goal
            and not has_cphf
            and spec.tuples <= MAX_TUPLES
            and spec.index_bytes < 3 * MOST_TABLE_BYTES
        ):
            kinds.append(IpogMember)
        if has_cphf:
            kinds.append(CphfMember)
        if spec.symbols and spec.tuples <= group_member.MOST_TUPLES:
            kinds.append(group_member.GroupMember)
        if spec.symbols and spec.strength > 2:
            kinds.append(CyclotomyMember)
        usable = [
            recipe for recipe in recipes(spec) if set(recipe.ingredients) <= self.incumbents.best.keys()
        ]
        return [
            *(kind(spec, self.incumbents) for kind in kinds),
            *(RecipeMember(spec, self.incumbents, recipe) for recipe in usable),
        ]


def _specs_behind(goal: ArraySpec) -> list[ArraySpec]:
    """The goal, its ingredients and theirs, each before its own ingredients."""
    specs = [goal]
    for spec in specs:
        parts = dict.fromkeys(part for recipe in recipes(spec) for part in recipe.ingredients)
        specs += [part for part in parts if part not in specs and part.likely_rows < MAX_ROWS]
    return [goal, *sorted(specs[1:], key=lambda spec: (-spec.strength, -spec.columns, spec.levels[0]))]
