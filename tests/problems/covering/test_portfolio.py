"""The structured searches and constructions agree with plain recomputation, and the portfolio uses them."""

import itertools
import math

import numpy as np
import pytest
from helpers import assert_refused, missing, psa, psa_json
from hypothesis import assume, given
from hypothesis import strategies as st

import psa as library
from psa.core.parameters import Parameters
from psa.core.search import Context
from psa.core.state import Solution
from psa.kernels.random import stream
from psa.problems.covering.coverage import MISSING
from psa.problems.covering.portfolio import group_member
from psa.problems.covering.portfolio.cphf import CphfNeighbourhood
from psa.problems.covering.portfolio.cphf_member import _expanded
from psa.problems.covering.portfolio.designs import random_design
from psa.problems.covering.portfolio.fields import field
from psa.problems.covering.portfolio.geometry import singer_cycle, space
from psa.problems.covering.portfolio.leftovers import all_prefixes, find_leftovers
from psa.problems.covering.portfolio.packing import PackingNeighbourhood, pack_greedily
from psa.problems.covering.portfolio.relabelling import RelabellingNeighbourhood
from psa.problems.covering.portfolio.scheduling import Scheduler, shares_of_rank
from psa.problems.covering.portfolio.starters import StarterNeighbourhood
from psa.problems.covering.searches import portfolio
from psa.problems.covering.spec import ArrayRequest, ArraySpec, uniform
from psa.problems.covering.tuples import index_tuples

seeds = st.integers(0, 9999)


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def annealed(neighbourhood, values, seed, temperature, steps, goal=0.0):
    neighbourhood.load(values.ravel())
    assert neighbourhood.prepare(math.inf)
    return neighbourhood.anneal(stream(seed), temperature, math.inf, goal, steps, math.inf).cost


def is_valid(array, spec):
    problem = library.CoveringArray(spec.strength, spec.levels)
    return problem.check(problem.encode(array[:, : spec.columns])).feasible


@pytest.mark.parametrize("order", [2, 3, 4, 5, 7, 8, 9, 16, 25, 27])
def test_fields_are_fields(order):
    numbers, (a, b, c) = field(order), np.indices([order] * 3)
    assert np.array_equal(
        numbers.times[a, numbers.plus[b, c]], numbers.plus[numbers.times[a, b], numbers.times[a, c]]
    )
    assert (numbers.times[np.arange(order), numbers.inverse][1:] == 1).all()
    assert not numbers.plus[np.arange(order), numbers.negative].any()


@given(
    st.sampled_from([(3, 2), (3, 3), (3, 4), (3, 5), (4, 2), (4, 3), (5, 2), (6, 2)]),
    st.integers(1, 3),
    st.booleans(),
    seeds,
)
def test_a_familys_cost_is_the_sets_that_no_row_covers_alone(kind, rows, affine, seed):
    strength, order = kind
    spec, geometry = uniform(strength, strength + seed % 4, order), space(order, strength)
    neighbourhood = CphfNeighbourhood(geometry, spec.columns, rows, affine)
    cost = annealed(
        neighbourhood,
        np.random.default_rng(seed).integers(neighbourhood.state.choices, size=spec.columns * rows),
        seed,
        3.0,
        seed % 7,
    )
    vectors = geometry.pool[neighbourhood.state.values]
    left_out = (missing(_expanded(spec, vectors[:, [row]]), spec.levels, strength) for row in range(rows))
    uncovered = set.intersection(*({columns for columns, _ in tuples} for tuples in left_out))
    assert cost == len(uncovered)
    assert {
        tuple(one)
        for column in neighbourhood.first_columns()
        for one in neighbourhood.uncovered_from(column).tolist()
    } == uncovered


@given(st.sampled_from([2, 3, 4, 5]), st.booleans(), seeds)
def test_relabelling_counts_the_missing_tuples(order, shifts, seed):
    assume(shifts or order > 2)
    spec, geometry = uniform(3, 7, order), space(order, 3)
    # With distinct points every dependent set has rank 2, for which the count is exact.
    generator = np.random.default_rng(seed)
    points = np.transpose([generator.permutation(len(geometry.pool))[:7] for _ in range(2)])
    family = CphfNeighbourhood(geometry, 7, 2, False)
    family.load(points.ravel())
    sets = np.concatenate([family.uncovered_from(column) for column in family.first_columns()])
    assume(len(sets))
    neighbourhood = RelabellingNeighbourhood(field(order), geometry.pool[points], sets, shifts)
    cost = annealed(neighbourhood, np.zeros(14, int), seed, 5.0, 30)
    assert cost == len(
        missing(_expanded(spec, geometry.pool[points], neighbourhood.current()), spec.levels, 3)
    )


