"""The site that `make docs` builds, in a real browser and with no server."""

import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from helpers import ROOT, page_in_browser, require, run, unavailable

import psa

pytestmark = pytest.mark.slow

LINKS = """# Home

[A page](docs/running.md#time-), [a file](docs/conf.py), [a folder](docs/plots), ![a plot](docs/plots/one.svg)
"""


def make_docs(folder):
    """With the tools of this environment, in place of those that make would set up."""
    if not find_spec("myst_parser"):
        unavailable("the extra `docs` is not installed")
    tools = [f"BIN={Path(sys.executable).parent}", "DOCS_READY="]
    return run([require("make"), "--directory", folder, "--file", ROOT / "Makefile", "docs", *tools])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    copy = tmp_path_factory.mktemp("site") / "psa"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.h5"))
    finished = make_docs(copy)
    assert finished.returncode == 0, finished.stderr
    return copy / "build/site"


def test_the_search_finds_an_argument_and_a_topic(site):
    for words, wanted in [("alias_separator", "docs/api.html"), ("sbatch", "docs/jobs.html")]:
        Path("probe.html").write_text(f"<script>location = '{site.as_uri()}/search.html?q={words}'</script>")
        page = page_in_browser("probe.html", "--virtual-time-budget=5000")
        found = page.partition('id="search-results"')[2].partition("</ul>")[0]
        assert f'href="{wanted}' in found
        assert 'href="docs/knapsack.html' not in found


def test_the_reference_has_every_public_name_and_no_other_method(site):
    kept = "".join(file.read_text() for file in (ROOT / "tests/kept").glob("public*.txt"))
    public = set(re.findall(r"^psa\.(\w+(?:\.\w+)?)", kept, re.M)) - {"__version__"}
    entries = set(re.findall(r'id="psa\.([\w.]+)"', (site / "docs/api.html").read_text()))
    assert entries == public | {"Result", "InputError.result", "SearchError.result"}


def test_all_that_a_page_loads_or_links_to_is_in_the_site(site):
    assert f"psa {psa.__version__}" in (site / "index.html").read_text()
    for page in site.rglob("*.html"):
        for tag, address in re.findall(r'<(\w+)\b[^>]*\b(?:src|href)="([^"#?]+)', page.read_text()):
            is_citation = tag == "a" and address.startswith("http")
            assert is_citation or (page.parent / address).is_file(), (page, address)
    for style in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", style.read_text()), style


@pytest.mark.parametrize(
    "broken",
    [
        None,
        "[x](docs/lost.md)",
        "[x](docs/running.md#lost)",
        "[x](#lost)",
        "[x](docs/lost.py)",
        "![x](docs/lost.png)",
    ],
)
def test_only_a_broken_link_fails_the_build(broken):
    Path("docs/plots").mkdir(parents=True)
    shutil.copy(ROOT / "docs/conf.py", "docs")
    Path("docs/plots/one.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    Path("docs/running.md").write_text("# Running\n\n## Time †\n")
    Path("README.md").write_text(LINKS + (broken or ""))
    finished = make_docs(".")
    assert (finished.returncode != 0, "lost" in finished.stderr) == (bool(broken),) * 2, finished.stderr
