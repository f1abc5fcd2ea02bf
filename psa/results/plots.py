"""The figures of a report, as inline SVG."""

import base64
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from psa.core.arrays import Floats
from psa.core.problem import Problem
from psa.core.state import StateDict, Values
from psa.errors import InputError, describe
from psa.results.comparison import Group
from psa.results.result import StoredRun
from psa.results.summary import counted, ladder_of

_SIZE = 6.2, 4.0
_MOST_RANKS_DRAWN = 32
_MOST_IN_A_LEGEND = 12
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.2,
}
_METRICS = {
    "temperature": "Temperature",
    "move_size": "Size of the move",
    "bound": "Proven bound",
    "mean": "Mean cost of each island",
    "diversity": "Diversity of each island",
    "immigrants": "Migrants taken in",
}


class Plots:
    """Collects (title, SVG) pairs."""

    def __init__(self) -> None:
        self.figures: list[tuple[str, str]] = []

    @contextmanager
    def axes(self, title: str, **labels: Any) -> Iterator[Any]:
        with matplotlib.rc_context(_STYLE):
            figure = Figure(figsize=_SIZE, layout="constrained")
            axes = figure.add_subplot(**labels)
            yield axes
            if 1 < len(axes.get_legend_handles_labels()[0]) <= _MOST_IN_A_LEGEND:
                axes.legend()
            text = io.StringIO()
            figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        self.figures.append((title, text.getvalue()[text.getvalue().index("<svg") :]))


def picture_of(problem: Problem, values: Values) -> NDArray[np.uint8]:
    """A PNG file."""
    with matplotlib.rc_context(_STYLE):
        figure, content = Figure(figsize=_SIZE, layout="constrained"), io.BytesIO()
        problem.draw(figure.add_subplot(), values)
        try:
            figure.savefig(content, format="png", dpi=130)
        except Exception as error:  # matplotlib looks at what it was given only now
            raise InputError(describe(error)) from None
    return np.frombuffer(content.getvalue(), np.uint8)


def plots_of_result(run: StoredRun) -> list[tuple[str, str]]:
    """Those that need no rank's record."""
    plots, history = Plots(), run.result.history
    if run.values is not None:
        _add_solution(plots, run)
    if len(history):
        with plots.axes("The best over time", xlabel="seconds", ylabel="objective") as axes:
            seconds, objectives = history["seconds"], history["objective"]
            axes.step(np.r_[seconds, run.result.seconds], np.r_[objectives, objectives[-1]], where="post")
    return plots.figures


def _add_solution(plots: Plots, run: StoredRun) -> None:
    assert run.values is not None
    title, picture = "The best solution", run.content["result"].get("picture")
    if picture is None:
        with plots.axes(title) as axes:
            run.problem.draw(axes, run.values)
    else:
        source = f"data:image/png;base64,{base64.b64encode(picture.tobytes()).decode()}"
        plots.figures.append((title, f'<img alt="{title}" style="width: 100%" src="{source}">'))


def plots_of_run(run: StoredRun) -> list[tuple[str, str]]:
    plots, records = Plots(), run.rank_records()[:_MOST_RANKS_DRAWN]
    some = f" (the first {len(records)} ranks)" if len(records) < run.result.ranks else ""
    if run.values is not None:
        _add_solution(plots, run)
        for title, draw in run.problem.further_drawings(run.values).items():
            with plots.axes(title) as axes:
                draw(axes)
        with plots.axes(f"Convergence of each rank{some}", xlabel="seconds", ylabel="best objective") as axes:
            for rank, record in enumerate(records):
                if bests := record["bests"]:
                    seconds = np.append(bests["seconds"], record["seconds"])
                    objectives = np.append(bests["objective"], bests["objective"][-1])
                    axes.step(seconds, objectives, where="post", label=f"rank {rank}", color=f"C{rank}")
        title = "Who found each best (dots), and who passed it on (arrows)"
        with plots.axes(title + some, xlabel="seconds", ylabel="rank") as axes:
            _draw_lineage(axes, records)

    if ladder := ladder_of(run):
        title = "The ladder of temperatures, and how often neighbours swap"
        with plots.axes(title, xlabel="temperature", ylabel="swap rate, %", xscale="log") as axes:
            _draw_ladder(axes, *ladder)
    for name, title in _METRICS.items():
        if name in records[0]["trace"]:
            with plots.axes(title + some, xlabel="seconds", ylabel=name) as axes:
                for rank, record in enumerate(records):
                    axes.plot(record["trace"]["seconds"], record["trace"][name], label=f"rank {rank}")
    with plots.axes(f"Acceptance{some}", xlabel="seconds", ylabel="steps accepted, %") as axes:
        for rank, record in enumerate(records):
            trace = record["trace"]
            samples = np.unique(trace["steps"], return_index=True)[1]
            steps, accepted = (np.diff(trace[name][samples]) for name in ("steps", "accepted"))
            axes.plot(trace["seconds"][samples[1:]], 100 * accepted / steps, label=f"rank {rank}")
        axes.set_ylim(bottom=0)
    return plots.figures


