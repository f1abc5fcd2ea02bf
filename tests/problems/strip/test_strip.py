"""Strip packing."""

from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, psa_json
from hypothesis import given
from hypothesis import strategies as st

from psa import InputError, Strip, solve
from psa.problems.strip.layered import alternated
from psa.problems.strip.layers import fill_layers, waste_free_layers

SIZES = st.lists(st.tuples(st.integers(1, 10), st.integers(1, 14)), min_size=1, max_size=14)


@given(SIZES, st.booleans(), st.sampled_from(["sa", "ga-ihr"]))
def test_both_decoders_cover_no_cell_twice(sizes, rotation, method):
    result = solve(Strip(sizes, 10, rotation=rotation), method=method, steps=30, seed=1)
    cells = np.zeros((200, 10), int)
    for item, x, y, width, height in result.solution.astype(int):
        assert (width, height) in [sizes[item], sizes[item][::-1]][: 1 + rotation]
        cells[y : y + height, x : x + width] += 1
    assert result.feasible
    assert (cells.max(), cells.sum()) == (1, sum(width * height for width, height in sizes))
    assert result.details["lower_bound"] <= result.objective == np.flatnonzero(cells.any(axis=1))[-1] + 1


@given(SIZES, st.sampled_from([0.1, 1 / 3, 1e-5, 1e9]))
def test_fractions_pack_too(sizes, unit):
    assert solve(Strip(np.array(sizes) * unit, 10 * unit), steps=30, seed=1).feasible


def test_a_sheet_that_was_cut_up_is_put_together_again():
    generator, pieces = np.random.default_rng(1), [[40, 30]]
    while len(pieces) < 20:
        piece = max(pieces, key=np.prod)
        side = int(piece[1] > piece[0])
        pieces.append(list(piece))
        piece[side] = int(generator.integers(1, piece[side]))
        pieces[-1][side] -= piece[side]
    result = solve(Strip(np.array(pieces) / 10, 4), steps=10**6, seed=1)
    assert (result.objective, result.stopped_by) == (3, "bound")


def test_the_papers_crossover_and_layers():
    mother, father = np.array([5, 3, 2, 6, 7, 8, 4, 1]), np.array([8, 6, 5, 1, 7, 3, 2, 4])
    assert alternated(mother, father).tolist() == [5, 8, 3, 6, 2, 1, 7, 4]
    assert alternated(father, mother).tolist() == [8, 5, 6, 3, 1, 2, 7, 4]
    grid = Strip([(6, 3), (5, 3), (3, 4), (2, 2), (3, 1)], 10)._grid
    (layer,) = waste_free_layers(grid)
    assert layer.tolist() == [[0, 0, 0, 0], [2, 6, 0, 1]]
    places = np.repeat([0, 1, 3, 4, 2], 4).reshape(-1, 4)
    assert fill_layers(grid.sizes, 10, True, 0, places, np.zeros((8, 4), int)) == 6
    assert places[:, 1:3].tolist() == [[0, 0], [0, 3], [6, 0], [8, 0], [5, 3]]


def test_the_checker_names_each_fault():
    problem = Strip([(2, 3), (2, 3), (1, 1)], 4, rotation=False)
    assert problem.check(problem.encode([[0, 0, 0, 2, 3], [1, 1.5, 2, 3, 2]])).faults == [
        "item 3 is not placed",
        "item 2 has another size, or is turned",
        "item 2 leaves the strip",
        "1 and 2 overlap",
    ]


def test_a_packing_is_written_verified_and_never_lost():
    problem = f"strip '{SAMPLES}/panels.csv' --width 200 --no-rotation"
    result = psa_json(f"solve {problem} --steps 50000 --seed 1 --solution out.csv")
    assert Path("out.csv").read_text().startswith("item,x,y,width,height\ndoor,")
    assert psa_json(f"verify {problem} --solution out.csv")["objective"] == result["objective"]
    panels = Strip.read(SAMPLES / "panels.csv", width=200, rotation=False)
    for method in ("sa", "ga", "ga-ihr"):
        assert solve(panels, method=method, start="out.csv", steps=1).objective <= result["objective"]


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("3\n10 7\n4 2.5\n4 2.5\n12 1\n", None),
        ("Order 17\n\n3 \r\n10\r\n\r\n4\t2,5\r\n4\t2,5\r\n12\t1", 10),
        ("Order 17\nQty;HEIGHT (cm);Width (cm)\n2;2,5;4\n\n1;1;12\n0;1;1\n", 10),
    ],
)
def test_lists_and_tables(text, width):
    Path("items.txt").write_text(text, encoding="utf-8-sig")
    tree = Strip.read("items.txt", width=width).to_dict()
    assert (tree["width"], tree["sizes"].tolist()) == (10, [[4, 2.5], [4, 2.5], [12, 1]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("2\n10 5\n1 1\n11 12\n", {}, "line 4: column 'width'.*fits the strip"),
        ("2\n10 5\n1 1\n11 2\n", {"rotation": False}, "line 4: column 'width'.*fits the strip"),
        ("3\n10 5\n1 1\n", {}, "line 1: 3 items are announced, and 1 follow"),
        ("1\n10 5\n1 x\n", {}, "line 3: column 'height'.*'x'"),
        ("width,height\n1,0\n", {"width": 5}, "line 2: column 'height'.*above 0"),
        ("width,height\n1,1\n", {}, "--width"),
        ("width,height,qty\n1,1,1e11\n", {"width": 5}, "line 2: column 'qty'.*at most 10,000"),
    ],
)
def test_bad_rectangles_are_named(text, options, message):
    Path("items.txt").write_text(text)
    with pytest.raises(InputError, match=f"items.txt.*{message}"):
        Strip.read("items.txt", **options)
