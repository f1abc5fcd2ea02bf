"""Newspaper layout, the paper's schedule, and the page in a real browser."""

import itertools
import json
import math
import re
from html import unescape
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import SAMPLES, page_in_browser, psa_json
from hypothesis import given
from hypothesis import strategies as st

from psa import CoveringArray, InputError, Layout, Routing, solve

NASTY = "</p></article><script>document.title='ran'</script><img src=x> & " + "w" * 300

# Shows the page in a frame of each width, and notes what the browser made of it.
PROBE = """<iframe src="page.html" width="340"></iframe><iframe src="page.html" width="900"></iframe>
<iframe src="page.html" width="1700"></iframe><pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify([0, 1, 2].map(i => {
  const page = frames[i].document, articles = [...page.querySelectorAll("article")];
  return {
    title: page.title, ...page.querySelector("main").dataset,
    scrolls: [page.documentElement, ...articles].some(one => one.scrollWidth > one.clientWidth),
    texts: articles.map(one => one.querySelector("p").textContent),
    boxes: articles.map(one => one.getBoundingClientRect()),
  };
}));
</script>"""


def placed_by_the_paper(sizes, columns):
    feet, rows, all_gaps = [0] * columns, [], []
    for article, (width, height) in enumerate(sizes):
        options = []
        for first in range(columns - width + 1):
            top = max(feet[first : first + width])
            gaps = [top - foot for foot in feet[first : first + width] if foot < top]
            mean = sum(gaps) / max(len(gaps), 1)
            options.append((sum(abs(gap - mean) / len(gaps) for gap in gaps), mean, top, first, gaps))
        *_, top, first, gaps = min(options)
        feet[first : first + width] = [top + height] * width
        rows.append([article, first, top])
        all_gaps += gaps
    all_gaps += [max(feet) - foot for foot in feet if foot < max(feet)]
    return rows, sum(all_gaps) / max(len(all_gaps), 1)


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 9)), min_size=1, max_size=12), st.integers(4, 6))
def test_the_decoder_and_the_checker_follow_the_paper(sizes, columns):
    problem = Layout([{"width": width, "height": height} for width, height in sizes], columns)
    space, order, (rows, mean_gap) = (
        problem.vectors(),
        np.arange(len(sizes)),
        placed_by_the_paper(sizes, columns),
    )
    assert problem.decode(space.values_of(order)).tolist() == rows
    verdict = problem.check(space.values_of(order))
    assert verdict.feasible
    assert space.evaluate(order)[1] == pytest.approx(mean_gap) == verdict.objective
    area = sum(width * height for width, height in sizes)
    assert verdict.details["empty_area"] == verdict.details["page_height"] * columns - area


def test_the_checker_names_each_fault():
    problem = Layout([{"width": 2, "height": 10}] * 3, 3)
    assert problem.check(problem.encode([[0, 0, 0], [1, 1, 9], [1, 2, 30]])).faults == [
        "article 2 is placed 2 times",
        "article 3 is not placed",
        "article 2 is not within the page's columns",
        "1 and 2 overlap",
    ]


def test_kirkpatricks_temperature_and_inverse_cooling(monkeypatch):
    """These articles have only two mean gaps, so every rise is their difference."""
    monkeypatch.setattr("psa.run.recorder._FIRST_INTERVAL", 0)
    problem = Layout([{"width": 1, "height": height} for height in (10, 20, 40)], 2)
    gaps = {
        placed_by_the_paper([(1, height) for height in order], 2)[1]
        for order in itertools.permutations((10, 20, 40))
    }
    assert len(gaps) == 2
    schedule = {"initial_acceptance": 0.8, "cooling_law": "inverse", "chain_length": 10}
    solve(problem, steps=150, seed=1, output="run.h5", **schedule)
    with h5py.File("run.h5") as file:
        at_step = dict(
            zip(*(file[f"ranks/0/trace/{name}"][:-1] for name in ("steps", "temperature")), strict=True)
        )
    first = -(max(gaps) - min(gaps)) / math.log(0.8)
    assert [at_step[step] for step in range(110, 160, 10)] == pytest.approx(
        [first / (1 + v) for v in range(5)]
    )


def test_that_schedule_works_for_other_problems():
    for problem in (CoveringArray(2, [3] * 9), Routing.read(SAMPLES / "town.vrp")):
        settings = {"cooling_law": "inverse", "chain_length": 50, "steps": 2000, "seed": 1, "force": True}
        assert solve(problem, initial_acceptance=0.8, output="run.h5", **settings).feasible
        with h5py.File("run.h5") as file:
            temperatures = file["ranks/0/trace/temperature"][:]
        assert temperatures[-1] > 0
        assert len(set(temperatures)) > 1


@pytest.mark.parametrize("extension", ["csv", "json", "html"])
def test_solutions_are_written_and_verified(extension):
    problem = Layout.read(SAMPLES / "articles.json", 4)
    result = solve(problem, steps=2000, seed=1)
    result.export(f"page.{extension}")
    assert np.array_equal(problem.read_solution(Path(f"page.{extension}")), result.solution.ravel())


def test_the_page_lays_itself_out_at_three_widths():
    articles = [
        *json.loads((SAMPLES / "articles.json").read_text()),
        {"title": NASTY, "text": NASTY, "width": 4},
    ]
    Path("news.json").write_text(json.dumps({"articles": articles}))
    psa_json("solve layout news.json --columns 4 --steps 10000 --solution page.html")
    assert not re.search(r"<[^>]*(src|href)=", Path("page.html").read_text())
    Path("probe.html").write_text(PROBE)
    shown = page_in_browser("probe.html", "--allow-file-access-from-files")
    windows = json.loads(unescape(re.search("<pre>(.*)</pre>", shown)[1]))
    assert [window["columns"] for window in windows] == ["1", "3", "6"]
    for window in windows:
        assert (window["title"], window["scrolls"]) == ("news", False)
        assert sorted(window["texts"]) == sorted(article["text"] for article in articles)
        for one, other in itertools.combinations(window["boxes"], 2):
            apart = [
                one[end] <= other[start] or other[end] <= one[start]
                for start, end in [("left", "right"), ("top", "bottom")]
            ]
            assert any(apart)
    assert float(windows[2]["meanGap"]) < float(windows[2]["firstMeanGap"])


def test_a_table_of_articles_with_paragraphs():
    text = 'News\nHEADLINE;Text;Columns\n#1 hit;"One; two.\n\n# Three; four; five.";2\n\nTotal;Six, seven;1\n'
    Path("news.csv").write_text(text, encoding="utf-16")
    assert [article[:3] for article in Layout.read("news.csv", 2)._articles] == [
        ("#1 hit", "One; two.\n\n# Three; four; five.", 2),
        ("Total", "Six, seven", 1),
    ]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "title,width,height\na,1,5\nb,4,5\n", "line 3: column 'width'.*1 to 3"),
        ("a.csv", "title,width,height\na,1,tall\n", "line 2: column 'height'.*'tall'"),
        ("a.csv", 'title,text\na,"open\nb,c\n', "line 2: a quote is not closed"),
        ("a.json", '[{"text": "a"}, {"text": "b", "width": 4}]', "article 2: its width is 4 columns"),
        ("a.json", '[{"text": "a"},\n]', "line 2: not valid JSON"),
        ("a.json", '[{"summary": "a"}]', "article 1: it has no title"),
        ("a.json", "[]", "1 to 10,000 articles"),
    ],
)
def test_bad_articles_are_named(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        Layout.read(name, 3)
