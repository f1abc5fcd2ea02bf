"""The manual's examples run as they are written, but for shorter budgets."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, run, script, vendor

from psa import __version__
from psa.parallel.launch import launcher

PAGES = [ROOT / "README.md", ROOT / "problems/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.M | re.S)


def shortened(command):
    """In steps and with a seed, so that a busy machine changes nothing."""
    command = re.sub(r"--time \S+", "--steps 200000", command)
    command = re.sub(r"psa submit (\S+) --wait", r"psa submit \1 --dry-run && psa run \1", command)
    budget = "" if "--steps" in command else " --steps 200000"
    command = re.sub(r"(psa solve .*?)( +#|$)", rf"\1{budget} --seed 1\2", command)
    return re.sub(r"^mpiexec -n (\d+)", lambda found: " ".join(launcher(vendor(), int(found[1]))), command)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("psa[ .]", str(blocks(page)))], ids=lambda page: page.name
)
def test_the_examples_of_a_page(page):
    if page != ROOT / "README.md":  # its examples must work without a checkout
        for folder in ("problems", "jobs"):
            shutil.copytree(ROOT / folder, folder)
    commands = []
    for language, text in blocks(page):
        if language == "python":
            if name := re.match(r"# (\w+\.py)\n", text):
                Path(name[1]).write_text(text)
            finished = script(text)
            assert finished.returncode == 0, finished.stderr
        elif language == "toml":
            Path("job.toml").write_text(text)
            commands.append("psa submit job.toml --dry-run")
        else:
            for file, content in re.findall(r"^cat > (\S+) <<'END'\n(.*?)^END$", text, re.M | re.S):
                Path(file).write_text(content)
            commands += re.findall(r"^(?:psa|mpiexec) (?!.*(?:PROBLEM|RUN)).*", text, re.M)
        while commands:
            command = shortened(commands.pop(0))
            finished = run(
                ["bash", "-c", command], {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
            )
            expected = re.search(r"# .*exits with (\d)", command)
            allowed = [int(expected[1])] if expected else [0, 1] if "--rows" in command else [0]
            assert finished.returncode in allowed, (command, finished.stderr)


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", *ROOT.glob("benchmarks/*.md")], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
