"""Many runs side by side: those that differ only in their seed are one group."""

import hashlib
import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median, stdev
from typing import Any

from psa.core.codec import pack
from psa.results.result import Result, rank_records

COLUMNS = {
    "instance": "instance",
    "method": "method",
    "strategy": "strategy",
    "ranks": "ranks",
    "settings": "settings",
    "runs": "runs",
    "valid": "valid",
    "best": "best",
    "median": "median",
    "worst": "worst",
    "spread": "spread",
    "target": "target",
    "reached": "reached",
    "seconds_to_target": "seconds to it",
    "speed_up": "speed-up",
    "efficiency": "efficiency",
}


@dataclass
class Group:
    results: list[Result]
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
        return ", ".join(filter(None, [self.first.method, strategy, self.settings]))

    def row(self) -> dict[str, Any]:
        """The keys of COLUMNS. The spread is the standard deviation."""
        objectives = [result.objective for result in self.results if result.objective is not None]
        objectives.sort(reverse=self.first._problem.sign < 0)
        return {
            "instance": self.first._problem.describe(),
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


def compare(results: list[Result]) -> list[list[Group]]:
    """The groups of each instance."""
    by_instance = defaultdict(list)
    for result in results:
        by_instance[hashlib.sha256(pack(result._run["instance"])).digest()].append(result)
    return [_groups(same_instance) for same_instance in by_instance.values()]


def cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in ("spread", "seconds_to_target", "speed_up", "efficiency"):
        return f"{value:.2f}"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _groups(results: list[Result]) -> list[Group]:
    settings = [_settings_of(result) for result in results]
    varied = [
        name
        for name in sorted({name for given in settings for name in given})
        if len({given[name] for given in settings if name in given}) > 1
    ]
    members = defaultdict(list)
    for result, given in zip(results, settings, strict=True):
        text = ", ".join(
            f"{name} {cell_text(name, given[name])}" for name in varied if given.get(name) is not None
        )
        members[result.method, text, result.ranks, result.strategy].append(result)
    target = _common_target(results)
    groups = [
        Group(runs, text, target, sorted(_time_to(target, run) for run in runs))
        for (_, text, _, _), runs in sorted(members.items())
    ]
    for group in groups:
        _set_speed_up(group, groups)
    return groups


def _settings_of(result: Result) -> dict[str, Any]:
    settings = result._run["settings"]
    names = [*vars(result._problem.methods[result.method]())]
    budget = {name: settings.get(name) for name in ("time", "steps", "target")}
    return budget | {name: settings["parameters"].get(name) for name in names}


def _common_target(results: list[Result]) -> float | None:
    """The easiest target that the runs were given. With none, the worst objective of a valid run."""
    given = [result._run["settings"]["target"] for result in results if "target" in result._run["settings"]]
    worst = max if results[0]._problem.sign > 0 else min
    return worst(given or [result.objective for result in results if result.feasible], default=None)


def _time_to(target: float | None, result: Result) -> float:
    times = [math.inf]
    for bests in (
        record["bests"] for record in rank_records(result) if record["bests"] and target is not None
    ):
        assert target is not None
        # The search's costs are rounded a little, and the checker's are not.
        reached = result._problem.sign * (bests["objective"] - target) <= 1e-7 * abs(target)
        times += bests["seconds"][reached][:1].tolist()
    return min(times)


def _set_speed_up(group: Group, groups: list[Group]) -> None:
    """Against the same search on the fewest ranks. On one rank the strategy makes no difference."""
    alike = [
        other
        for other in groups
        if (other.first.method, other.settings) == (group.first.method, group.settings)
        and (other.first.strategy == group.first.strategy or other.first.ranks == 1)
    ]
    if len({other.first.ranks for other in alike}) > 1:
        base = min(alike, key=lambda other: (other.first.ranks, other.first.strategy != group.first.strategy))
        if math.isfinite(median(base.times) + median(group.times)):
            group.speed_up = median(base.times) / max(median(group.times), 1e-9)
            group.efficiency = group.speed_up * base.first.ranks / group.first.ranks
