"""Ranks that merge their changes to one suite, judged by a count that knows nothing of psa."""

import itertools

import pytest
from helpers import psa_json, script

import psa

NAMES = "ABCDEFG"
RULES = ["[A] + [B] <> [C]", "[D] <= [E]"]
ROWS = [dict(zip(NAMES, row, strict=True)) for row in itertools.product("123", repeat=len(NAMES))]
LEGAL = [row for row in ROWS if int(row["A"]) + int(row["B"]) != int(row["C"]) and row["D"] <= row["E"]]


def triples_in(rows):
    return {pairs for row in rows for pairs in itertools.combinations(row.items(), 3)}


def assert_valid(rows):
    assert all(row in LEGAL for row in rows)
    assert triples_in(rows) == triples_in(LEGAL)
    assert (rows[0]["A"], rows[0]["G"]) == ("3", "1")


@pytest.mark.slow
def test_one_rank_shrinks_a_suite_and_keeps_its_start():
    suite = psa.Suite(psa.Model(dict.fromkeys(NAMES, (1, 2, 3)), RULES), 3, keep=[{"A": 3, "G": 1}])
    first, result = (psa.solve(suite, method="merge", steps=steps, seed=1) for steps in (1, 5000))
    assert_valid(result.solution)
    assert result.objective < first.objective
    assert psa.solve(suite, method="merge", start=result.solution, steps=1).objective <= result.objective


@pytest.mark.slow
def test_teams_stay_valid_and_resume():
    finished = script(
        f"""
        import psa
        suite = psa.Suite(psa.Model(dict.fromkeys("{NAMES}", (1, 2, 3)), {RULES}), 3, keep=[dict(A=3, G=1)])
        for name, strategy, steps in [
            ("whole", "semi-independent", 400), ("part", "semi-independent", 40),
            ("shared", "cooperative", 200)
        ]:
            settings = dict(round_steps=20, seed=1, strategy=strategy, steps=steps, output=name + ".h5")
            psa.solve(suite, method="merge", **settings)
        """,
        ranks=3,
    )
    assert finished.returncode == 0, finished.stderr
    before = psa.load("shared.h5").objective
    psa_json("resume part.h5 --steps 360", ranks=3)
    psa_json("resume shared.h5 --steps 200", ranks=2)
    whole, part, shared = (psa.load(f"{name}.h5") for name in ("whole", "part", "shared"))
    assert_valid(whole.solution)
    assert_valid(shared.solution)
    assert part.solution == whole.solution
    assert shared.objective <= before


def test_merge_is_the_default_only_for_triples_of_many_parameters():
    def default(count, strength=3, rows=None, ranks=8):
        model = psa.Model({f"P{number}": (1, 2) for number in range(count)}, ["[P0] <= [P1]"])
        return psa.Suite(model, strength, rows=rows).strongest_method(10, float("inf"), ranks)

    assert default(100, ranks=1) == default(60) == "merge"
    assert default(10) == default(60, ranks=2) == default(100, strength=2) == default(100, rows=50) == "sa"
