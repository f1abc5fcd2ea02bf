"""Many runs side by side: those that differ only in their seed are one group."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median, stdev
from typing import Any

from psa.core.codec import pack
from psa.core.problem import Problem
from psa.methods.registry import METHODS
from psa.results.result import Result, StoredRun

_HEADINGS = {"seconds_to_target": "seconds to it", "speed_up": "speed-up"}  # where they are not the keys


@dataclass
class Group:
    problem: Problem
    results: list[Result]
    search: str  # the method, or auto if that chose several
    settings: str  # those in which this group differs from others on its instance
    target: float | None
    times: list[float]  # to the target, in ascending order; infinite for a run that missed it
    speed_up: float | None = None
    efficiency: float | None = None

    @property
    def first(self) -> Result:
        return self.results[0]

    @property
    def label(self) -> str:
        strategy = self.first.strategy if self.first.ranks > 1 else ""
        return ", ".join(filter(None, [self.search, strategy, self.settings]))

    def row(self) -> dict[str, Any]:
        """A row of the table, by column. The spread is the standard deviation."""
        objectives = [result.objective for result in self.results if result.objective is not None]
        objectives.sort(reverse=self.problem.sign < 0)
        return {
            "instance": self.problem.describe(),
            "method": self.first.method,
            "strategy": self.first.strategy,
            "ranks": self.first.ranks,
            "settings": self.settings,
            "runs": len(self.results),
            "valid": sum(result.feasible for result in self.results),
            "best": objectives[0] if objectives else None,
            "median": median(objectives) if objectives else None,
            "worst": objectives[-1] if objectives else None,
            "spread": stdev(objectives) if len(objectives) > 1 else None,
            "target": self.target,
            "reached": sum(map(math.isfinite, self.times)),
            "seconds_to_target": median(self.times) if math.isfinite(median(self.times)) else None,
            "speed_up": self.speed_up,
            "efficiency": self.efficiency,
        }


def compare(runs: list[StoredRun]) -> list[list[Group]]:
    """The groups of each instance."""
    by_instance = defaultdict(list)
    for run in runs:
        by_instance[hashlib.sha256(pack(run.content["instance"])).digest()].append(run)
    return [_groups(same_instance) for same_instance in by_instance.values()]


def as_text(groups: list[Group]) -> tuple[list[str], list[list[str]]]:
    """The headings and rows of a table, without the columns that would be empty."""
    rows = [group.row() for group in groups]
    shown = [column for column in rows[0] if any(row[column] not in (None, "") for row in rows)]
    cells = [[_cell_text(column, row[column]) for column in shown] for row in rows]
    return [_HEADINGS.get(column, column) for column in shown], cells


def _cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in ("spread", "seconds_to_target", "speed_up", "efficiency"):
        return f"{value:.2f}"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _groups(runs: list[StoredRun]) -> list[Group]:
    settings = [_settings_of(run) for run in runs]
    names = sorted(set().union(*settings))
    varied = [name for name in names if len({given[name] for given in settings if name in given}) > 1]
    chosen = {run.result.method for run in runs if run.settings.get("is_auto")}
    members = defaultdict(list)
    for run, given in zip(runs, settings, strict=True):
        shown = [name for name in varied if given.get(name) is not None]
        text = ", ".join(f"{name} {_cell_text(name, given[name])}" for name in shown)
        search = "auto" if len(chosen) > 1 and run.settings.get("is_auto") else run.result.method
        members[search, text, run.result.ranks, run.result.strategy, run.result.method].append(run)
    target = _common_target(runs)
    groups = []
    for (search, text, *_), alike in sorted(members.items()):
        times = sorted(_time_to(target, run) for run in alike)
        groups.append(Group(alike[0].problem, [run.result for run in alike], search, text, target, times))
    for group in groups:
        _set_speed_up(group, groups)
    return groups


def _settings_of(run: StoredRun) -> dict[str, Any]:
    names = [*vars(METHODS[run.result.method].parameters())]
    budget = {name: run.settings.get(name) for name in ("time", "steps", "target")}
    return budget | {name: run.settings["parameters"].get(name) for name in names}


def _common_target(runs: list[StoredRun]) -> float | None:
    """The easiest target that the runs were given. With none, the worst objective of a valid run."""
    given = [run.settings["target"] for run in runs if "target" in run.settings]
    worst = max if runs[0].problem.sign > 0 else min
    return worst(given or [run.result.objective for run in runs if run.result.feasible], default=None)


def _time_to(target: float | None, run: StoredRun) -> float:
    times = [math.inf]
    for record in run.rank_records():
        if target is not None and (bests := record["bests"]):
            # The search's costs are rounded a little, and the checker's are not.
            reached = run.problem.sign * (bests["objective"] - target) <= 1e-7 * abs(target)
            times += bests["seconds"][reached].tolist()
    return min(times)


def _set_speed_up(group: Group, groups: list[Group]) -> None:
    """Against the same search on the fewest ranks. On one rank the strategy makes no difference."""
    alike = [
        other
        for other in groups
        if (other.search, other.settings) == (group.search, group.settings)
        and (other.first.strategy == group.first.strategy or other.first.ranks == 1)
    ]
    if len({other.first.ranks for other in alike}) > 1:
        base = min(alike, key=lambda other: (other.first.ranks, other.first.strategy != group.first.strategy))
        if math.isfinite(median(base.times) + median(group.times)):
            group.speed_up = median(base.times) / max(median(group.times), 1e-9)
            group.efficiency = group.speed_up * base.first.ranks / group.first.ranks
