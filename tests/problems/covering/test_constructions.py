"""Each construction gives a valid array of the size that its formula says, and each kernel counts right."""

import itertools
import math

import numpy as np
import pytest
from helpers import missing
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa.kernels.random import stream
from psa.problems.covering.portfolio import constructions, orders
from psa.problems.covering.portfolio.copies import shokri_moura
from psa.problems.covering.portfolio.cyclotomy import Cyclotomic
from psa.problems.covering.portfolio.designs import frozen_design, projective_design
from psa.problems.covering.portfolio.fields import field
from psa.problems.covering.portfolio.fusion import DontCareNeighbourhood
from psa.problems.covering.portfolio.geometry import space
from psa.problems.covering.portfolio.partners import PartnerNeighbourhood
from psa.problems.covering.portfolio.restricted import RestrictedNeighbourhood
from psa.problems.covering.portfolio.sharing import Sharing
from psa.problems.covering.portfolio.starters import StarterNeighbourhood
from psa.problems.covering.spec import ArraySpec, uniform
from psa.problems.covering.tuples import index_tuples

seeds = st.integers(0, 9999)


def is_valid(array, spec):
    problem = psa.CoveringArray(spec.strength, spec.levels)
    return problem.check(problem.encode(array[:, : spec.columns])).feasible


def annealed(neighbourhood, values, seed, temperature, steps):
    neighbourhood.load(values.ravel())
    assert neighbourhood.prepare(math.inf)
    return neighbourhood.anneal(stream(seed), temperature, math.inf, 0.0, steps, math.inf).cost


def uncovered_sets(blocks, order, strength):
    def is_covered(block, columns):
        return len(np.unique(block[:, columns], axis=0)) == order**strength

    sets = itertools.combinations(range(blocks[0].shape[1]), strength)
    return {columns for columns in sets if not any(is_covered(block, columns) for block in blocks)}


@pytest.mark.parametrize(
    ("strength", "levels", "rows"),
    [
        (1, (4, 2, 4), 4),
        (3, (2, 6, 3, 5), 90),
        (2, (2,) * 35, 8),
        (4, (8,) * 9, 4096),
        (2, (6,) * 8, 48),
        (2, (5, 4, 3, 3, 3), 25),
        (2, (3,) * 54, 21),
        (2, (5,) * 35, 45),
        (2, (5,) * 200, 65),
        (4, (7,) * 9, 3430),
        (3, (4,) * 21, 127),
        (4, (9,) * 41, 3 * 9**4 - 2),
    ],
)
def test_direct_constructions(strength, levels, rows):
    array, _ = constructions.direct(ArraySpec(strength, levels))
    assert is_valid(array, ArraySpec(strength, levels))
    assert len(array) == rows


@pytest.mark.parametrize(
    "spec",
    [
        *(
            uniform(*cell)
            for cell in [(2, 17, 3), (2, 13, 6), (3, 11, 3), (3, 14, 4), (3, 9, 2), (3, 121, 2)]
        ),
        *(uniform(*cell) for cell in [(3, 14, 2), (3, 26, 3), (3, 40, 4), (4, 8, 3)]),
        ArraySpec(2, (4, 4, 4, 3, 2)),
    ],
    ids=lambda spec: spec.key,
)
def test_recipes_give_valid_arrays(spec):
    recipes = [one for one in constructions.recipes(spec) + constructions.derivation(spec) if one.complete]
    assert recipes
    for recipe in recipes:
        parts = (
            psa.solve(psa.CoveringArray(one.strength, one.levels), method="sa", steps=1)
            for one in recipe.ingredients
        )
        assert is_valid(recipe.build(*(part.solution for part in parts)), spec), recipe.name


@pytest.mark.parametrize(("order", "copies", "rows"), [(3, 2, 69), (3, 3, 87), (4, 4, 232), (5, 2, 385)])
def test_sloped_copies(order, copies, rows):
    width = order**2 + order + 1
    array = shokri_moura(order, copies, constructions.direct(uniform(2, width, order))[0])
    assert array.shape == (rows, copies * width)
    assert is_valid(array, uniform(3, copies * width, order))


@pytest.mark.parametrize(
    ("matrix", "cell"),
    [(Cyclotomic(67, 67, 1, None), (4, 67, 2)), (Cyclotomic(726, 121, 6, None), (3, 122, 6))],
)
def test_cyclotomy_over_a_prime_and_a_prime_power(matrix, cell):
    assert is_valid(matrix.array(cell[2], cell[1]), uniform(*cell))


@pytest.mark.parametrize(("order", "width"), [(3, 20), (4, 30), (5, 38)])
def test_three_sloped_blocks_are_valid(order, width):
    neighbourhood, generator = PartnerNeighbourhood(order, width), np.random.default_rng(1)
    for seed in range(20):
        if annealed(neighbourhood, neighbourhood.random_family(generator), seed, 0.3, 10**6) == 0:
            family = neighbourhood.current().reshape(width, 3)
            guesses = orders.assign_orders(order, family)
            with pytest.raises(StopIteration) as end:
                while True:
                    next(guesses)
            if end.value.value:
                break
    pairs = constructions.direct(uniform(2, width, order))[0]
    array = orders.three_sloped_blocks(order, family, end.value.value, pairs)
    assert len(array) == 4 * order**3 - order**2 + (order - 3) * len(pairs)
    assert is_valid(array, uniform(3, order * width, order))


