"""What ranks are worth: P ranks are worth w if one rank needs w times the budget for the same mean result.

With no option it runs the default method on the ranks of each row of the table. `--ranks` and `--published`
fill in the curves. A budget of steps can be measured with more ranks than cores, but leaves out waiting and
the network. The works named `-timed` need two idle cores, and `costly` next to none.

The data folder holds `cvrp/`, `casa/`, `covering/` and `qaplib/`, each with its `best_known.csv`.
"""

import argparse
import subprocess
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

from harness import Record, Results, is_worker, print_table, rerun_on_ranks
from routing_data import data_parser
from worth_cases import ROOT, WORKS, Work
from worth_report import draw, print_tables
from worth_scores import DEFAULT, PUBLISHED, RANKS, SEEDS, Point, Run, Scores

import psa
from psa.parallel.current import current_world

RESULTS = Results("worth")
CORES = 2


@cache
def commit() -> str:
    command = ["git", "rev-parse", "--short", "HEAD"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or "no commit"


def solve(data: Path, run: Run) -> Record:
    work = WORKS[run.work]
    problem, score = work.load(data, run.instance)
    settings: Record = {work.limit: round(run.budget) if work.limit == "steps" else run.budget}
    if run.variant != DEFAULT:
        settings |= {"method": work.published_method, "strategy": run.variant}
    result = psa.solve(problem, seed=run.seed, **settings)
    if result.stopped_by == "signal":
        raise SystemExit("interrupted; run the command again to go on")
    if not result.feasible:  # the verdict of the problem's plain checker
        raise SystemExit(f"no valid solution in {run}")
    facts = {name: getattr(result, name) for name in ("objective", "method", "steps", "seconds")}
    return {"score": score(result.objective), **facts}


def measure(data: Path, measured_at: str, run: Run) -> None:
    RESULTS.measure(lambda: solve(data, run) | {"commit": measured_at}, **run._asdict())


def saved() -> Scores:
    return Scores(RESULTS.records())


def run_baselines(data: Path, work: Work, points: list[Point]) -> None:
    """Double one rank's budget until it has caught up with each point."""
    processes = CORES if work.limit == "steps" else 1
    if work.sleeps:
        processes = len(work.budgets) * len(SEEDS)
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        while runs := saved().missing(list(filter(None, map(saved().next_baseline, points)))):
            list(pool.map(partial(measure, data, commit()), runs))


def chosen_points(options: argparse.Namespace) -> list[Point]:
    return [
        Point(name, variant, ranks, options.few or options.published, options.share)
        for name in options.only
        for ranks in options.ranks or [WORKS[name].ranks]
        for variant in (PUBLISHED if options.published else [DEFAULT])
        if ranks <= WORKS[name].most_ranks
    ]


def print_estimates(points: list[Point]) -> None:
    def minutes(runs: list[Run]) -> float:
        seconds = 0.0
        for run in runs:
            work = WORKS[run.work]
            budgets = run.budget / work.budgets[run.instance]
            seconds += run.ranks * (budgets * work.cpu_seconds + work.set_up_seconds)
        return seconds / 60

    scores, table = saved(), {}
    for name in dict.fromkeys(point.work for point in points):
        own = [point for point in points if point.work == name]
        baselines = [baseline for point in own for baseline in point.baselines()]
        table[name] = [minutes(scores.missing(own)), minutes(scores.missing(baselines))]
    table["total"] = [sum(row[column] for row in table.values()) for column in (0, 1)]
    print_table(
        ["CPU minutes still to run", "on ranks", "on one rank, at most"],
        [[name, *(f"{value:.1f}" for value in row)] for name, row in table.items()],
    )


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=WORKS, default=list(WORKS), help="the kinds of work")
    parser.add_argument("--ranks", nargs="+", type=int, choices=RANKS, help="in place of the table's")
    parser.add_argument("--published", action="store_true", help="the three strategies, on fewer instances")
    parser.add_argument("--few", action="store_true", help="the default method on those fewer instances")
    parser.add_argument("--share", type=float, default=1.0, help="of the budgets")
    parser.add_argument("--dry-run", action="store_true", help="only estimate the CPU time")
    parser.add_argument("--report", action="store_true", help="only print and draw what is saved")
    parser.add_argument("--picture", type=Path, default=ROOT / "docs/worth.png")
    parser.add_argument("--commit", help=argparse.SUPPRESS)  # so that the ranks need not ask git
    options = parser.parse_args()
    points = chosen_points(options)
    if is_worker():
        for point in points:
            if point.ranks == current_world().size:
                for run in point.runs():
                    measure(options.data, options.commit, run)
        return
    if options.dry_run:
        print_estimates(points)
        return
    if not options.report:
        for ranks in sorted({run.ranks for run in saved().missing(points)}):
            rerun_on_ranks(ranks, f"--commit={commit()}")
        for name in options.only:
            run_baselines(options.data, WORKS[name], [point for point in points if point.work == name])
    print_tables(saved(), options.share)
    draw(saved(), options.share, options.picture)


if __name__ == "__main__":
    main()
