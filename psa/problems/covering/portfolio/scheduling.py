"""Which specs a portfolio works on, by which members, and whose turn it is."""

import math
from collections import defaultdict

from psa.problems.covering.portfolio import group_member, members
from psa.problems.covering.portfolio.constructions import derivation, direct, recipes
from psa.problems.covering.portfolio.cphf_member import CphfMember
from psa.problems.covering.portfolio.cyclotomy import CyclotomyMember
from psa.problems.covering.portfolio.fields import next_prime_power
from psa.problems.covering.portfolio.geometry import has_space
from psa.problems.covering.portfolio.incumbents import Incumbents
from psa.problems.covering.portfolio.members import Member, RecipeMember
from psa.problems.covering.portfolio.restricted_member import FusingMember, RestrictedMember
from psa.problems.covering.portfolio.sloped_member import SlopedMember, pairs_for
from psa.problems.covering.portfolio.widening import WideningMember, cores_for
from psa.problems.covering.spec import MAX_ROWS, ArraySpec

_QUICK_START = 0.1  # seconds; a greedy start that takes longer gives way to a quicker one
_COMMON_EFFORT = 0.25  # of a rank in a team: it goes to all members, so that the rank learns their weights


class Scheduler:
    """Stride scheduling: each member gets effort in proportion to its share."""

    def __init__(self, goal: ArraySpec, rank: int = 0, ranks: int = 1) -> None:
        """The `ranks` are those that pass ingredients to each other, and so can divide the members."""
        self.goal, self.incumbents = goal, Incumbents(_specs_behind(goal))
        self._rank, self._ranks = rank, ranks
        self.members_of = {spec: self._members_for(spec) for spec in self.incumbents}
        self.now = 0.0  # the turn of the member that went last
        for spec in reversed(self.incumbents):
            if known := direct(spec):
                self.incumbents.offer(spec, *known)
        self.rebuild()

    def all_members(self) -> list[Member]:
        return [member for of_spec in self.members_of.values() for member in of_spec]

    def rebuild(self) -> None:
        """Bring the recipes up to date with their ingredients, from the smallest spec up."""
        changed = self.incumbents.changed
        for spec in reversed(self.incumbents):
            for member in self.members_of[spec]:
                if isinstance(member, RecipeMember) and changed.intersection(member.recipe.ingredients):
                    member.rebuild()
        changed.clear()

    def next_member(self) -> Member | None:
        for member in self.all_members():
            member.account_for_work()
        shares = shares_of_rank(self._shares(), self._rank, self._ranks)
        for member in self.all_members():
            if member not in shares:  # it does not save up turns
                member.turn = max(member.turn, self.now)
        if not shares:
            return None
        # A member goes once it has earned its shortest task.
        member = min(shares, key=lambda one: one.turn + one.least_effort() / shares[one])
        self.now, member.share = max(self.now, member.turn), shares[member]
        return member

    def quickest(self, spec: ArraySpec) -> tuple[float, Member | None]:
        """The seconds to a first array, and the member to begin with, which may be an ingredient's."""
        if self.incumbents[spec]:
            return 0.0, None
        ways: list[tuple[float, Member | None]] = [(math.inf, None)]
        for member in self.members_of[spec]:
            if isinstance(member, RecipeMember) and member.recipe.name == "fusion":
                seconds, first = self.quickest(member.recipe.ingredients[0])
                ways.append((_QUICK_START + 3 * seconds, first))
            else:
                ways.append((member.first_seconds(), member))
        return min(ways, key=lambda way: way[0])

    def _shares(self) -> dict[Member, float]:
        """A member's share follows from its own weight, and from how much its spec matters to the goal."""
        importance, weights = defaultdict(float, {self.goal: 1.0}), {}
        for spec in self.incumbents:
            if importance[spec] and self.incumbents.rows(spec) > spec.bound:
                for member in self.members_of[spec]:
                    weights[member] = importance[spec] * member.weight()
                    for part, weight in member.ingredient_weights().items():
                        importance[part] = max(importance[part], importance[spec] * weight)
        total = sum(weights.values())
        return {member: weight / total for member, weight in weights.items() if weight}

    def _members_for(self, spec: ArraySpec) -> list[Member]:
        kinds: list[type[Member]] = [members.ShrinkingMember if spec.has_table else members.RepackingMember]
        has_cphf = bool(spec.symbols) and has_space(spec.levels[0], spec.strength)
        if spec.has_table or (spec == self.goal and spec.has_index and not has_cphf):
            kinds.append(members.IpogMember)
        if has_cphf:
            kinds += [CphfMember, RestrictedMember] if spec.levels[0] > 2 else [CphfMember]
        elif spec.symbols and has_space(next_prime_power(spec.symbols), spec.strength):
            kinds.append(FusingMember)
        if spec.symbols and spec.tuples <= group_member.MOST_TUPLES:
            kinds.append(group_member.GroupMember)
        if spec.symbols and spec.strength > 2:
            kinds.append(CyclotomyMember)
        if pairs_for(spec) in self.incumbents:
            kinds.append(SlopedMember)
        if spec == self.goal and cores_for(spec):
            kinds.append(WideningMember)
        found = [kind(spec, self.incumbents) for kind in kinds]
        for recipe in recipes(spec) + (derivation(spec) if spec == self.goal else []):
            if all(part in self.incumbents for part in recipe.ingredients):
                found.append(RecipeMember(spec, self.incumbents, recipe))
        return found


def shares_of_rank(shares: dict[Member, float], rank: int, ranks: int) -> dict[Member, float]:
    """Lay the team's shares end to end, and give each rank an equal stretch of them.

    A member then has a few ranks' long attention, as in one long run, and not the same first tasks on all.
    """
    if ranks == 1:
        return shares
    own, end = {}, 0.0
    for member, share in shares.items():
        start, end = end, end + share * ranks
        overlap = max(min(end, rank + 1) - max(start, rank), 0)
        own[member] = _COMMON_EFFORT * share + (1 - _COMMON_EFFORT) * overlap
    return own


def _specs_behind(goal: ArraySpec) -> list[ArraySpec]:
    """The goal, its ingredients and theirs, each before its own ingredients."""
    specs = [goal, *cores_for(goal), *(recipe.ingredients[0] for recipe in derivation(goal))]
    for spec in specs:
        parts = dict.fromkeys(part for recipe in recipes(spec) for part in recipe.ingredients)
        specs += [part for part in parts if part not in specs and part.likely_rows < MAX_ROWS]
    return [goal, *sorted(specs[1:], key=lambda spec: (-spec.strength, -spec.columns, spec.levels[0]))]
