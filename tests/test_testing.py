"""psa.cases and psa.parametrize."""

import itertools
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, run, script

import psa

NUMBERS = {"a": [0, 1, 2], "b": [0, 1, 2], "c": [0, 1, 2], "d": [0, 1]}


def pairs_in(cases):
    return {
        pair for case in cases for pair in itertools.combinations(((n, id(v)) for n, v in case.items()), 2)
    }


def assert_covers(cases, parameters, allowed=lambda **case: True):
    every_case = [dict(zip(parameters, row, strict=True)) for row in itertools.product(*parameters.values())]
    assert all(allowed(**case) for case in cases)
    assert pairs_in(cases) == pairs_in(case for case in every_case if allowed(**case))


def test_the_callers_own_objects_come_back():
    parameters = {
        "x": [1, True, 1.0, "1", None, "None", float("nan")],
        "X": [[], {}, np.arange(3), np.arange(3)],
        "no identifier!": ["~/in", "~/out", ""],
    }
    cases = psa.cases(parameters)
    assert len(cases) == 28
    assert_covers(cases, parameters)


def below(a, b, margin=0, *, c=None):
    return a + margin < b or c == 0


class Differ:
    def __call__(self, d, /, a):
        return a != d


@pytest.mark.parametrize(
    ("where", "allowed"),
    [
        (lambda c, a: a < c, lambda a, b, c, d: a < c),
        ([lambda a, b: a == b, "[b] = [c]", lambda d: d], lambda a, b, c, d: a == b == c and d),
        ("IF [a] = 0 THEN [b] > 0; [C] <> 1;", lambda a, b, c, d: (a or b) and c != 1),
        (lambda a, top=1, b=None: a + b <= top, lambda a, b, c, d: a + b <= 1),
        (lambda d, **others: sum(others.values()) == 3 + d, lambda a, b, c, d: a + b + c == 3 + d),
        (partial(below, margin=1), lambda a, b, c, d: a + 1 < b or c == 0),
        (partial(below, c=1), lambda a, b, c, d: a < b),
        (partial(below, 1), lambda a, b, c, d: b > 1 or c == 0),
        (Differ(), lambda a, b, c, d: a != d),
        ([lambda b: b != 0, lambda a, b: a / b >= 1], lambda a, b, c, d: b and a >= b),
        (lambda: True, lambda a, b, c, d: True),
    ],
)
def test_every_pair_that_where_allows_is_covered(where, allowed):
    assert_covers(psa.cases(NUMBERS, where=where), NUMBERS, allowed)


def test_an_exception_in_where_names_the_arguments():
    with pytest.raises(ZeroDivisionError) as raised:
        psa.cases(NUMBERS, where=[lambda a: a > 0, lambda b, a: a / b])
    assert raised.value.__notes__[0].endswith("with b=0, a=1")


def test_kept_cases_stay_and_none_is_a_value():
    parameters = {"a": [1, None, True], "b": [np.ones(2), np.zeros(2)], "c": [0.0, float("nan")]}
    keep = [{"a": None, "b": np.zeros(2)}, {"c": float("nan"), "a": True}, {"a": 1.0}]
    first, second, third, *_ = cases = psa.cases(parameters, keep=keep)
    assert first["a"] is None and first["b"] is parameters["b"][1]
    assert second["a"] is True and second["c"] is parameters["c"][1]
    assert third["a"] is parameters["a"][0]
    assert_covers(cases, parameters)
    assert list(map(pairs_in, zip(psa.cases(parameters, keep=cases)))) == list(map(pairs_in, zip(cases)))


def test_a_parameter_of_thousands_of_values_gets_the_fewest_cases(caplog):
    parameters = {"a": range(2000), "b": range(5), "c": range(3), "d": range(2)}
    assert len(psa.cases(parameters, where=lambda a, b: a % 5 != b)) == 2000 * 4
    assert not caplog.text


