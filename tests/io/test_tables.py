"""What every reader of a table shares: mapped columns, marks in numbers, and times."""

from pathlib import Path

import pytest

import psa
from psa.io.times import length_of_time, time_of_day


def saved(text):
    Path("table.csv").write_text(text)
    return "table.csv"


def demands(text, **options):
    return psa.Routing.read(saved(text), capacity=2000, **options).to_dict()["demands"].tolist()


def test_a_point_that_may_mark_thousands_is_settled_or_refused():
    table = "x;y;demand\n0;0;0\n1;2;1.200\n3;4;800\n"
    with pytest.raises(psa.InputError, match=r"line 3: .*'1.200'.*--decimal-mark"):
        demands(table)
    assert demands(table, decimal_mark="comma") == demands(table.replace("3;4", "3,5;4")) == [0, 1200, 800]
    assert demands(table, decimal_mark="point") == demands(table.replace("3;4", "3.5;4")) == [0, 1.2, 800]
    with pytest.raises(psa.InputError, match="--decimal-mark"):
        psa.Strip.read(saved("width;height\n2.100;600\n"), width=3000)


def test_every_problem_that_reads_a_table_maps_its_columns():
    strip = psa.Strip.read(
        saved("Breite,Länge,Stück\n2,3,4\n"),
        width=8,
        column=["width=Breite", "height=Länge", "quantity=Stück"],
    )
    assert len(psa.solve(strip, steps=10).solution) == 4
    layout = psa.Layout.read(saved("Name,Höhe\na,50\nb,70\n"), 2, column={"height": "Höhe"})
    assert "2 articles" in layout.describe()
    bales = saved("bale,strength,price\na,1.5,5\nb,2,9\nc,3,6\nd,4,7\n")
    assert "price" in psa.Laydown.read(bales, 2).describe()
    assert "price" not in psa.Laydown.read(bales, 2, column="ignore=price").describe()


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("demand", "NAME=HEADING"),
        ("demnad=load", "did you mean 'demand'"),
        ("ignore=notes", "'notes' is in none of the tables"),
        (["demand=x", "demand=y"], "two columns are given for demand"),
    ],
)
def test_bad_mappings_are_refused(column, message):
    with pytest.raises(psa.InputError, match=message):
        demands("x,y,load\n0,0,0\n1,1,1\n", column=column)


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        *(
            (cell, 510)
            for cell in ("8:30", "08:30:00", "8.30 am", "8h30", "8:30 A.M.", "2026-01-05 08:30:00")
        ),
        *[("2 pm", 840), ("12 am", 0), ("noon", 720), ("26:00", 1560)],
        *((cell, None) for cell in ("8", "8.30", "8:75", "14 pm", "soon")),
    ],
)
def test_times_of_day(cell, minutes):
    assert time_of_day(cell) == minutes


@pytest.mark.parametrize("cell", ["1:30", "1h30", "90 min", "1,5 h", "1 h 30 min"])
def test_lengths_of_time(cell):
    assert length_of_time(cell) == 90
