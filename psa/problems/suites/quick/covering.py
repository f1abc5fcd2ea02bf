"""Rows for one demand: planned, grown by IPOG, filled and shrunk."""

from itertools import combinations

import numpy as np
from numpy.random import Generator

from psa.problems.suites.quick import plans
from psa.problems.suites.quick.demand import MAX_ROWS, MAX_TUPLES, Demand
from psa.problems.suites.quick.ipog import grown
from psa.problems.suites.quick.rules import OPEN, Rows, Rules
from psa.problems.suites.quick.shrinking import shrunk

_WORK_PER_TUPLE, _WORK_PER_COLUMN = 10, 2000  # well above what IPOG takes, in the units of `shrunk`

Submodel = tuple[tuple[int, ...], int]  # columns, and their strength


def covering_rows(demand: Demand, work: float, generator: Generator, given: plans.Plan | None = None) -> Rows:
    """`given` takes the place of the plan that would be constructed."""
    if not demand.largest_set:
        return _filled(demand, demand.kept.copy() if len(demand.kept) else demand.blank_rows(1), generator)
    plan = given or plans.constructed(demand, generator)
    rows = grown(demand, plan or plans.every_tuple(demand), generator)
    if plan and (given or _may_be_beaten(demand, plan, rows, work)):
        rows = min(rows, grown(demand, plans.every_tuple(demand), generator, giving_up_at=len(rows)), key=len)
    return shrunk(demand, _filled(demand, rows, generator), work, generator)


def _may_be_beaten(demand: Demand, plan: plans.Plan, rows: Rows, work: float) -> bool:
    """Whether to try IPOG without this plan too."""
    is_cheap = demand.numbering.slot_count * _WORK_PER_TUPLE + len(demand.order) * _WORK_PER_COLUMN < work
    if is_cheap or len(demand.kept):  # kept rows may cover much of what the plan does
        return True
    # A plan that IPOG had to add much to was not too large.
    return len(rows) < 1.5 * len(plan.start) and not plans.is_below_greedy(demand, len(plan.start))


def crossed_submodels(
    demand: Demand, submodels: list[Submodel], strength: int, work: float, generator: Generator
) -> plans.Plan | None:
    """PICT's way: a suite for each sub-model, whose rows are then the values of one parameter."""
    units = []
    for columns, own_strength in submodels:
        own = Demand(demand.levels, np.array([*combinations(columns, own_strength)]), demand.rules)
        units.append((columns, covering_rows(own, work / 2 / len(submodels), generator)[:, columns]))
    grouped = {column for columns, _ in submodels for column in columns}
    units += [((one,), np.arange(demand.levels[one])[:, None]) for one in demand.order if one not in grouped]
    levels = np.array([*(len(values) for _, values in units), 1])
    sets = np.array([*combinations(range(len(units)), min(strength, len(units)))])
    sizes = levels[sets].prod(axis=1, dtype=float)
    if sizes.max() > min(MAX_ROWS, 10 * demand.numbering.sizes.max()) or sizes.sum() > MAX_TUPLES:
        return None
    choices = covering_rows(Demand(levels, sets, Rules([])), work / 2, generator)
    array = demand.blank_rows(len(choices))
    for unit, (columns, values) in enumerate(units):
        array[:, columns] = values[choices[:, unit]]
    return plans.after_kept_rows(demand, demand.order, array[:, demand.order])


def weighted(demand: Demand, rows: Rows, weights: list[list[int]], generator: Generator) -> Rows:
    """The cells that no tuple needs are drawn again, by the weights of their column's symbols."""
    needed = np.zeros(rows.shape, bool)
    needed[: len(demand.kept)] = demand.kept != OPEN
    for columns in demand.sets:
        codes = np.ravel_multi_index(tuple(rows.T[columns]), demand.levels[columns])
        needed[np.unique(codes, return_index=True)[1][:, None], columns] = True
    return _filled(demand, np.where(needed, rows, demand.blank_rows(1)), generator, weights)


def _filled(demand: Demand, rows: Rows, generator: Generator, weights: list[list[int]] | None = None) -> Rows:
    for column in demand.order:
        empty = np.flatnonzero(rows[:, column] == OPEN)
        allowed = demand.rules.allow_cells(rows[empty], column, np.arange(demand.levels[column])[None])
        sums = (allowed * np.array(weights[column] if weights else 1)).cumsum(axis=1)
        rows[empty, column] = (sums > generator.random((len(empty), 1)) * sums[:, -1:]).argmax(axis=1)
    return rows
