"""The README's table, with a loss beside each win. It uses only sets that psa was not tuned on."""

from statistics import median

import arrays
import numpy as np
import pict
import plugins
import ranks
import reals
import routing
from harness import Record, grouped, mean_gap, select, worst_instance
from pages import count_of, table

Whole = dict[str, list[Record]]  # the results, by benchmark
Row = tuple[str, str, str]


def of_arrays(whole: Whole) -> Row:
    sample, weak = select(whole["arrays"], set="sample"), worst_instance(select(whole["arrays"], set="weak"))
    return (
        f"Covering arrays: {len(grouped(sample, 'instance'))} random sizes, {sample[0]['time']} s",
        f"On average {mean_gap(sample):+.1f} % rows against Colbourn's tables; "
        f"{arrays.reached(sample)} runs reach them",
        f"{mean_gap(worst_instance(sample)):+.0f} % at worst, "
        f"and {mean_gap(weak):+.0f} % on a narrow array outside the sample",
    )


def of_models(whole: Whole) -> Row:
    features = select(whole["models"], set="features")
    others = [run for run in whole["models"] if run["set"] != "features"]
    return (
        f"Test models with constraints, {features[0]['time']} to {others[0]['time']} s",
        f"{arrays.reached(others)} runs reach the best published size; "
        f"feature models have {mean_gap(features):+.0f} % rows against CAmpactor's least",
        f"{mean_gap(worst_instance(others)):+.1f} % at worst",
    )


def of_pict(whole: Whole) -> Row:
    runs = whole["pict"]
    ours, theirs = (median(run[name] for run in runs) for name in ("seconds", "pict_seconds"))
    return (
        "`psa cases` beside PICT",
        f"{100 * (pict.size_ratio(runs) - 1):+.0f} % rows",
        f"It takes {ours:.2f} s, where PICT takes {theirs:.3f} s",
    )


def of_routing(whole: Whole) -> Row:
    records = routing.solved_by_all(whole["routing"])
    plain, rich = select(records, set="cvrp"), [run for run in records if run["set"] != "cvrp"]

    def listing(runs: list[Record]) -> str:
        return ", ".join(f"{solver} {gap:.2f} %" for solver, gap in routing.mean_gaps(runs).items())

    return (
        f"Routing, {routing.SECONDS} s on one core",
        f"Mean gap to the best known: {listing(plain)}. With time windows, fleets and more: {listing(rich)}",
        f"A peer is ahead on {len(routing.losses(records))} of {len(grouped(records, 'instance'))} "
        "instances. The peers are made for longer runs",
    )


def of_ranks(whole: Whole) -> Row:
    worths = {work.title: work.worth(whole["ranks"], 8) for work in ranks.BUSY if work.limit == "steps"}
    order = sorted(worths, key=lambda title: -worths[title].value)
    better, worse = (
        "; ".join(f"{title}: {worths[title]}" for title in half) for half in np.array_split(order, 2)
    )
    slow = ranks.SLEEPING[0].worth(whole["slow-functions"], 8)
    return (
        "Speed-up on 8 ranks at equal quality: rough, and in steps, which leave out communication",
        better,
        f"{worse}. Slow functions of real numbers, by the clock: {slow}",
    )


def of_cuts(whole: Whole) -> Row:
    def pair(name: str) -> list[float]:
        return [plugins.shortfall(runs) for runs in grouped(whole[name], "solver").values()]

    return (
        "Your own problem: max-cut",
        "Compiled: {:.2f} % below the best known cuts, and dwave-samplers {:.2f} %".format(*pair("max-cut")),
        "In plain Python, at equal steps: {:.2f} %, and simanneal {:.2f} %".format(*pair("python-move")),
    )


def of_reals(whole: Whole) -> Row:
    calls = max(reals.CALLS)
    errors = reals.median_errors(select(whole["reals"], calls=calls))
    listing = ", ".join(map("{} {:.2f}".format, reals.SOLVERS, reals.mean_ranks(errors)))
    beaten = count_of(np.min(errors[:, 1:], axis=1) < errors[:, 0])
    return (
        f"Real numbers: BBOB, {calls:,} calls",
        f"Mean rank: {listing}",
        f"A peer is ahead on {beaten} functions",
    )


def of_running(whole: Whole) -> Row:
    lost, first = (
        [one for run in whole["kills"] for one in run["lost"]],
        [run["first"] for run in whole["starting"]],
    )
    return (
        "Kills, and starting",
        f"After each of {len(lost)} SIGKILLs the run resumed, and had lost at most {max(lost):.2f} s "
        f"with a checkpoint every {whole['kills'][0]['interval']} s",
        f"A first run takes {min(first):.0f} to {max(first):.0f} s, as it compiles",
    )


def headlines(whole: Whole) -> str:
    makers = of_arrays, of_models, of_pict, of_routing, of_ranks, of_cuts, of_reals, of_running
    return table(["Work", "Where psa does well", "Where it does not"], (make(whole) for make in makers))
