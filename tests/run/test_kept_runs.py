"""Run files of every released format still open and resume. `keep_runs.py` makes them; none is made again."""

import json
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT, script, slow
from searches import searches

import psa
from psa.api import load_run
from psa.results.report import report_page
from psa.results.result import as_json
from psa.results.runfile import FORMAT_VERSION

RESUME_ALL = """
    import logging
    from pathlib import Path
    import psa
    from searches import problems
    for path in sorted(Path().glob("*.h5")):
        problem = problems()[path.name.split(".")[0]][0] if psa.load(path).problem == "custom" else None
        logging.getLogger("psa").warning("resuming %s", path)
        psa.resume(path, problem)
"""


def archive(version):
    return zipfile.ZipFile(ROOT / f"tests/kept/format-{version}.zip")


def test_every_search_has_a_kept_run():
    assert {f"{search.name}.h5" for search in searches()} <= set(archive(FORMAT_VERSION).namelist())


@pytest.mark.parametrize("ranks", [*slow(2), 1])
@pytest.mark.parametrize("version", [1, *slow(*range(2, FORMAT_VERSION + 1))])
def test_kept_runs_open_and_resume(version, ranks):
    archive(version).extractall()
    before = {path: psa.load(path) for path in Path().glob("*.h5")}
    for path, result in before.items():
        assert as_json(result).items() >= json.loads(path.with_suffix(".json").read_text()).items()
    finished = script(RESUME_ALL, ranks)
    assert finished.returncode == 0, finished.stderr
    assert "starts anew" not in finished.stderr
    assert "damaged" not in finished.stderr
    for said in finished.stderr.split("resuming ")[1:]:
        # The portfolio of a suite with constraints is `sa`, but format 1 does not tell them apart.
        has_lost_its_meaning = version == 1 and "portfolio" in said.split()[0]
        assert ("goes on from the solutions stored in it" in said) == has_lost_its_meaning, said
    for path, old in before.items():
        new = psa.load(path)
        assert (old.stopped_by, new.stopped_by) == ("signal", "steps"), path
        assert new.steps > old.steps
        assert new.seconds > old.seconds
        assert new.solution is not None
        if old.objective is not None:
            assert load_run(path).problem.sign * (new.objective - old.objective) <= 1e-9, path


def test_each_problem_has_a_picture_in_its_report():
    archive(1).extractall()
    for path in {path.name.split(".")[0]: path for path in sorted(Path().glob("*.h5"))}.values():
        assert "The best solution</figcaption><svg" in report_page([load_run(path)]), path
