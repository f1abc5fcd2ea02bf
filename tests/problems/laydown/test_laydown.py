"""Laydown grouping, and the tables that it reads and writes."""

import csv
import itertools
import statistics
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import SAMPLES, psa_json
from hypothesis import given
from hypothesis import strategies as st

from psa import InputError, Laydown, solve
from psa.kernels.random import stream

CLEAN = "bale,strength,length\nKöln,29.5,1.12\nb,31,1.09\nc,27.25,1.15\nd,30,1.1\ne,28,1.21\n"
VALUES = [[29.5, 1.12], [31, 1.09], [27.25, 1.15], [30, 1.1], [28, 1.21]]


def by_the_paper(values, groups, objective, cap=0):
    terms, count = [], max(groups) + 1
    for column in np.transpose(values).tolist():
        standard = [(value - statistics.mean(column)) / statistics.stdev(column) for value in column]
        members = [
            [value for value, own in zip(standard, groups, strict=True) if own == group]
            for group in range(count)
        ]
        variances, size = list(map(statistics.variance, members)), len(column) / count
        between = statistics.variance(map(statistics.mean, members))
        even = (len(column) - 1 - size * (count - 1) * cap) / (count * (size - 1))
        terms.append({
            "balance": max(variances) + count * between,
            "largest": max(variances),
            "evenness": sum((variance - even) ** 2 for variance in variances),
        }[objective] if not cap or between <= cap else np.inf)  # fmt: skip
    return statistics.mean(terms)


@pytest.mark.parametrize(("objective", "cap"), [("balance", None), ("largest", 0.1), ("evenness", 0.1)])
def test_each_objective_reaches_the_optimum_of_the_papers_formula(objective, cap):
    values = np.random.default_rng(3).normal(size=(10, 2))
    halves = ([int(item in half) for item in range(10)] for half in itertools.combinations(range(9), 5))
    optimum = min(by_the_paper(values, groups, objective, cap or 0) for groups in halves)
    result = solve(Laydown(values, 2, objective=objective, cap=cap), steps=100_000, seed=1)
    assert result.objective == pytest.approx(optimum)
    assert result.objective >= result.details["lower_bound"]


@given(
    st.integers(0, 1000),
    st.integers(8, 40),
    st.integers(2, 4),
    st.sampled_from(["balance", "largest", "evenness"]),
)
def test_swaps_keep_the_sizes_and_the_true_cost(seed, items, groups, objective):
    generator = np.random.default_rng(seed)
    problem = Laydown(generator.random((items, 3)), groups, weights=[1, 2, 3], objective=objective, cap=10.0)
    neighbourhood = problem.vectors()
    neighbourhood.load(generator.integers(groups, size=items))
    statistics = neighbourhood.anneal(stream(seed), 0.05, np.inf, -np.inf, 300, np.inf)
    verdict = problem.check(neighbourhood.current())
    assert verdict.feasible
    assert statistics.cost == pytest.approx(verdict.objective)
    assert verdict.objective >= problem.bound


def test_the_papers_size_comes_within_half_a_per_cent_of_its_bound():
    result = solve(Laydown(np.random.default_rng(1).normal(size=(754, 3)), 26), steps=5_000_000, seed=1)
    assert result.details["lower_bound"] == pytest.approx(1.03434, abs=1e-5)
    assert result.objective < 1.005 * 1.03434


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_rows_are_written_back_and_verified(extension):
    problem = f"laydown '{SAMPLES}/bales.csv' --groups 7 --weights Strength=2,length"
    result = psa_json(f"solve {problem} --steps 100000 --solution out.{extension}")
    assert psa_json(f"verify {problem} --solution out.{extension}")["objective"] == result["objective"]
    again = Laydown.read(f"out.{extension}", 7, weights={"strength": 2, "length": 1})
    groups = again.read_solution(Path(f"out.{extension}"))
    assert again.check(groups).objective == result["objective"]
    assert sorted(np.bincount(groups)) == [17] * 6 + [18]
    assert again.format_solution(groups, ".csv").startswith("bale,strength,micronaire,length,laydown\nB001,")


def test_a_solution_may_be_sorted_but_not_uneven():
    problem = Laydown.read(SAMPLES / "bales.csv", 8)
    result = solve(problem, steps=1000, seed=1)
    result.export("out.csv")
    header, *rows = Path("out.csv").read_text().splitlines()
    Path("out.csv").write_text("\n".join([header, *sorted(rows, key=lambda row: row[::-1])]))
    assert np.array_equal(problem.read_solution(Path("out.csv")), result.solution)
    assert "group 1 has 120 items, not 15" in problem.check(np.zeros(120, int)).faults
    assert solve(problem, start=np.zeros(120, int), steps=1, seed=1).feasible


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Bales of week 12\n\n" + CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n;;\r\n"),
        "Exported\t2024\n" + CLEAN.replace(",", "\t"),
    ],
)
def test_tables_as_people_save_them(text, encoding):
    Path("bales.csv").write_bytes(text.encode(encoding))
    problem = Laydown.read("bales.csv", 2)
    assert problem.to_dict()["characteristics"].tolist() == VALUES
    assert "\nKöln,29.5,1.12,1\n" in problem.format_solution(np.arange(5) % 2, ".csv")


def test_a_workbook_with_a_title_and_a_formula_that_stays_text():
    book = openpyxl.Workbook()
    for row in [["Week 12"], [], ["Bale", "Strength", "Length"], *(["'x", *row] for row in VALUES)]:
        book.active.append(row)
    book.active["A4"], book.active["A4"].data_type = "=1+1", "s"
    book.save("bales.xlsx")
    problem = Laydown.read("bales.xlsx", 2)
    assert problem.to_dict()["characteristics"].tolist() == VALUES
    result = solve(problem, steps=10, seed=1)
    result.export("out.xlsx")
    result.export("out.csv")
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert list(csv.reader(Path("out.csv").read_text().splitlines()))[1][0] == "'=1+1"
    assert np.array_equal(problem.read_solution(Path("out.csv")), result.solution)


def test_labels_and_constant_columns_are_left_out_with_a_notice(caplog):
    rows = [f"{7 * i % 5 + 100},{i + 1},{a},5,{b}" for i, (a, b) in enumerate(VALUES)]
    Path("bales.csv").write_text("\n".join(["Bale No.,seat,strength,grade,length", *rows]))
    assert "by strength, length;" in Laydown.read("bales.csv", 2).describe()
    assert "'Bale No.', 'seat' taken for labels" in caplog.text
    assert "'grade' is constant" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN.replace("31", ""), {}, "line 3: column 'strength'.*empty"),
        (CLEAN.replace("1.12", ""), {}, "line 2: column 'length'.*empty"),
        (CLEAN.replace("1.15", "n/a"), {}, "line 4: column 'length'.*'n/a'"),
        (CLEAN.partition("\n")[2], {}, "line 1: expected a header"),
        (CLEAN + "Total,1,2\n", {}, "line 7.*totals"),
        (CLEAN, {"weights": {"strenght": 1}}, "did you mean 'strength'"),
        (CLEAN, {"objective": "largest"}, "needs a cap"),
        (CLEAN, {"groups": 3}, "too few"),
        ("a,b\n" + "1,2\n" * 4, {}, "no characteristic varies"),
    ],
)
def test_bad_tables_are_named(text, options, message):
    Path("bales.csv").write_text(text)
    with pytest.raises(InputError, match=f"bales.csv.*{message}"):
        Laydown.read("bales.csv", **{"groups": 2} | options)