@given(seeds)
def test_a_family_with_partners_costs_its_uncovered_triples_and_short_cycles(seed):
    neighbourhood = PartnerNeighbourhood(3, 16)
    cost = annealed(neighbourhood, neighbourhood.random_family(np.random.default_rng(seed)), seed, 5.0, 100)
    family, numbers = neighbourhood.current().reshape(-1, 3), field(3)
    blocks = [numbers.products(numbers.vectors(3), space(3, 3).pool[points]) for points in family.T]
    edges = orders.partnerships(family)
    forks = [
        (one.odd, other.odd) for one, other in itertools.permutations(edges, 2) if one.even == other.even
    ]
    assert neighbourhood.state.counts[0] == len(uncovered_sets(blocks, 3, 3))
    assert (neighbourhood.state.counts[1] > 0) == (len(set(forks)) < len(forks))
    assert cost == annealed(neighbourhood, family, seed, 1.0, 0)


SHARINGS = [
    (3, 3, 2, (2,)),
    (4, 3, 3, (1,)),
    (3, 4, 2, (3,)),
    (3, 4, 4, (3, 2)),
    (5, 4, 3, (2,)),
    (3, 5, 2, (3,)),
]


@given(st.sampled_from(SHARINGS), seeds)
def test_a_restricted_family_costs_its_uncovered_sets_and_keeps_its_sharing(kind, seed):
    sharing, generator = Sharing(*kind), np.random.default_rng(seed)
    order, strength, columns = sharing.order, sharing.strength, sharing.strength + 4
    neighbourhood, family = (
        RestrictedNeighbourhood(sharing, columns, 2.0),
        sharing.random_family(columns, generator),
    )
    if symmetry := sharing.random_symmetry(4, generator):
        width = neighbourhood.grow_symmetric(family.ravel(), *symmetry, stream(seed))
        family = neighbourhood.current()
        assert (neighbourhood.uncovered_sets(family).max(axis=1) >= width).all()
    cost, numbers = annealed(neighbourhood, family, seed, 1.0, seed % 9), field(order)
    points = neighbourhood.current().reshape(columns, -1)
    blocks = [numbers.products(numbers.vectors(strength), sharing.vectors()[row]) for row in points.T]
    uncovered, array = uncovered_sets(blocks, order, strength), sharing.expand(points)
    assert cost == len(uncovered)
    assert set(map(tuple, neighbourhood.uncovered_sets(points).tolist())) == uncovered
    assert len(array) == sharing.tests
    assert np.array_equal(np.unique(array, axis=0), np.unique(np.concatenate(blocks), axis=0))


@given(seeds)
def test_dont_cares_alone_change_and_the_cost_is_the_missing_tuples(seed):
    generator, levels = np.random.default_rng(seed), (3,) * 5
    array, sets = generator.integers(4, size=(30, 5), dtype=np.uint8), [(0, 1, 2), (0, 2, 4), (1, 2, 4)]
    neighbourhood = DontCareNeighbourhood(array, levels, np.array(sets, np.uint16))
    cost = annealed(neighbourhood, np.zeros(np.sum(array == 3), np.uint8), seed, 0.5, 100)
    filled = neighbourhood.filled(neighbourhood.current())
    assert np.array_equal(filled[array < 3], array[array < 3])
    assert cost == sum(columns in sets for columns, _ in missing(filled, levels, 3))


@given(st.sampled_from([4, 5, 6]), seeds)
def test_a_projective_design_has_no_more_rows_than_it_states(symbols, seed):
    generator, levels = np.random.default_rng(seed), (symbols,) * 4
    design = next(
        filter(None, (projective_design(4, symbols, 2 * symbols**3, generator) for _ in itertools.count()))
    )
    neighbourhood = StarterNeighbourhood(index_tuples(levels, 3), design)
    cost = annealed(neighbourhood, design.random_starters(generator), seed, 2.0, 20)
    array = design.expand(neighbourhood.current())
    assert len(array) <= design.rows <= 2 * symbols**3
    assert (cost == 0) == (not missing(array, levels, 3))


def test_a_frozen_core_stays():
    generator = np.random.default_rng(1)
    core = generator.integers(3, size=(20, 4))
    design = frozen_design(core, 24, 6, 3)
    neighbourhood = StarterNeighbourhood(index_tuples((3,) * 6, 3), design)
    cost = annealed(neighbourhood, design.random_starters(generator), 1, 1.0, 2000)
    array = neighbourhood.current().reshape(24, 6)
    assert np.array_equal(array[:20, :4], core)
    assert cost == len(missing(array, (3,) * 6, 3))
