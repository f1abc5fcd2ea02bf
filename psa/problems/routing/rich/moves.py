"""The one move of rich routing: ruin and recreate, with fines that grow while their violation lasts."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.kernels.bits import signed, unsigned
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below, exponential, uniform
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.penalty import adapted_penalty
from psa.problems.routing.rich.feasibility import fines_of, is_in_order, mendable_fines
from psa.problems.routing.rich.plan import (
    NO_ROUTE,
    add_up,
    commit,
    delta,
    exchange_with_undo,
    node_at,
    refresh,
    roll_back,
    touched_route,
    write_out,
)
from psa.problems.routing.rich.records import UNSERVED, Plan
from psa.problems.routing.rich.recreate import (
    begin_candidates,
    cheapest_insertion,
    insert,
    list_route,
    list_routes_near,
    sort_removed,
)
from psa.problems.routing.rich.ruin import Scratch, cross_ends, pick_unserved, remove, remove_strings
from psa.problems.routing.rich.vehicles import (
    change_vehicle,
    cheapest_relative,
    open_route,
    shed,
    take_cheapest_relative,
)

_CROSS_CHANCE, _CHANGE_CHANCE, _DISSOLVE_CHANCE, _OPEN_CHANCE = 0.15, 0.15, 0.03, 0.03
_FOLLOW_UP_CHANCE = 0.3  # of dissolving or opening a route, after a change that may call for it
_MEND_CHANCE = 0.2  # that a move on an infeasible plan goes to a violation
_LONGEST_DISSOLVED = 60  # stops
_SEED_REDRAWS = 2  # while the seed is a stop that is left out
_NEAR_SEED, _NEAR_CUSTOMER = 15, 3  # neighbours whose routes are offered, besides the ruined ones
_EAGERNESS = 0.5  # the mean share by which every second move overrates the prizes
_LEAST_RATE, _MOST_RATE = 0.02, 1e5  # of a penalty, as multiples of its first

SEARCH = np.dtype([
    ("members", "i8"),  # how many
    ("penalty_pace", "f8"),  # the share by which a penalty changes in a step
    ("feasible_share", "f8"),  # of the steps: a penalty settles where its violation is absent so often
    ("keeps_last_feasible", "?"),  # in `best`, while the plan is infeasible
    ("last_feasible_cost", "f8"),
], align=True)  # fmt: skip


class RichState(NamedTuple):
    plan: Plan
    scratch: Scratch
    search: NDArray[Any]  # one record
    members: NDArray[np.uint32]  # the customers of the region
    best: NDArray[np.int32]  # as `write_out` gives it
    has_relatives: bool  # whether any family has several types


@inlined
def _try_move(state: RichState, rng: Rng, threshold: float) -> bool:
    plan, scratch, search = state.plan, state.scratch, state.search[0]
    seed = _seed(state, rng)
    is_sound, removed = _ruin(plan, scratch, rng, seed)
    accepted = is_sound and _recreate(state, rng, seed, threshold)
    if accepted:
        was_feasible, cost_before = is_feasible(plan), plan.totals[0]["cost"]
        add_up(plan)
        if search["keeps_last_feasible"] and was_feasible and not is_feasible(plan):
            exchange_with_undo(plan)
            write_out(plan, state.best)
            exchange_with_undo(plan)
            search["last_feasible_cost"] = cost_before
        commit(plan)
    else:
        for i in range(removed):
            plan.stops[scratch.removed[i]]["route"] = UNSERVED
        roll_back(plan)
    for penalty in plan.penalties:
        penalty["rate"] = adapted_penalty(
            penalty["rate"],
            penalty["routes"] == 0,
            1 + search["penalty_pace"] * search["feasible_share"],
            1 + search["penalty_pace"] * (search["feasible_share"] - 1),
            penalty["first_rate"] * _LEAST_RATE,
            penalty["first_rate"] * _MOST_RATE,
        )
    return accepted


@inlined
def _seed(state: RichState, rng: Rng) -> int:
    """The customer around whom a move works. Often it is in a route that has a violation."""
    plan, routes = state.plan, state.plan.totals[0]["routes"]
    if not is_feasible(plan) and uniform(rng) < _MEND_CHANCE:
        first = below(rng, routes)
        for offset in range(routes):
            route = plan.routes[unsigned((first + offset) % routes)]
            if route["size"] and fines_of(plan, route) > 0:
                return node_at(plan, route, 1 + below(rng, route["size"]))
    seed = signed(state.members[below(rng, state.search[0]["members"])])
    for _ in range(_SEED_REDRAWS):
        if plan.stops[unsigned(seed)]["route"] == UNSERVED:
            seed = signed(state.members[below(rng, state.search[0]["members"])])
    return seed


@inlined
def _ruin(plan: Plan, scratch: Scratch, rng: Rng, seed: int) -> tuple[bool, int]:
    """Returns whether the routes are fit to go on with, and how many customers are listed as removed."""
    counts, totals = scratch.counts[0], plan.totals[0]
    counts["removed"] = 0
    if plan.rules.has_prizes:
        pick_unserved(plan, scratch, rng, seed)
    remove_strings(plan, scratch, rng, seed)
    is_crossed = counts["cuts"] > 1 and uniform(rng) < _CROSS_CHANCE
    if is_crossed:
        cross_ends(plan, scratch, rng)
    is_changed = counts["cuts"] > 0 and len(plan.types) > 1 and uniform(rng) < _CHANGE_CHANCE
    if is_changed:
        change_vehicle(plan, rng, touched_route(plan, below(rng, totals["touched"])))
    is_dissolved = counts["cuts"] > 0 and uniform(rng) < (
        _FOLLOW_UP_CHANCE if is_changed else _DISSOLVE_CHANCE
    )
    if is_dissolved:
        route = touched_route(plan, below(rng, totals["touched"]))
        if route["size"] <= _LONGEST_DISSOLVED:
            remove(plan, scratch, route, signed(1), route["size"])
    is_sound = True
    for place in range(totals["touched"] if is_crossed or is_changed else 0):
        is_sound &= shed(plan, scratch, rng, touched_route(plan, place))
    removed = counts["removed"]
    needs_room = is_dissolved or is_changed or counts["cuts"] == 0
    if removed and uniform(rng) < (_FOLLOW_UP_CHANCE if needs_room else _OPEN_CHANCE):
        open_route(plan, scratch, rng)
    for place in range(totals["touched"]):
        route = touched_route(plan, place)
        refresh(plan, signed(route["number"]), signed(0), route["size"] + 1)
        is_sound &= not is_crossed or is_in_order(plan, route)
    return is_sound, removed


@inlined
def _recreate(state: RichState, rng: Rng, seed: int, threshold: float) -> bool:
    """Place the removed customers. Gives up, returning False, once the delta must end above the threshold."""
    plan, scratch, totals = state.plan, state.scratch, state.plan.totals[0]
    sort_removed(plan, scratch, rng)
    begin_candidates(scratch)
    # At best the customers cost nothing to insert, and each route gets the cheapest vehicle that fits it now.
    left = threshold - delta(plan) if plan.rules.is_metric else math.inf
    for place in range(totals["touched"]):
        list_route(scratch, signed(plan.undo[place]["number"]))
        left += mendable_fines(plan, touched_route(plan, place))
        if state.has_relatives:
            left += cheapest_relative(plan, touched_route(plan, place))[1]
    for i in range(scratch.counts[0]["removed"]):
        left += totals["prize_weight"] * plan.stops[scratch.removed[i]]["prize"]
    list_routes_near(plan, scratch, seed, _NEAR_SEED)
    # Some stops pay only together, so the first must be taken at a loss.
    eagerness = 1 + _EAGERNESS * exponential(rng) * below(rng, 2)
    for i in range(scratch.counts[0]["removed"]):
        customer = signed(scratch.removed[i])
        prize = totals["prize_weight"] * plan.stops[unsigned(customer)]["prize"]
        list_routes_near(plan, scratch, customer, _NEAR_CUSTOMER)
        affordable = min(left, eagerness * prize) if prize else left
        number, position, cost = cheapest_insertion(plan, scratch, rng, customer, affordable)
        if number != NO_ROUTE:
            insert(plan, customer, number, position)
            left -= cost
        elif 0 < prize <= left:
            left -= prize
        else:
            return False
    for place in range(totals["touched"] if state.has_relatives else 0):
        take_cheapest_relative(plan, touched_route(plan, place))
    return delta(plan) <= threshold


@inlined
def is_feasible(plan: Plan) -> bool:
    return bool(plan.totals[0]["fines"] == 0)


@inlined
def _cost(state: RichState) -> float:
    return float(state.plan.totals[0]["cost"] + state.plan.totals[0]["fines"])


@inlined
def _remember(state: RichState) -> bool:
    if is_feasible(state.plan):
        write_out(state.plan, state.best)
    return is_feasible(state.plan)


RUIN_AND_RECREATE = Moves(_try_move, _cost, _remember)
