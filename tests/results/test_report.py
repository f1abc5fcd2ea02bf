"""Reports in a real browser, and the table of many runs."""

import csv
import re
from pathlib import Path

import h5py
import pytest
from helpers import SAMPLES, page_in_browser, psa, psa_json

import psa as library

TOWN = SAMPLES / "town.vrp"
NASTY = "=1+1</title><script>document.title='ran'</script> $x^$ [red]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("search", "caption"),
    [("ca -t 3 -k 12 -v 3", "Temperature"), ("route nasty.vrp --method ga", "Diversity of each island")],
)
def test_report_of_one_run(search, caption):
    Path("nasty.vrp").write_text(TOWN.read_text().replace("town", NASTY))
    psa_json(f"solve {search} --ranks 2 --steps 200000 --seed 1 -o run.h5")
    finished = psa("report run.h5 -o page.html")
    assert finished.returncode == 0, finished.stderr
    assert not re.search(r'(src|href)="(?!#|data:)', Path("page.html").read_text())
    page = page_in_browser("page.html")
    captions = " ".join(re.findall(r"<figcaption>([^<]*)</figcaption><svg", page))
    assert all(
        word in captions for word in ("best solution", "Convergence", "Who found", "Acceptance", caption)
    )
    assert "<script" not in page
    assert ("&lt;script&gt;" in page) == ("nasty" in search)


def test_a_run_with_no_solution_and_a_matrix_with_no_map():
    packed = library.Routing([[0, 0], [1, 0], [0, 1], [1, 1]], demands=[0, 6, 6, 6], capacity=10, vehicles=2)
    library.solve(packed, steps=100, output="none.h5")
    library.solve(library.Routing(distances=[[0, 1], [2, 0]]), steps=100, output="matrix.h5")
    for files in ("none.h5", "matrix.h5", "none.h5 matrix.h5"):
        assert psa(f"report {files}").returncode == 0
        assert "<table>" in Path("report.html").read_text()


@pytest.mark.slow
def test_many_runs():
    """Times to the target are set by hand, so that the speed-up is known."""
    Path("nasty.vrp").write_text(TOWN.read_text().replace("town", NASTY))
    objectives = []
    for ranks, seconds in [(1, 6.0), (2, 4.0)]:
        for seed in (1, 2, 3):
            name = f"{ranks}-{seed}.h5"
            objectives.append(
                psa_json(f"solve route nasty.vrp --steps 9 --seed {seed} -o {name}", ranks)["objective"]
            )
            with h5py.File(name, "r+") as file:
                for rank in file["ranks"].values():
                    rank["bests/seconds"][:] = seconds * seed / 2
    files = " ".join(sorted(path.name for path in Path().glob("*.h5")))

    one, two = csv.DictReader(psa(f"show {files} --csv").stdout.splitlines())
    assert (one["method"], two["method"]) == ("sa", "pa")
    assert one["instance"].startswith("'=1+1")
    assert [float(one[name]) for name in ("best", "median", "worst")] == sorted(objectives[:3])
    assert float(two["target"]) == max(objectives)
    assert (two["runs"], two["seconds_to_target"], two["speed_up"], two["efficiency"]) == (
        "3",
        "4",
        "1.5",
        "0.75",
    )
    assert "[red]" in psa(f"show {files}").stdout
    assert len(psa_json(f"show {files}")["runs"]) == 6

    assert psa(f"report {files}").returncode == 0
    page = page_in_browser("report.html")
    assert re.findall(r"<figcaption>(\w+)", page) == ["Time", "Speed", "Efficiency"]
    assert "<td>1.50</td><td>0.75</td>" in page
