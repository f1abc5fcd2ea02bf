"""Each plug-in of the gallery on 2 ranks, with default settings and 10 s, against its reference.

A run ends once it is within 0.01 % of the reference. The data folder holds `iris/`, `gset/` and `psplib/`.
Parts: `exact`; and `projects`, `machines` and `crossdocks`, whose papers give only statistics.
"""

import argparse
import contextlib
import csv
import math
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from harness import Record, Results, is_worker, print_table, rerun_on_ranks

import psa
from psa.problems.plugin.loading import Plugin

GALLERY = Path(__file__).parent.parent / "problems/gallery"
RESULTS = Results("gallery")
PARTS = ("exact", "projects", "machines", "crossdocks")
SECONDS, TOLERANCE, CUT_TOLERANCE = 10, 1e-4, 3e-3

Case = tuple[str, dict[str, Any], float]  # a plug-in, its arguments, and the reference


@cache
def plugin_named(name: str) -> Plugin:
    """Loaded once, so that its compiled code serves all its instances."""
    return Plugin(str(GALLERY / f"{name}.py"))


def load(plugin: str, **arguments: Any) -> psa.Custom:
    return plugin_named(plugin).problem(arguments, debug=False)


def own_cases() -> Iterator[Case]:
    """Those that need no file."""

    def each(plugin: str, names: str, references: dict[Any, float]) -> Iterator[Case]:
        for key, reference in references.items():
            values = key if isinstance(key, tuple) else (key,)
            yield plugin, dict(zip(names.split(), values, strict=True)), reference

    yield from [("access_points", {}, 0.965510), ("bass_fit", {}, 0.97291), ("earth_haulage", {}, 31714.1)]
    yield from [("image_thresholds", {}, 1e-18), ("linkage", {}, 0.2025), ("minmax_truss", {}, 1.039867)]
    yield from [("parallel_machines", {}, 888), ("pert_tradeoff", {}, 21.0244)]
    yield from each("box_packing", "boxes", {4: 4368, 6: 5880, 7: 5952})
    yield from each(
        "cubic", "example", dict(enumerate([155 / 6, -22, -319 / 15, -83 / 3, -133 / 6, -101 / 6], 1))
    )
    yield from each("decomposition", "least most", {(4, 4): 27, (2, 9): 6561 / 189})
    yield from each(
        "disassembly",
        "demand supply",
        {("0,1,0,0", 4): 7, ("3,0,1,0", 4): 21, ("3,1,0,0", 4): 17, ("5,3,4,6", 18): 59},
    )
    yield from each(
        "economic_dispatch",
        "units valve_points",
        {(3, False): 8194.3561, (6, False): 26998.8239, (13, False): 24050.14},
    )
    yield from each("economic_dispatch", "demand", {2520: 24169.918, 1800: 17963.829})
    yield from each("hyperspheres", "group", {1: 4, 2: 3, 3: 3})
    trees = {
        (2, 4, 0.25): 187.97749,
        (2, 7, 0.25): 1616.26545,
        (2, 10, 0.05): 12623.67049,
        (2, 10, 0.25): 13463.20991,
    }
    yield from each(
        "lot_sizing",
        "children stages variation",
        trees | {(3, 7, 0.25): 9895.38237, (4, 6, 0.25): 10037.9073},
    )
    yield from each("relay_pricing", "fairness", {0.0: 0.5625, 0.026: 0.458563})
    yield from each("robust_design", "model", {1: -620.19, 2: 0.0017166})
    yield from each("service_composition", "layered", {False: 4, True: 14})
    yield from each("stone_quotas", "goal", {"emissions": 43713.36, "jobs": 13052.03, "tax": 68493.12})
    yield from each("tractor_routing", "tractors", {16: 71, 21: 78})


def cases_with_files(data: Path) -> Iterator[Case]:
    for clusters, least in enumerate([152.34795, 78.85144, 57.22847, 46.44618, 39.03999], 2):
        yield "clustering", {"file": str(data / "iris/iris.csv"), "clusters": clusters}, least
    iris = {"file": str(data / "iris/iris.data")}
    yield from [("rule_pruning", iris | {"stage": 1}, 142), ("rule_pruning", iris | {"stage": 2}, 1525)]
    counts = {
        (1.0, False): (50, 46, 47),
        (1.0, True): (0, 5, 1),
        (0.0, False): (50, 46, 43),
        (0.0, True): (0, 5, 18),
    }
    for (reach, all_members), by_group in counts.items():
        for group, count in enumerate(by_group, 1):
            yield "hyperspheres", iris | {"group": group, "reach": reach, "all_members": all_members}, count
    cubes = {"33101": 200, "42301": 320, "43400": 144, "43311": 360}
    stores = {"332": 120, "242": 120, "341": 80, "233": 180, "431": 80, "512": 120}
    for digits, volume in (cubes | stores).items():
        path = Path(f"cubes-{digits}.csv")
        path.write_text(
            "l,w,h,count\n"
            + "".join(f"{side},{side},{side},{count}\n" for side, count in enumerate(digits, 1))
        )
        yield "box_packing", {"file": str(path), "floor": "5x4" if digits in stores else ""}, volume
    with (data / "gset/best_known.csv").open() as file:
        for row in filter(lambda row: row["max_3_cut"], csv.DictReader(file)):
            yield "max_k_cut", {"file": str(data / f"gset/{row['instance']}.txt")}, float(row["max_3_cut"])


