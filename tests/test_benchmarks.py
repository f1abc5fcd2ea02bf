"""The docs' figures are those of the kept results, and a benchmark goes on after a stop."""

import json
import re
from importlib import import_module
from pathlib import Path

import pytest
from helpers import ROOT, script

TINY = f"""
import sys
from pathlib import Path

sys.path.insert(0, {str(ROOT / "benchmarks")!r})
from arrays import run_cell
from harness import Benchmark, Results, Setup
from measuring import measure, measure_on_ranks

if __name__ == "__main__":
    cell = dict(t=2, k=4, v=3, reference=9, steps=100_000)
    cases = [cell | dict(ranks=ranks, seed=seed) for ranks in (1, 2) for seed in (1, 2)]
    arguments = Benchmark("tiny", lambda _: cases, run_cell, None), Setup(Path()), Results(Path(), "tiny")
    if sys.argv[1:]:
        measure_on_ranks(*arguments)
    else:
        measure(*arguments, [sys.executable, __file__, "on ranks"])
"""


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module


def test_the_docs_have_the_figures_of_the_kept_results(module):
    run, pages = module("run"), module("pages")
    whole = run.whole_results(run.RESULTS)
    assert whole.keys() == run.BENCHMARKS.keys()
    assert len({(one["commit"], one["machine"]) for records in whole.values() for one in records}) == 1
    figures, texts = run.figures_of(whole), [page.read_text() for page in pages.PAGES]
    assert sorted(re.findall(r"<!-- figures: (\S+)", "".join(texts))) == sorted(figures)
    assert [pages.filled(page, figures) for page in pages.PAGES] == texts


@pytest.mark.slow
def test_a_benchmark_runs_only_what_is_missing_or_stale():
    def measured():
        finished = script(TINY)
        assert finished.returncode == 0, finished.stderr
        return list(map(json.loads, Path("tiny.jsonl").read_text().splitlines()))

    kept, stale, cut, _ = first = measured()
    assert [(one["ranks"], one["objective"]) for one in first] == [(2, 9), (2, 9), (1, 9), (1, 9)]
    lines = kept, stale | {"commit": "another"}, cut
    Path("tiny.jsonl").write_text("\n".join(map(json.dumps, lines))[:-5])
    again = measured()
    assert again[0] == kept
    assert [(one["ranks"], one["commit"]) for one in again] == [
        (one["ranks"], one["commit"]) for one in first
    ]


@pytest.mark.parametrize(
    ("score", "worth"), [(9, "less than 1"), (8, "1.0"), (4, "2.0"), (3, "5.7"), (1, "more than 8")]
)
def test_worth_follows_the_best_that_one_rank_has_reached(module, score, worth):
    assert str(module("worth").interpolated(score, [8, 4, 5, 2])) == worth