def test_one_parameter_needs_no_strength():
    assert psa.cases({"a": iter([3, 4])}) == [{"a": 3}, {"a": 4}]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {}}, "must map each name"),
        ({"parameters": {"a": "xy"}}, "must be a list"),
        ({"parameters": {"a": []}}, "0 values"),
        ({"parameters": {"a": itertools.count()}}, "more than the limit"),
        ({"parameters": {"a": {object(), object()}}}, "order differs between processes"),
        ({"strength": 5}, "above the number of parameters"),
        ({"strength": 0}, "at least 1"),
        ({"where": 3}, "where must be"),
        ({"where": lambda aa: True}, "unknown parameter 'aa'"),
        ({"where": lambda *values: True}, "names no parameter"),
        ({"where": lambda a: None}, "is never true"),
        ({"where": [lambda a, b: a < b, "[a] > [b]"]}, "no test is possible"),
        ({"parameters": dict.fromkeys("abcdefgh", range(10)), "where": lambda **all: 1}, "100,000,000 comb"),
        ({"keep": {"a": 1}}, "list of mappings"),
        ({"keep": [{"e": 1}]}, "row 1: unknown parameter 'e'"),
        ({"keep": [{"a": None}]}, "None is no value of 'a'"),
        (
            {"keep": [{"a": 2}, {"a": 0}, {"b": 0}], "where": lambda a, b: a < b},
            r"row 1 \(a=2\).*row 3 \(b=0\)",
        ),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(psa.InputError, match=words):
        psa.cases(**{"parameters": NUMBERS} | arguments)


def test_ids_are_readable_and_distinct():
    values = [80, "80", None, "", [1, {"b", "a"}], int, object(), 0.5, 0.5, "x" * 99]
    assert [test.id for test in psa.parametrize({"v": values}).args[1]] == [
        "v=80", "v='80'", "v=None", "v=''", "v=[1,{a,b}]", "v=int", "v=object#6", "v=0.5#7", "v=0.5#8",
        f"v={'x' * 40}...",
    ]  # fmt: skip


def test_every_process_gets_the_same_cases_and_is_left_as_it_was():
    source = """
        import ctypes, signal, sys
        handler = ctypes.pythonapi.PyOS_getsig  # it also sees those that C code installs
        handlers = [handler(number) for number in signal.valid_signals()]
        import psa
        parameters = {"a": {"x", "y", "z", None}, "b": range(4), "c": range(3), "d": range(3), "e": [0, 1]}
        print(psa.cases(parameters, where=['[b] <> [c]', lambda a, e: a or e]))
        assert handlers == [handler(number) for number in signal.valid_signals()]
        assert not {"numba", "mpi4py", "h5py", "scipy", "pytest"} & set(sys.modules)
    """
    one, other = (script(source, env={"PYTHONHASHSEED": seed, "PSA_CACHE_DIR": "cache"}) for seed in "12")
    assert one.returncode == 0, one.stderr
    assert one.stdout == other.stdout
    assert [path.name for path in Path().iterdir()] == ["script.py"]


@pytest.mark.slow
def test_pytest_runs_the_cases_in_two_workers():
    Path("test_it.py").write_text(
        "import psa\n"
        "@psa.parametrize({'os': {'linux', 'mac'}, 'port': [80, '80'],\n"
        "                  'hook': [object(), lambda: 0, None]},\n"
        "                 where=lambda os, hook: os == 'linux' or hook is None)\n"
        "def test_it(os, port, hook, tmp_path):\n"
        "    assert os == 'linux' or hook is None\n"
    )
    finished = run([sys.executable, "-m", "pytest", "-n", "2", "-v"], {"PYTHONPATH": str(ROOT)})
    assert finished.returncode == 0, finished.stdout
    ids = re.findall(r"PASSED \S+\[(.*)\]", finished.stdout)
    assert len(set(ids)) == len(ids) >= 6 and "os=mac-port='80'-hook=None" in ids