def target_for(problem: psa.Custom, reference: float, tolerance: float = TOLERANCE) -> float:
    return reference + problem.sign * tolerance * abs(reference)


def solve(case: Case, seed: int, seconds: float = SECONDS) -> Record:
    plugin, arguments, reference = case
    problem = load(plugin, **arguments)
    target = target_for(problem, reference, CUT_TOLERANCE if plugin == "max_k_cut" else TOLERANCE)
    result = psa.solve(problem, time=seconds, target=target, seed=seed)
    assert result.feasible
    assert result.stopped_by != "signal"
    found = {"objective": result.objective, "seconds": result.seconds_to_best, "method": result.method}
    return found | {"reference": reference, "reached": problem.sign * (result.objective - target) <= 0}


def project_case(path: Path) -> Case:
    """By the way in which the due dates are drawn, the optimum is the cheapest material."""
    arguments = {"file": str(path), "costs": 1}
    project, terms = load("project_scheduling", **arguments)._code.args
    return "project_scheduling", arguments, float((project.material @ terms.price).min(axis=1).sum())


def machines_run(kind: str, jobs: int, machines: int, seed: int) -> Record:
    """On an instance of their generator, beside the order by time over extra. It has half a second."""
    generator = np.random.default_rng([ord(kind), jobs, machines])
    time, extra = generator.integers(1, 101, jobs), generator.integers(1, 51, jobs)
    half, whole = time[: jobs // 2].sum() // machines, time.sum() // machines
    deadline = generator.integers(
        *{"A": (1, half), "B": (half, whole), "C": (1, whole)}[kind], jobs, endpoint=True
    )
    np.savetxt("jobs.csv", np.c_[time, extra, deadline], "%d", ",", header="a,b,d", comments="")
    problem = load("parallel_machines", file="jobs.csv", machines=machines)
    by_ratio = problem.check(np.argsort(time / extra, kind="stable")).objective
    return {"share": 100 * psa.solve(problem, time=0.5, seed=seed).objective / by_ratio}


def crossdocks_optimum(options: Any) -> float:
    """By integer programming: one option for each party, and a bounded stock after every option's hour."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    parties = np.repeat(np.arange(len(options.first) - 1), np.diff(options.first))
    one_each = LinearConstraint(parties == np.unique(parties)[:, None], 1, 1)
    flows = options.amount * (options.dock == options.dock[:, None]) * (options.hour <= options.hour[:, None])
    stocks = LinearConstraint(flows, 0, options.dock_capacity[options.dock])
    return milp(
        options.cost,
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=[one_each, stocks],
        options={"mip_rel_gap": 1e-6},
    ).fun


def label(arguments: dict[str, Any]) -> str:
    return ", ".join(
        Path(value).name if name == "file" else f"{name} {value}"
        for name, value in arguments.items()
        if value != ""
    )


def measure(part: str, data: Path, seed: int) -> None:
    cases: list[Case] = []
    if part == "exact":
        cases = [*own_cases(), *cases_with_files(data)]
    elif part == "projects":
        cases = [project_case(path) for path in sorted(data.glob("psplib/j[13]0/*.mm"))]
    elif part == "crossdocks":
        cases = [
            (
                "crossdocks",
                {"instance": one},
                crossdocks_optimum(*load("crossdocks", instance=one)._code.args),
            )
            for one in range(1, 6)
        ]
    else:
        for kind, jobs, machines in (
            (k, n, m) for k in "ABC" for n in range(20, 101, 20) for m in range(2, 11, 2)
        ):
            key = {"part": part, "kind": kind, "jobs": jobs, "machines": machines, "seed": seed}
            RESULTS.measure(partial(machines_run, kind, jobs, machines, seed), **key)
    for case in cases:
        RESULTS.measure(partial(solve, case, seed), part=part, plugin=case[0], case=label(case[1]), seed=seed)


def excess(records: list[Record]) -> str:
    return f"{mean(100 * (one['objective'] / one['reference'] - 1) for one in records):.2f} %"


def report(part: str) -> None:
    records = RESULTS.records(part=part)
    if part == "exact":
        rows = []
        for plugin in sorted({one["plugin"] for one in records}):
            own = RESULTS.records(part=part, plugin=plugin)
            slowest = max((one["seconds"] for one in own if one["reached"]), default=math.nan)
            short = "; ".join(
                f"{one['case']}: {one['objective']:.8g} ({one['reference']:.8g})"
                for one in own
                if not one["reached"]
            )
            rows.append(
                [plugin, f"{sum(one['reached'] for one in own)} of {len(own)}", f"{slowest:.1f}", short]
            )
        print_table(
            ["plug-in", "runs that reach the reference", "longest, s", "short: psa (reference)"], rows
        )
    elif part == "machines":
        print_table(
            ["type", "% of the order by ratio"],
            [[kind, f"{mean(RESULTS.values('share', kind=kind)):.2f}"] for kind in "ABC"],
        )
    else:
        groups = ("j10", "j30") if part == "projects" else ("",)
        rows = [
            [name or part, excess([one for one in records if one["case"].startswith(name)])]
            for name in groups
        ]
        print_table(["instances", "mean excess over the optimum"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", nargs="*", type=int, default=[1, 2, 3])
    options = parser.parse_args()
    if not is_worker():
        rerun_on_ranks(2)
        for part in options.parts:
            report(part)
        return
    data = options.data.resolve()
    # Each rank writes the files that it needs, under the same names.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in options.parts:
            for seed in options.seeds:
                measure(part, data, seed)


if __name__ == "__main__":
    main()