def test_a_singer_cycle_visits_every_point():
    assert sorted(singer_cycle(4, 3)) == list(range(21))


@given(st.sampled_from([(2, 7, 6, 50), (2, 8, 4, 30), (3, 8, 3, 45), (3, 9, 2, 16), (4, 6, 3, 110)]), seeds)
def test_starters_miss_exactly_the_tuples_that_their_array_misses(kind, seed):
    strength, columns, symbols, rows = kind
    generator, levels = np.random.default_rng(seed), (symbols,) * columns
    design = next(
        filter(None, (random_design(strength, columns, symbols, rows, generator) for _ in itertools.count()))
    )
    neighbourhood = StarterNeighbourhood(index_tuples(levels, strength), design)
    cost = annealed(neighbourhood, design.random_starters(generator), seed, 2.0, 200)
    array, hits = design.expand(neighbourhood.current()), neighbourhood.state.hits.copy()
    assert len(array) <= design.rows <= rows
    assert sorted(map(tuple, neighbourhood.missing_sets(neighbourhood.current()).tolist())) == sorted(
        one for one, _ in missing(array, levels, strength)
    )
    assert np.array_equal(hits, neighbourhood.state.hits)
    assert cost == np.count_nonzero(hits == 0)


@given(st.sampled_from([(2, (70, 3, 5, 2)), (3, (3,) * 6), (4, (2, 3, 2, 2, 3, 1))]), seeds)
def test_leftovers_are_listed_and_packed(kind, seed):
    strength, levels = kind
    generator = np.random.default_rng(seed)
    fixed = generator.integers(levels, size=(20, len(levels)), dtype=np.uint8)
    tuples = finished(find_leftovers(fixed, levels, strength, all_prefixes(len(levels), strength, 20), 10**4))
    listed = zip(map(tuple, tuples.columns.tolist()), map(tuple, tuples.symbols.tolist()), strict=True)
    assert sorted(listed) == sorted(missing(fixed, levels, strength))

    added, complete = finished(pack_greedily(tuples, math.inf, generator))
    neighbourhood = PackingNeighbourhood(tuples, None)
    annealed(neighbourhood, added, seed, 0.5, 500, goal=1.0)
    assert complete
    assert not missing(np.r_[fixed, neighbourhood.remembered().reshape(-1, len(levels))], levels, strength)
    now = np.r_[fixed, neighbourhood.current().reshape(-1, len(levels))]
    assert neighbourhood.state.coverage.sizes[MISSING] == len(missing(now, levels, strength))


@pytest.mark.parametrize(
    ("strength", "columns", "symbols", "rows", "origin"),
    [
        (3, 12, 3, 45, "group"),
        (4, 15, 5, 1865, "hash family"),
        (3, 12, 8, 960, "copies"),
        (4, 8, 6, 2300, "shrunk"),
        (5, 10, 4, 1792, "share coordinates"),
        (3, 57, 3, 99, "three sloped blocks"),
        (3, 40, 3, 87, "widened"),
        (5, 40, 2, 136, "cyclotomic"),
        (4, 22, 6, 5300, "filled"),
    ],
)
def test_the_portfolio_reaches_what_plain_search_cannot(strength, columns, symbols, rows, origin):
    result = library.solve(
        library.CoveringArray(strength, [symbols] * columns), steps=10**8, target=rows, seed=1
    )
    assert (result.method, result.feasible, result.stopped_by) == ("portfolio", True, "target")
    assert origin in result.details["origin"]
    assert result.details["lower_bound"] <= result.objective


def test_fixed_rows_are_reached_by_structure():
    result = library.solve(library.CoveringArray(4, [3] * 10, rows=170), steps=10**7, seed=1)
    assert (result.feasible, result.solution.shape) == (True, (170, 10))


def test_an_array_is_shrunk_with_no_table(monkeypatch):
    monkeypatch.setattr(ArraySpec, "has_table", False)
    problem = library.CoveringArray(3, [4, 3, 3, 3, 2, 2, 2, 2])
    start = np.random.default_rng(1).integers(problem.levels, size=(400, 8))
    result = library.solve(problem, start=start, steps=10**6, seed=1)
    assert result.feasible
    assert result.objective < 300


@pytest.mark.slow
def test_ranks_share_the_search_and_the_check():
    solved = psa_json("solve ca -t 3 -k 30 -v 3 --time 3 -o run.h5 --solution a.txt", ranks=2)
    assert solved["origin"] in psa("show run.h5").stdout
    np.savetxt("b.txt", np.loadtxt("a.txt", int)[1:], "%d")
    alone, shared = (
        psa_json(f"verify ca -t 3 -k 30 -v 3 --solution b.txt --ranks {n}", code=1) for n in (1, 3)
    )
    assert alone["missing"] == shared["missing"] > 0


