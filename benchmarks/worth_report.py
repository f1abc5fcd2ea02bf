"""The tables and the picture of `worth.py`, from whatever has been measured."""

import math
from pathlib import Path
from typing import Any

from harness import print_table
from worth_cases import WORKS
from worth_scores import DEFAULT, PUBLISHED, RANKS, SEEDS, Point, Scores, Worth

Curves = dict[str, dict[Point, Worth]]  # by variant

_COLOURS = dict(zip((DEFAULT, *PUBLISHED), ("#0072b2", "#777777", "#009e73", "#d55e00"), strict=True))
_MARKERS = {"": "o", "more than": "^", "less than": "v"}
_PANELS_IN_A_ROW = 3


def curves(scores: Scores, work: str, share: float) -> Curves:
    """Each point is on all the instances if those have been run, and else on the few."""
    found: Curves = {}
    for variant in (DEFAULT, *PUBLISHED):
        for ranks in RANKS:
            for few in (False, True):
                point = Point(work, variant, ranks, few, share)
                if worth := scores.worth(point):
                    found.setdefault(variant, {})[point] = worth
                    break
    return found


def print_tables(scores: Scores, share: float) -> None:
    rows, curve_rows, commits = [], [], set()
    for name, work in WORKS.items():
        for variant, curve in curves(scores, name, share).items():
            cells = {
                point.ranks: f"{worth}{' †' if _is_partial(point) else ''}" for point, worth in curve.items()
            }
            label = variant if variant == DEFAULT else f"`{work.published_method}`, {variant}"
            curve_rows.append([work.title, work.measured_by, label, *(cells.get(n, "") for n in RANKS)])
            commits.update(commit for point in curve for commit in scores.values("commit", point))
        point = Point(name, DEFAULT, work.ranks, False, share)
        if worth := scores.worth(point):
            methods = ", ".join(f"`{method}`" for method in sorted(set(scores.values("method", point))))
            alone = ", ".join(f"{score:.2f}" for score in scores.alone(point))
            figures = work.score, f"{scores.mean(point):.2f}", alone
            rows.append([work.title, _budget(name, share), methods, work.ranks, f"**{worth}**", *figures])
    headings = ["work", "budget of a rank", "method", "ranks", "worth", "score", "mean"]
    print_table([*headings, "one rank with 1, 2, 4, ... times the budget"], rows)
    print_table(["work", "by", "search", *(f"{ranks} ranks" for ranks in RANKS)], curve_rows)
    print(f"† On fewer instances. {len(SEEDS)} seeds. Measured at {', '.join(sorted(commits))}.")


def draw(scores: Scores, share: float, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    panels = {name: found for name in WORKS if (found := curves(scores, name, share))}
    if not panels:
        return
    rows = math.ceil(len(panels) / _PANELS_IN_A_ROW)
    figure = Figure(figsize=(10, 2.9 * rows + 1), layout="constrained")
    for number, (name, found) in enumerate(panels.items(), 1):
        _draw_panel(figure.add_subplot(rows, _PANELS_IN_A_ROW, number), name, found)
    key = [Line2D([], [], color=colour, label=_label(variant)) for variant, colour in _COLOURS.items()]
    key.append(Line2D([], [], color="black", linestyle=":", linewidth=1, label="ideal"))
    marks = {"color": "black", "linestyle": ""}
    key += [
        Line2D([], [], marker=marker, label=bound, **marks) for bound, marker in _MARKERS.items() if bound
    ]
    key.append(Line2D([], [], marker="o", markerfacecolor="white", label="on fewer instances", **marks))
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("What ranks are worth: how many times the budget one rank needs for the same result")
    figure.savefig(path, dpi=110)


def _draw_panel(axes: Any, name: str, found: Curves) -> None:
    work = WORKS[name]
    ticks = [1, *(ranks for ranks in RANKS if ranks <= work.most_ranks)]
    axes.plot(ticks, ticks, color="black", linestyle=":", linewidth=1)
    for variant, curve in reversed(found.items()):
        line = [(point.ranks, worth.value) for point, worth in curve.items()]
        if variant == DEFAULT:
            line.insert(0, (1, 1))
        colour = _COLOURS[variant]
        axes.plot(*zip(*line, strict=True), color=colour, linewidth=2.4 if variant == DEFAULT else 1.2)
        for point, worth in curve.items():
            face = "white" if _is_partial(point) else colour
            axes.plot(point.ranks, worth.value, _MARKERS[worth.bound], color=colour, markerfacecolor=face)
    axes.set(xscale="log", yscale="log", xlabel="ranks", ylabel="worth")
    axes.set_title(f"{work.title}\nby {work.measured_by}", fontsize=10)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.grid(color="#e8e8e8")
    axes.spines[["top", "right"]].set_visible(False)


def _label(variant: str) -> str:
    return "default method" if variant == DEFAULT else f"{variant}, as published"


def _is_partial(point: Point) -> bool:
    return len(point.instances) < len(WORKS[point.work].budgets)


def _budget(name: str, share: float) -> str:
    budgets = [share * budget for budget in WORKS[name].budgets.values()]
    if WORKS[name].limit == "time":
        return f"{budgets[0]:g} s by the wall clock"
    ends = sorted({min(budgets), max(budgets)})
    return " to ".join(f"{budget:,.0f}" for budget in ends) + " steps"
