"""Vehicle routing on one core: beside HGS and PyVRP at equal time, and on very large instances."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import (
    REFERENCES,
    SEEDS,
    Benchmark,
    Case,
    Record,
    Setup,
    grouped,
    in_new_process,
    mean_gap,
    outcome,
    peak_megabytes,
    select,
    solve,
)
from pages import plot, table
from routing_peers import hgs_routes, pyvrp_routes

import psa

SECONDS, LARGE_SECONDS = 10, 30
SOLVERS = {"x": ("psa", "HGS", "PyVRP"), "rich": ("psa", "PyVRP")}
# Each set's title, and PyVRP's name for the rounding of its published costs.
SETS = {
    "cvrp": ("Capacity alone (X)", "round"),
    "vrptw": ("Time windows", "dimacs"),
    "hfvrp": ("Mixed fleets", "exact"),
    "mdvrptw": ("Several depots, time windows", "exact"),
    "pcvrptw": ("Prizes, time windows", "dimacs"),
    "sdvrptw": ("Restricted vehicles, time windows", "exact"),
    "vrpb": ("Backhauls", "round"),
}


def instances(group: str) -> Iterator[Case]:
    for name, cost in REFERENCES["routing"][group].items():
        yield {"set": name.split("/")[0] if group == "rich" else "cvrp", "instance": name, "reference": cost}


def path_of(setup: Setup, case: Case) -> Path:
    name = case["instance"]
    return setup.data / (f"cvrp/{name}.vrp" if case["set"] == "cvrp" else f"rich-vrp/{name}")


def peer_cases(_: list[Record]) -> Iterator[Case]:
    for group, solvers in SOLVERS.items():
        for case in instances(group):
            for seed in SEEDS:
                yield from (case | {"time": SECONDS, "seed": seed, "solver": solver} for solver in solvers)


def run_solver(setup: Setup, case: Case) -> Record:
    """A peer's run that ends with no feasible routes has no objective."""
    path = path_of(setup, case)
    problem = psa.Routing.read(path)
    if case["solver"] == "psa":
        return outcome(solve(problem, case))
    if case["solver"] == "HGS":
        routes = hgs_routes(problem, case["time"], case["seed"])
    else:
        routes = pyvrp_routes(problem, path, SETS[case["set"]][1], case["time"], case["seed"])
    verdict = problem.check(problem.encode(routes))
    return {"objective": verdict.objective if verdict.feasible else None}


def solved_by_all(records: list[Record]) -> list[Record]:
    failed = {(run["instance"], run["seed"]) for run in records if run["objective"] is None}
    return [run for run in records if (run["instance"], run["seed"]) not in failed]


def mean_gaps(runs: list[Record]) -> dict[str, float]:
    return {solver: mean_gap(own) for solver, own in grouped(runs, "solver").items()}


def losses(records: list[Record]) -> list[str]:
    """The instances on which a peer's mean is better than psa's, each with the best peer."""
    found = []
    for name, runs in grouped(records, "instance").items():
        gaps = mean_gaps(runs)
        best = min(gaps, key=gaps.__getitem__)
        if round(gaps[best], 2) < round(gaps["psa"], 2):
            found.append(f"{Path(name).stem} ({best} {gaps[best]:.2f}, psa {gaps['psa']:.2f})")
    return found


def peer_figures(records: list[Record]) -> dict[str, str]:
    by_set, rows = grouped(solved_by_all(records), "set"), []
    for name, runs in by_set.items():
        gaps = mean_gaps(runs)
        cells = (f"{gaps[solver]:.2f}" if solver in gaps else "" for solver in SOLVERS["x"])
        rows.append([SETS[name][0], len(grouped(runs, "instance")), *cells, "; ".join(losses(runs))])
    text = table(["mean gap, %", "instances", *SOLVERS["x"], "where a peer is ahead"], rows)
    failures = [
        f"{run['solver']} on {run['instance']}, seed {run['seed']}" for run in select(records, objective=None)
    ]
    if failures:
        text += f"\n\nLeft out for all solvers, as one found no feasible routes: {'; '.join(failures)}."
    return {"routing": text}


def draw_gaps(records: list[Record]) -> None:
    with plot("routing") as axes:
        for marker, (solver, runs) in zip(
            "os^", grouped(solved_by_all(select(records, set="cvrp")), "solver").items(), strict=True
        ):
            by_instance = grouped(runs, "instance")
            customers = [int(re.findall(r"\d+", name)[0]) - 1 for name in by_instance]
            axes.plot(customers, [mean_gap(own) for own in by_instance.values()], marker=marker, label=solver)
        axes.set(xlabel="customers of the X instance", ylabel=f"mean gap after {SECONDS} s, %", ylim=0)
        axes.legend()


def large_cases(_: list[Record]) -> Iterator[Case]:
    for case in instances("large"):
        yield from (case | {"time": LARGE_SECONDS, "seed": seed} for seed in SEEDS)


def run_large(setup: Setup, case: Case) -> Record:
    result = solve(psa.Routing.read(path_of(setup, case)), case)
    return outcome(result) | {"megabytes": peak_megabytes()}


def large_figures(records: list[Record]) -> dict[str, str]:
    rows = [
        [name, f"{mean_gap(runs):.2f}", f"{max(run['megabytes'] for run in runs):.0f}"]
        for name, runs in grouped(records, "instance").items()
    ]
    return {
        "large-routing": table(["instance", f"mean gap after {LARGE_SECONDS} s, %", "peak memory, MB"], rows)
    }


BENCHMARKS = (
    Benchmark("routing", peer_cases, run_solver, peer_figures, draw_gaps),
    Benchmark("large-routing", large_cases, partial(in_new_process, run_large), large_figures),
)