@pytest.mark.parametrize("ranks", [1, 2, 5, 32])
def test_a_team_keeps_the_members_shares_and_no_rank_drops_a_member(ranks):
    shares = {"group": 0.55, "cphf": 0.4, "cyclotomy": 0.05}
    dealt = [shares_of_rank(shares, rank, ranks) for rank in range(ranks)]
    assert [sum(own.values()) for own in dealt] == pytest.approx([1] * ranks)
    assert {name: np.mean([own[name] for own in dealt]) for name in shares} == pytest.approx(shares)
    assert all(own[name] > 0 for own in dealt for name in shares)


def test_the_ranks_of_a_team_begin_with_different_members():
    def first_member(rank):
        scheduler = Scheduler(uniform(3, 30, 4), rank, 32)
        return scheduler.next_member().key

    assert len(set(map(first_member, range(32)))) >= 5


def test_a_request_too_large_for_the_time_is_told_so():
    assert_refused(psa("solve ca -t 6 -k 80 -v 3 --time 5"), "takes about", "5 s")


def without_groups(monkeypatch):
    monkeypatch.setattr(group_member, "MOST_TUPLES", 500_000)


def with_members_reversed(monkeypatch):
    members_for = Scheduler._members_for
    monkeypatch.setattr(Scheduler, "_members_for", lambda self, spec: members_for(self, spec)[::-1])


@pytest.mark.parametrize("change", [without_groups, with_members_reversed])
def test_a_run_resumes_after_the_portfolio_is_changed(change, monkeypatch):
    first = library.solve(library.CoveringArray(4, [3] * 24), steps=300_000, seed=1, output="run.h5")
    change(monkeypatch)
    resumed = library.resume("run.h5", steps=300_000)
    assert resumed.feasible
    assert resumed.steps > first.steps
    assert resumed.objective <= first.objective


SPEC = uniform(3, 11, 3)


def new_portfolio(rows=None):
    context = Context(
        rng=stream(1),
        common_rng=stream(2),
        start=None,
        goal=0.0,
        rank=0,
        ranks=1,
        sharers=1,
        spent=lambda steps: 0.0,
        budget_steps=lambda speed: 1e9,
        require_memory=lambda used, mapped: None,
        require_time=lambda seconds: None,
    )
    return portfolio(ArrayRequest(SPEC, rows), Parameters(), context)


def advanced(search, steps):
    end = search.steps + steps
    while search.steps < end:
        search.advance(end - search.steps, math.inf)
        if search.round_over:
            search.next_round()
    return search


def state_in_mid_shrink():
    search = new_portfolio()
    for _ in range(2000):
        state = advanced(search, 500).state()
        runner = state["runner"]
        if runner and runner["kind"] == "shrink" and runner["annealer"] and runner["annealer"]["steps"]:
            return state
    raise AssertionError("nothing was shrunk")


def snapshot_in(state):
    return state["runner"]["annealer"]["neighbourhood"]


@pytest.mark.parametrize(
    "outdate",
    [
        lambda state: state["runner"].update(kind="gone"),
        lambda state: state.update(member="gone"),
        lambda state: snapshot_in(state).update(values=np.zeros(1, np.uint8)),
        lambda state: snapshot_in(state).update(missing_order=np.zeros(9999, np.uint32)),
    ],
    ids=["kind", "member", "at the end of the set-up", "in prepare"],
)
def test_a_task_that_no_longer_fits_its_state_is_dropped(outdate):
    state, search = state_in_mid_shrink(), new_portfolio()
    outdate(state)
    search.restore(state)
    assert advanced(search, 20_000).best.cost <= state["best"].cost
    assert is_valid(search.best.values.reshape(-1, SPEC.columns), SPEC)


@pytest.mark.parametrize("rows", [None, 40])
def test_a_portfolio_continues_from_the_solutions_of_an_old_state(rows):
    old, search = advanced(new_portfolio(rows), 250_000), new_portfolio(rows)
    stored = [part for part in old.parts() if part]
    invalid = [Solution(2, np.zeros(2 * columns, np.uint8)) for columns in range(3, 12)]
    search.best = old.best
    search.continue_from(old.steps, old.accepted, [old.best, *stored, *invalid])
    assert (search.steps, search.accepted, search.best.cost) == (old.steps, old.accepted, old.best.cost)
    assert stored
    for before, now in zip(old.parts(), search.parts(), strict=True):
        assert not before or 2 < now.cost <= before.cost
    assert advanced(search, 60_000).steps == 310_000
    assert search.best.cost <= old.best.cost