def _draw_ladder(axes: Any, temperatures: Floats, swap_rates: Floats) -> None:
    axes.bar(temperatures[:-1], 100 * swap_rates, np.diff(temperatures), align="edge", alpha=0.5, ec="white")
    axes.plot(temperatures, np.zeros(len(temperatures)), "o", color="C3", clip_on=False, zorder=3)
    axes.set_ylim(0, 100)
    # The default labels of a logarithmic axis are formulas, which the style does not parse.
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("{x:g}" if temperatures[-1] < 10 * temperatures[0] else "")


def _draw_lineage(axes: Any, records: list[StateDict]) -> None:
    for rank, record in enumerate(records):
        if not (bests := record["bests"]):
            continue
        own = bests["passed_by"] < 0
        axes.plot(bests["seconds"][own], np.full(own.sum(), rank), "o", markersize=4, color=f"C{rank}")
        told = ~own & (bests["passed_by"] < len(records))
        if told.any():
            senders, colours = bests["passed_by"][told], [f"C{finder}" for finder in bests["found_by"][told]]
            axes.quiver(
                *(bests["seconds"][told], senders, np.zeros(len(senders)), rank - senders),
                **{"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.003, "headwidth": 5},
                color=colours,
                alpha=0.6,
            )
    axes.set(ylim=(len(records) - 0.5, -0.5), yticks=range(0, len(records), 1 + len(records) // 17))


def plots_of_groups(groups: list[Group]) -> list[tuple[str, str]]:
    """For the groups of one instance."""
    plots, target = Plots(), groups[0].target
    if any(math.isfinite(group.times[0]) for group in groups):
        title = f"Time to reach {target:.8g}"
        with plots.axes(title, xlabel="seconds", ylabel="share of runs", ylim=(0, 1.03)) as axes:
            for number, group in enumerate(groups):
                times = [seconds for seconds in group.times if math.isfinite(seconds)]
                shares = np.arange(len(times) + 1) / len(group.times)
                label = f"{group.label}, {counted(group.first.ranks, 'rank')}"
                style = ("-", "--", ":")[number // 10 % 3]  # the colours repeat after ten
                axes.step([0, *times], shares, where="post", label=label, linestyle=style)

    curves = defaultdict(list)
    for group in groups:
        if group.speed_up is not None:
            curves[group.label].append(group)
    if not curves:
        return plots.figures
    counts = sorted({group.first.ranks for curve in curves.values() for group in curve})
    for name, title in [("speed_up", "Speed-up"), ("efficiency", "Efficiency")]:
        with plots.axes(title, xlabel="ranks", ylabel=title.lower(), xticks=counts) as axes:
            ideal = [count / counts[0] if name == "speed_up" else 1 for count in counts]
            axes.plot(counts, ideal, ":", color="grey", label="ideal")
            for label, curve in curves.items():
                ranks = [group.first.ranks for group in curve]
                axes.plot(ranks, [getattr(group, name) for group in curve], "o-", label=label)
            axes.set_ylim(bottom=0)
    return plots.figures
