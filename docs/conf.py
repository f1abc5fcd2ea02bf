"""Sphinx's settings for `make docs`. The pages are the repository's own Markdown, where it lies."""

import os
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from psa import __version__

# By reader. A page that is in no group comes last.
NAVIGATION = {
    "Start": ["docs/running"],
    "For a tester": ["docs/cases", "docs/models", "docs/covering-arrays"],
    "For a planner": [
        "docs/planning",
        "docs/routing",
        "docs/laydown",
        "docs/strip",
        "docs/knapsack",
        "docs/layout",
        "docs/tables",
    ],
    "For a researcher": [
        "docs/plugins",
        "problems/README",
        "docs/methods",
        "docs/benchmarks",
        "benchmarks/README",
    ],
    "For a cluster user": ["docs/parallel", "docs/long-runs", "docs/jobs", "docs/site-mpi"],
    "Reference": ["docs/api", "docs/run-file", "docs/references", "docs/architecture"],
}

project, release, copyright = "psa", __version__, "2026 The psa developers"
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "*/README.md"]
exclude_patterns = [".*", "build", "results"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 6
smartquotes = False  # "auto" and --time are to be typed as they are
default_role = "py:obj"  # in a docstring, `Result` is a link
autodoc_typehints = "none"  # they are full of private aliases and of the commands' help
autodoc_inherit_docstrings = False

html_theme = "furo"
html_title = f"psa {release}"
html_copy_source = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Here, so that the README holds nothing but plain Markdown."""
    if page != root_doc:
        return
    pages = app.env.found_docs
    others = sorted(pages.difference([root_doc], *NAVIGATION.values()))
    for caption, group in (NAVIGATION | {"Reference": NAVIGATION["Reference"] + others}).items():
        entries = "\n".join(one for one in group if one in pages)
        source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def pack_linked_folders(app: Sphinx, page: str, source: list[str]) -> None:
    """Sphinx offers a linked file for download. A linked folder becomes a zip archive, to be offered too."""

    def packed(link: re.Match[str]) -> str:
        folder = (Path(app.srcdir, page).parent / link[1]).resolve()
        if not folder.is_dir():
            return link[0]
        base = Path(app.doctreedir, "folders", folder.relative_to(app.srcdir))
        archive = shutil.make_archive(str(base), "zip", folder.parent, folder.name)
        return f"](/{os.path.relpath(archive, app.srcdir)})"

    source[0] = re.sub(r"\]\(([\w./-]+)\)", packed, source[0])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("source-read", pack_linked_folders)
    app.connect("build-finished", add_index)
