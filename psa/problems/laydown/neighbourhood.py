"""Groups that trade items, evaluated from each group's sums."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.encodings.moves import Genes, swap_some
from psa.encodings.vectors import Integers
from psa.kernels.jit import inlined
from psa.kernels.random import Rng, below
from psa.methods.annealing.neighbourhood import Moves, remember_values
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vectors import COST, ENERGY, Kernels, VectorNeighbourhood, VectorState, vector_cost
from psa.methods.penalty import adapted_penalty
from psa.problems.nearest import nearest_points

# A swap of two random items moves the mean of a group of n by about 1 / n, so these are times 1 / n squared.
_HOT, _COLD = 2.0, 1e-3
_NEIGHBOURS = 32
_MOST_TREE_COLUMNS = 6
# The largest variance alone gives most swaps no direction, so every variance gets a small pull.
_GUIDE_SLOPE = 0.03

# Rows of `_Groups.totals`: the largest variance, the sum of squared means, and the sum of `_unevenness`.
_LARGEST, _MEANS, _UNEVENNESS = range(3)


class _Groups(NamedTuple):
    items: Floats  # [item, characteristic], standardised
    neighbours: NDArray[np.int64]  # [item, i]: like items, whose swap changes little
    shares: Floats  # [characteristic]
    factors: Floats  # on the rows of `totals`, in the cost
    guide: float  # on the unevenness, in the energy alone
    flattening: float
    even_variance: float
    most_means: float  # the cap, as a sum of squared means
    penalty: Floats  # one number, on what passes the cap
    sizes: Floats  # [group]
    sums: Floats  # [group, characteristic]
    squares: Floats
    variances: Floats
    totals: Floats  # [row, characteristic]
    trial_totals: Floats


@inlined
def _variance(total: float, squares: float, size: float) -> float:
    return (squares - total * total / size) / (size - 1)


@inlined
def _unevenness(groups: _Groups, variance: float) -> float:
    excess = variance - groups.even_variance
    return excess * excess / (1 + groups.flattening * abs(excess))


@inlined
def _judged(groups: _Groups, totals: Floats) -> tuple[float, float]:
    cost = unevenness = excess = 0.0
    for column in range(len(groups.shares)):
        for row in range(3):
            cost += groups.shares[column] * groups.factors[row] * totals[row, column]
        unevenness += groups.shares[column] * totals[_UNEVENNESS, column]
        excess += max(totals[_MEANS, column] - groups.most_means, 0.0)
    return cost + groups.guide * unevenness + groups.penalty[0] * excess, math.inf if excess else cost


@inlined
def _evaluate(groups: _Groups, genes: Genes) -> tuple[float, float]:
    count, columns = groups.sums.shape
    for group in range(count):
        groups.sizes[group] = 0
        for column in range(columns):
            groups.sums[group, column] = groups.squares[group, column] = 0
    for item in range(len(genes)):
        groups.sizes[genes[item]] += 1
        for column in range(columns):
            groups.sums[genes[item], column] += groups.items[item, column]
            groups.squares[genes[item], column] += groups.items[item, column] ** 2
    for column in range(columns):
        largest = means = unevenness = 0.0
        for group in range(count):
            total, size = groups.sums[group, column], groups.sizes[group]
            variance = groups.variances[group, column] = _variance(total, groups.squares[group, column], size)
            largest, means = max(largest, variance), means + (total / size) ** 2
            unevenness += _unevenness(groups, variance)
        groups.totals[_LARGEST, column], groups.totals[_MEANS, column] = largest, means
        groups.totals[_UNEVENNESS, column] = unevenness
    return _judged(groups, groups.totals)


@inlined
def _exchange(groups: _Groups, group: int, column: int, out: float, new: float, commit: bool) -> float:
    """Adds to the trial's totals what one group's change does, and returns its new variance."""
    old_total, size = groups.sums[group, column], groups.sizes[group]
    total, squares = old_total + new - out, groups.squares[group, column] + new * new - out * out
    variance = _variance(total, squares, size)
    if commit:
        groups.sums[group, column], groups.squares[group, column] = total, squares
        groups.variances[group, column] = variance
    else:
        old_unevenness = _unevenness(groups, groups.variances[group, column])
        groups.trial_totals[_MEANS, column] += (total * total - old_total * old_total) / (size * size)
        groups.trial_totals[_UNEVENNESS, column] += _unevenness(groups, variance) - old_unevenness
    return variance


@inlined
def _largest_of_others(groups: _Groups, column: int, one: int, other: int) -> float:
    largest = groups.totals[_LARGEST, column]
    if max(groups.variances[one, column], groups.variances[other, column]) >= largest:
        largest = 0.0
        for group in range(len(groups.sizes)):
            if group != one and group != other:
                largest = max(largest, groups.variances[group, column])
    return float(largest)


@inlined
def _try_swap(state: VectorState, rng: Rng, threshold: float) -> bool:
    groups, item = state.data, below(rng, len(state.values))
    draw = below(rng, 5 * groups.neighbours.shape[1] // 4 + 1)
    partner = (
        groups.neighbours[item, draw] if draw < groups.neighbours.shape[1] else below(rng, len(state.values))
    )
    one, other = state.values[item], state.values[partner]
    if one == other:
        return False
    for commit in (False, True):
        for column in range(len(groups.shares)):
            x, y = groups.items[item, column], groups.items[partner, column]
            for row in range(3):
                if commit:
                    groups.totals[row, column] = groups.trial_totals[row, column]
                else:
                    groups.trial_totals[row, column] = groups.totals[row, column]
            largest = max(
                _exchange(groups, one, column, x, y, commit), _exchange(groups, other, column, y, x, commit)
            )
            if not commit:
                of_others = _largest_of_others(groups, column, one, other)
                groups.trial_totals[_LARGEST, column] = max(largest, of_others)
        if not commit:
            energy, cost = _judged(groups, groups.trial_totals)
            if energy > state.scores[ENERGY] + threshold:
                return False
            state.scores[ENERGY], state.scores[COST] = energy, cost
    state.values[item], state.values[partner] = other, one
    return True


class GroupingNeighbourhood(VectorNeighbourhood):
    kernels = Kernels(_evaluate, swap_some)
    delta_moves = Moves(_try_swap, vector_cost, remember_values)

    def __init__(
        self,
        items: Floats,
        shares: Floats,
        count: int,
        objective: str,
        cap: float | None,
        even_variance: float,
    ) -> None:
        encoding, self._count = Integers(0, count - 1, len(items)), count
        factors = {"balance": (1, count / (count - 1), 0), "largest": (1, 0, 0), "evenness": (0, 0, 1)}
        guided = objective != "evenness"
        sums, squares, variances = np.zeros((3, count, len(shares)))
        totals, trial_totals = np.zeros((2, 3, len(shares)))
        data = _Groups(
            items=np.ascontiguousarray(items),
            neighbours=_like_items(items, shares),
            shares=shares,
            factors=np.array(factors[objective], np.float64),
            guide=float(guided),
            flattening=guided / _GUIDE_SLOPE,
            even_variance=even_variance,
            most_means=math.inf if cap is None else cap * (count - 1),
            penalty=np.ones(1),
            sizes=np.zeros(count),
            sums=sums,
            squares=squares,
            variances=variances,
            totals=totals,
            trial_totals=trial_totals,
        )
        unit = (count / len(items)) ** 2
        schedule = Schedule(_HOT * unit, _COLD * unit, cooling=None)
        super().__init__(encoding, data, schedule, 1e9 / (30 + 25 * len(shares)))

    def first_genes(self, generator: np.random.Generator) -> Genes:
        return generator.permutation(len(self.encoding)) % self._count

    def genes_of(self, values: Genes) -> Genes:
        """Groups of the wrong sizes pass their spare items on to the next."""
        if np.ptp(np.bincount(values, minlength=self._count)) <= 1:
            return values
        return values.argsort(kind="stable").argsort() * self._count // len(values)

    def values_of(self, genes: Genes) -> Genes:
        return self.genes_of(genes).copy()

    def end_chain(self) -> None:
        is_feasible = math.isfinite(self.state.scores[COST])
        self.data.penalty[0] = adapted_penalty(self.data.penalty[0], is_feasible, 1.5, 0.9, 1e-3, 1e6)
        self._evaluate_current()

    def _kept(self) -> dict[str, Floats]:
        groups = self.data
        sums = {"sums": groups.sums, "squares": groups.squares, "variances": groups.variances}
        return sums | {"totals": groups.totals, "penalty": groups.penalty}


def _like_items(items: Floats, shares: Floats) -> NDArray[np.int64]:
    """In many dimensions a search tree is slow, so only the weightiest characteristics count."""
    points = (items * np.sqrt(shares))[:, (-shares).argsort(kind="stable")[:_MOST_TREE_COLUMNS]]
    # Among many equal items the tree would name the same few for all.
    points = points + np.random.default_rng(0).normal(scale=1e-6, size=points.shape)
    return nearest_points(points, min(_NEIGHBOURS + 1, len(items)), tolerance=0.5)[:, 1:].astype(np.int64)
