"""Markdown tables and plots, and the marked places in the docs that they are written to."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness import ROOT

PAGES = ROOT / "README.md", ROOT / "docs/benchmarks.md"
PLOTS = ROOT / "docs/plots"
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555"  # apart for colour-blind eyes too

_PLACE = re.compile(r"(<!-- figures: ([\w-]+) -->\n).*?(<!-- end -->)", re.S)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def count_of(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}"


def filled(page: Path, figures: dict[str, str]) -> str:
    """The page's text, with each figure in its place. A place with no figure stays as it is."""

    def fill(place: re.Match[str]) -> str:
        return f"{place[1]}\n{figures[place[2]]}\n\n{place[3]}" if place[2] in figures else place[0]

    return _PLACE.sub(fill, page.read_text())


@contextmanager
def plot(name: str) -> Iterator[Any]:
    """The axes of a plot, which is then saved. Equal results give an equal file."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style = {
        "svg.hashsalt": name,
        "svg.fonttype": "none",
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(8, 3.4), layout="constrained")
        yield figure.subplots()
        PLOTS.mkdir(exist_ok=True)
        figure.savefig(PLOTS / f"{name}.svg", metadata={"Date": None, "Creator": None})
