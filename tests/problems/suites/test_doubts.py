"""What a model is warned of, and how numbers beside NA compare."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import psa

MODEL = """RAM: 4, 8, 16
OS: Win7, Win10, Linux
Size: 8, 64, 1000, NA
Cap: 8, 64, auto
Python: 3.8, 3.9, 3.10
Ratio: 0.5, 0.25, 0.125
Day: 2024-01-31, 2024-11-01
Free: a, b
"""
ACTS = "[Parameter]\nram (int): 4, 8\nsize (enum): 8, 64, 1000, n/a\ncap (enum): 8, 64, auto\nfree: a, b\n"


def read(text, name="m.txt", **options):
    Path(name).write_text(text)
    return psa.Model.read(name, **options)


@pytest.mark.parametrize(
    ("comparison", "doubt"),
    [
        ("[RAM] > 4096", "never holds"),
        ("[RAM] >= 4", "always holds"),
        ("[RAM] * 2 < 100", "always holds"),
        ("[RAM] > [Ratio]", "always holds"),
        ("0.1 = [RAM]", "never holds, as 'RAM' has no value '0.1'"),
        ('[OS] <> "BSD"', "always holds, as 'OS' has no value 'bsd'"),
        ('[OS] LIKE "Windows*"', "never holds"),
        ('[OS] NOT LIKE "Windows*"', "always holds"),
        ("[RAM] IN {4, 8, 16}", "always holds"),
        ("[RAM] NOT IN {4, 8, 16}", "never holds"),
        ('[OS] >= "Win7"', "compares texts by the alphabet, in which 'win10' is below 'win7'"),
        ('[Cap] > "64"', "compares texts by the alphabet, in which '64' is below '8'"),
        ("[Cap] > 8", "'auto' of 'Cap' is no number"),
        ('[Size] > "64"', "compares numbers, though PICT"),
        ("[Python] > 3.8", "takes the values of 'Python' for numbers, so 3.10 is not above 3.9"),
        ("[RAM] > 4", None),
        ("[RAM] IN {4, 8}", None),
        ("[Size] > 64", None),
        ("[Python] = 3.10", None),
        ("[Ratio] < 0.3", None),
        ('[OS] > "Linux"', None),
        ('[Day] < "2024-06-01"', None),
    ],
)
@pytest.mark.parametrize("place", ['IF {} THEN [Free] = "a";', '[Free] = "a" OR NOT {};'])
def test_doubtful_comparisons(comparison, doubt, place, caplog):
    read(MODEL + place.format(comparison))
    assert len(caplog.messages) == bool(doubt)
    assert not doubt or f"m.txt, line 9 ({comparison}): {doubt}" in caplog.text


def test_acts_and_programs_get_the_same_doubts(caplog):
    read(ACTS + 'x: 1, 1, 2 # two\n[Constraint]\nram > 9 || cap > 64 => free = "a"')
    values = {"ram": [4, 8], "cap": [8, 64, "auto"], "x": [1, "1", "2 # two"]}
    psa.Model(values, '[ram] > 9 OR [cap] > "64"')
    for doubt in ("never holds", "by the alphabet", "lists a value twice", "begins no comment"):
        assert caplog.text.count(doubt) == 2


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ("Linux, macOS  # desktop, no phones", "has the value 'macOS  # desktop'"),
        ("a, b, # more to come", "has the value '# more to come'"),
        ("VARCHAR(255), INT", "write 'VARCHAR(255) (1)'"),
        ("C#, #fff, VARCHAR(255) (1), INT (3)", None),
    ],
)
def test_doubtful_values(values, doubt, caplog):
    read(f"A: {values}")
    assert len(caplog.messages) == bool(doubt)
    assert (doubt or "") in caplog.text


def allowed(model, *names):
    parsed, values = model.parsed, model.parameters
    columns = [list(values).index(name) for name in names]
    symbols = list(itertools.product(*(range(parsed.levels[column]) for column in columns)))
    rows = np.zeros((len(symbols), len(values)), int)
    rows[:, columns] = symbols
    legal = itertools.compress(symbols, parsed.circuit.holds(parsed.constraints[0].node, rows))
    return {"-".join(values[name][one] for name, one in zip(names, row, strict=True)) for row in legal}


@pytest.mark.parametrize(
    ("constraint", "sizes"),
    [
        ("[Size] > 64", "1000"),
        ('[Size] > "64"', "1000"),
        ("64 >= [Size]", "8 64"),
        ("NOT [Size] <= 64", "1000 NA"),
        ("[Size] <> 64.0", "8 1000 NA"),
        ('[Size] = "NA"', "NA"),
        ('[Size] IN {8, "NA"}', "8 NA"),
        ("[Size] % 16 + 1 = 9", "8 1000"),
    ],
)
def test_numbers_beside_na_compare_as_numbers(constraint, sizes):
    assert allowed(read(f"{MODEL}{constraint};"), "Size") == set(sizes.split())


def test_numbers_beside_na_in_acts_and_in_programs():
    assert allowed(read(ACTS + "[Constraint]\nsize > 64"), "size") == {"1000"}
    model = psa.Model({"a": [9, 10, None], "b": [9, 10, "-"]}, "[a] < [b]")
    assert allowed(model, "a", "b") == {"9-10"}


def test_a_number_against_text_is_refused_without_advice_to_quote():
    with pytest.raises(psa.InputError, match=r"compared with text; the values of 'OS' are text$"):
        read(MODEL + "[OS] > 7;")


@pytest.mark.parametrize("constraints", [max, [max]])
def test_a_function_as_a_constraint_points_to_cases(constraints):
    with pytest.raises(psa.InputError, match=r"psa\.cases"):
        psa.Model({"a": [1, 2]}, constraints)


def test_casa_without_its_clauses(caplog):
    Path("shop.constraints").write_text("1\n2\n- 0 - 2\n")
    model = read("2\n2\n2 2\n", "shop_2way.model", constraints="shop.constraints")
    assert (allowed(model, "P1", "P2"), caplog.text) == ({"0-1", "1-0", "1-1"}, "")
    psa.Model.read("shop_2way.model")
    assert "no shop_2way.constraints found" in caplog.text
    with pytest.raises(psa.InputError, match="is for a CASA model"):
        read(MODEL, constraints="shop.constraints")


def test_comparisons_of_large_parameters():
    values = {"a": range(1000), "b": range(4096)}
    members = [str(number) for number in range(0, 1000, 3)]
    assert allowed(psa.Model(values, f"NOT [a] NOT IN {{{', '.join(members)}}}"), "a") == set(members)
    model = psa.Model({"a": range(300), "b": range(3)}, "[a] <= [b]")
    assert allowed(model, "a", "b") == {f"{a}-{b}" for b in range(3) for a in range(b + 1)}
    with pytest.raises(psa.InputError, match="limit of 3,000,000 cases"):
        psa.Model(values, "[a] < [b]")


@pytest.mark.slow
def test_endless_values_are_refused():
    with pytest.raises(psa.InputError, match="limit of 4,096 values"):
        psa.Model({"a": itertools.count()})
