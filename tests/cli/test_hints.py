"""PICT's habits on psa's command line, and the switch for the formula guard."""

from pathlib import Path

import click
import pytest

from psa import InputError
from psa.cli.app import psa as command


def psa(arguments):
    return command.main(arguments.split(), standalone_mode=False)


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("model /o:3", "`psa cases MODEL` takes; here it is -t 3"),
        ("/e:old.txt model", "here it is --keep old.txt"),
        ("model -o:3", "here it is -t 3"),
        ("model /o:max", "psa cases MODEL /o:max"),
        ("model -t max", "psa cases MODEL /o:max"),
        ("model -t 7", "psa cases MODEL /o:max"),
    ],
)
def test_picts_flags_get_a_hint(arguments, hint):
    with pytest.raises((click.UsageError, InputError), match=hint):
        psa(f"verify ca {arguments} --solution suite.tsv")


@pytest.mark.slow
def test_the_formula_guard_has_a_notice_and_a_switch():
    from helpers import psa as run

    Path("model").write_text("Opt: -O0\nTZ: +01:00, -5\n")
    notices = run("solve ca model --steps 10 -o run.tsv --solution guarded.csv").stderr
    assert "--no-formula-guard" in notices
    assert "run.tsv will be the run file" in notices
    assert "'-O0,'+01:00\n" in Path("guarded.csv").read_text()
    for start in ("solve ca model --steps 10", "resume run.tsv", "export run.tsv"):
        assert "formula" not in run(f"{start} --solution plain.csv --no-formula-guard").stderr
        assert set(Path("plain.csv").read_text().split()) == {"Opt,TZ", "-O0,+01:00", "-O0,-5"}
        Path("plain.csv").unlink()
