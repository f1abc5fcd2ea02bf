"""psa cases"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from psa import InputError
from psa.cli.cases import cases

MODEL = "OS: linux, mac\nShell: sh, zsh\nJobs: 1, 2\n"


def printed(model, *flags):
    Path("model.txt").write_bytes(model if isinstance(model, bytes) else model.encode())
    result = CliRunner().invoke(
        cases, [*flags[:1], str(Path("model.txt").resolve()), *flags[1:]], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result


def rows(model, *flags):
    return [line.split("\t") for line in printed(model, *flags).stdout.splitlines()[1:]]


@pytest.mark.parametrize(
    ("flag", "count"), [("/o:1", 2), ("-o:2", 4), ("/O:3", 8), ("/o:max", 8), ("-t3", 8)]
)
def test_the_strength(flag, count):
    assert len(set(map(tuple, rows(MODEL, flag)))) == count


def test_the_greatest_strength_gives_every_legal_row():
    model = "".join(f"P{number}: 0, 1\n" for number in range(13)) + "[P0] <= [P12];"
    assert len(set(map(tuple, rows(model, "/o:max")))) == 2**13 * 3 // 4
    assert len(rows(MODEL + "{OS, Shell} @ 1", "/o:max")) == 4


def test_signs_and_letter_case():
    model = 'a: x+y; !bad\nA: p; P\n[A] <> "P";'
    assert rows(model, "/d:;", "-a:+", "/n:!", "/c") == [["x", "p"], ["!bad", "p"]]


def test_seed_rows_come_first_and_those_that_break_a_constraint_are_dropped(caplog):
    Path("h.tsv").write_text("OS\tShell\tJobs\nmac\tsh\t1\nlinux\tzsh\t\nmac\tzsh\t2\n")
    first, second, *_ = rows(MODEL + 'IF [OS] = "mac" THEN [Shell] = "zsh";', "-e:h.tsv")
    assert (first[:2], second) == (["linux", "zsh"], ["mac", "zsh", "2"])
    assert "h.tsv, line 2: the model forbids this row" in caplog.text


def test_a_drawn_seed_is_told_and_repeats():
    model = "".join(f"P{number}: a, b{', c, d' * (number < 2)}\n" for number in range(6))
    drawn = printed(model, "/r")
    assert rows(model, f"/r:{drawn.stderr.removeprefix('Used seed: ').strip()}") == [
        line.split("\t") for line in drawn.stdout.splitlines()[1:]
    ]
    assert rows(model, "/r:1") != rows(model, "/r:2")


def test_statistics_and_json():
    assert printed(MODEL, "/s").stdout.startswith("Combinations:   12\nGenerated tests:4\nGeneration time:0:")
    assert json.loads(printed("A: x", "/f:json").stdout) == [[{"key": "A", "value": "x"}]]


def test_an_encoding_and_a_file_of_clauses():
    Path("seeds.tsv").write_bytes("A\né\n".encode("cp1252"))
    assert rows("A: e, é\n".encode("cp1252"), "--encoding=cp1252", "/e:seeds.tsv") == [["é"], ["e"]]
    Path("clauses").write_text("1\n2\n- 0 - 2\n")
    assert sorted(rows("2\n2\n2 2\n", "--constraints=clauses")) == [["0", "1"], ["1", "0"], ["1", "1"]]


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("/o:4", "from 1 to"),
        ("/o:x", "from 1 to"),
        ("-o", "needs a colon"),
        ("/c:1", "no value"),
        ("/z:1", "unknown"),
    ],
)
def test_bad_flags_are_refused(flag, words):
    with pytest.raises(InputError, match=words):
        printed(MODEL, flag)


def test_the_command_reads_standard_input_writes_no_file_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "psa", "cases", "-", "/o:2"]
    finished = subprocess.run(
        command, input='A: -O0, "q"\nB: =1, 2\n[B] = "=1";', capture_output=True, text=True
    )
    assert (finished.returncode, finished.stdout) == (0, 'A\tB\n-O0\t=1\n"q"\t=1\n')
    assert "B=2 can never occur" in finished.stderr
    assert not {"numba", "mpi4py", "h5py", "scipy"} & set(finished.stderr.split())
    assert not list(Path().iterdir())
