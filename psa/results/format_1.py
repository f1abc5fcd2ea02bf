"""Upgrading the saved states of format 1, which had no versions and kept some numbers by their position."""

import math

from psa.core.state import StateDict

_BRANCH = "origin", "destination", "is_included", "bound", "bound_without"
_VIOLATIONS = "overloaded_routes", "excess_load", "load_penalty"
_PLUGIN_TALLY = "cost", "violation", "penalty", "unit", "samples", "incumbent", "failed"
_FANS_TALLY = (
    "size",
    "draws_left",
    "trials",
    "found",
    "quality",
    "in_class",
    "stalled",
    "energy",
    "cost",
    "lowest",
)


def upgraded(state: StateDict, method: str) -> StateDict:
    """To version 1 of each search. The portfolio's state rested on tuning constants, and fits none."""
    state["version"], search = 0 if method == "portfolio" else 1, state["search"]
    if method == "fans":
        _upgrade_fans(search)
    if method == "lmsk":
        search["path"] = [dict(zip(_BRANCH, branch, strict=True)) for branch in search["path"]]
    if "opening" in search:
        search["members"] = []
    for holder in filter(None, [search, search.get("improver")]):
        if "walk" in holder:
            holder["neighbourhood"] = holder["walk"] and _neighbourhood(holder["walk"])
    return state


def _upgrade_fans(search: StateDict) -> None:
    if walk := search["walk"]:
        numbers = [*walk["counts"].tolist(), *walk["chosen_prices"].tolist()]
        search["chosen"], search["tally"] = walk["chosen"], dict(zip(_FANS_TALLY, numbers, strict=True))


def _neighbourhood(walk: StateDict) -> StateDict:
    if "debts" in walk:  # routes
        violations = dict(zip(_VIOLATIONS, walk["debts"][1:], strict=True))
        return walk | violations | {"unassigned": walk["absent"], "unassigned_penalties": walk["price"]}
    if "plan" in walk:  # an ant's routes
        return walk | {"excess": walk["excess"][0], "remembered_excess": walk["excess"][1]}
    if "prices" in walk:  # vectors
        return walk | {"energy": walk["prices"][0], "cost": walk["prices"][1], "evaluated": True}
    if "reach" in walk:  # a plug-in
        tally = dict(zip(_PLUGIN_TALLY, walk["numbers"].tolist(), strict=True))
        scores = {"energy": math.inf, "cost": math.inf, "evaluated": walk["scored"], "tally": tally}
        return scores | {"genes": walk["values"], "step_sizes": walk["reach"]}
    return walk
