"""One named encoding serves every file of a problem."""

from pathlib import Path

import pytest
from helpers import psa_json

import psa
from psa.cluster.job import Job
from psa.io.text import decoding, read_text
from psa.problems import BUILT_IN
from psa.problems.reading import read_solution

MODEL = "Цвет: красный, синий\nN: 1, 2\n"
SUITE = "Цвет,N\nсиний,1\nсиний,2\nкрасный,1\nкрасный,2\n"


@pytest.mark.parametrize(
    ("encoding", "text"),
    [("cp1251", "цвет"), ("shift_jis", "表示"), ("gbk", "颜色"), ("iso2022_jp", "表示"), ("cp037", "Köln")],
)
@pytest.mark.parametrize("saved_as", [None, "utf-8", "utf-8-sig", "utf-16"])
def test_unicode_is_still_recognised(encoding, text, saved_as):
    Path("file").write_bytes(f"{text}: 1\n".encode(saved_as or encoding))
    with decoding(encoding):
        assert read_text(Path("file"), guess_code_page=False) == f"{text}: 1\n"


@pytest.mark.parametrize(
    ("encoding", "message"),
    [
        (None, "line 2: letters in an unknown code page; .*--encoding"),
        ("ascii", "line 2: this is not ascii"),
        ("utf-8", "line 2: this is not utf-8"),
        *((name, "unknown encoding") for name in ("klingon", "", "hex", "rot13", "a\0", 1252)),
    ],
)
def test_a_wrong_encoding_is_refused(encoding, message):
    Path("model").write_bytes(f"A: 1\n{MODEL}".encode("cp1251"))
    with pytest.raises(psa.InputError, match=message):
        psa.Model.read("model", encoding=encoding)


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("route", "name,x,y\nСклад,0,0\nДом,1,1\nСад,2,0\n", {}),
        ("knapsack", "# Склад\n1\n2 1 0\n4 5\n1 2\n2\n", {}),
        ("laydown", "кипа,вес\nа,1\nб,2\nв,3\nг,5\n", {"groups": 2}),
        ("layout", "title,width,height\nСклад,1,50\nДом,1,70\n", {"columns": 2}),
        ("strip", "name,width,height\nСклад,1,2\nДом,2,2\n", {"width": 4}),
    ],
)
def test_every_problem_takes_an_encoding(name, text, options, caplog):
    instances = []
    for encoding in ("cp1251", None):
        Path("input.csv").write_bytes(text.encode(encoding or "utf-8"))
        problem = BUILT_IN[name].from_options("input.csv", encoding=encoding, **options)
        assert problem.file_encoding == encoding
        instances.append(repr(problem.to_dict()))
    assert (instances[0], caplog.text) == (instances[1], "")


def test_the_encoding_serves_kept_rows_and_solutions():
    Path("model").write_bytes(MODEL.encode("cp1251"))
    Path("old.csv").write_bytes(SUITE.encode("cp1251"))
    model = psa.Model.read("model", encoding="cp1251")
    for suite in (
        psa.Suite(model, keep="old.csv"),
        psa.Suite(psa.Model(model.parameters), keep="old.csv", encoding="cp1251"),
    ):
        assert "4 kept rows" in suite.describe()
        assert read_solution(suite, "old.csv").tolist() == [1, 0, 1, 1, 0, 0, 0, 1]
    keys = 'problem = "ca"\nfile = "model"\nkeep = "old.csv"\nstart = "old.csv"\nencoding = "cp1251"'
    Path("job.toml").write_text(keys)
    job = Job(Path("job.toml"))
    assert "4 kept rows" in job.runs[0].problem(job.file).describe()


@pytest.mark.slow
def test_the_commands_take_an_encoding():
    Path("model").write_bytes(MODEL.encode("cp1251"))
    Path("old.csv").write_bytes(SUITE.encode("cp1251"))
    psa_json("solve ca model --encoding cp1251 --start old.csv --steps 10 --solution new.csv")
    for name in ("old.csv", "new.csv"):
        assert psa_json(f"verify ca model --encoding cp1251 --solution {name}")["feasible"]
