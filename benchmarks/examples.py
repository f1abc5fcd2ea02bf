"""Each plug-in of the gallery, with default settings on one core, against an exact or published value."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import REFERENCES, Benchmark, Case, Record, Setup, gap, grouped, outcome, solve
from pages import count_of
from plugins import plugin_named

import psa

SECONDS, TOLERANCE, CUT_TOLERANCE = 10, 1e-4, 3e-3
PROJECTS = {
    "j10": (10, 13, 21, 29, 30, 37, 38, 45, 46, 53, 61, 62),
    "j30": (10, 13, 14, 21, 29, 37, 38, 40, 45, 46, 53, 61),
}

# A plug-in, its arguments, and the reference. That is None where `optimum` computes it.
Entry = tuple[str, dict[str, Any], float | None]


def load(plugin: str, **arguments: Any) -> psa.Custom:
    return plugin_named(f"gallery/{plugin}").problem(arguments, debug=False)


def entries_without_files() -> Iterator[Entry]:
    def each(plugin: str, names: str, references: dict[Any, float | None]) -> Iterator[Entry]:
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
    yield from each("crossdocks", "instance", dict.fromkeys(range(1, 6)))


def entries_with_files() -> Iterator[Entry]:
    for clusters, least in enumerate([152.34795, 78.85144, 57.22847, 46.44618, 39.03999], 2):
        yield "clustering", {"file": "iris/iris.csv", "clusters": clusters}, least
    iris = {"file": "iris/iris.data"}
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
        yield "box_packing", {"cubes": digits, "floor": "5x4" if digits in stores else ""}, volume
    for graph, cut in REFERENCES["gset-3"].items():
        yield "max_k_cut", {"file": f"gset/{graph}.txt"}, cut
    for size, numbers in PROJECTS.items():
        for number in numbers:
            yield "project_scheduling", {"file": f"psplib/{size}/{size}{number}_1.mm", "costs": 1}, None


def cases(_: list[Record]) -> Iterator[Case]:
    for plugin, arguments, reference in (*entries_without_files(), *entries_with_files()):
        known = {} if reference is None else {"reference": reference}
        yield {"plugin": plugin, "arguments": arguments, **known, "time": SECONDS, "seed": 1}


def problem_of(setup: Setup, case: Case) -> psa.Custom:
    arguments = dict(case["arguments"])
    if "file" in arguments:
        arguments["file"] = str(setup.data / arguments["file"])
    with tempfile.TemporaryDirectory() as folder:
        if counts := arguments.pop("cubes", None):  # of the cubes with sides 1, 2, 3, ...
            arguments["file"] = f"{folder}/cubes.csv"
            rows = (f"{side},{side},{side},{count}\n" for side, count in enumerate(counts, 1))
            Path(arguments["file"]).write_text("".join(["l,w,h,count\n", *rows]))
        return load(case["plugin"], **arguments)


def optimum(plugin: str, problem: psa.Custom) -> float:
    if plugin == "crossdocks":
        return crossdocks_optimum(*problem._code.args)
    # By the way in which a project's due dates are drawn, its optimum is the cheapest material.
    project, terms = problem._code.args
    return float((project.material @ terms.price).min(axis=1).sum())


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


def run(setup: Setup, case: Case) -> Record:
    problem = problem_of(setup, case)
    reference = case["reference"] if "reference" in case else optimum(case["plugin"], problem)
    tolerance = CUT_TOLERANCE if case["plugin"] == "max_k_cut" else TOLERANCE
    target = reference + problem.sign * tolerance * abs(reference)
    result = solve(problem, case, target=target)
    return outcome(result) | {
        "reference": reference,
        "reached": problem.sign * (result.objective - target) <= 0,
    }


def figures(records: list[Record]) -> dict[str, str]:
    by_plugin = grouped(records, "plugin")
    reached = count_of(run["reached"] for run in records)
    lines = [f"The {len(by_plugin)} plug-ins reach their reference in **{reached}** cases."]
    for plugin, runs in by_plugin.items():
        if misses := [run for run in runs if not run["reached"]]:
            worst = max(misses, key=lambda run: abs(gap(run)))
            values = f"{worst['objective']:,.6g} for {worst['reference']:,.6g}"
            lines.append(f"`{plugin}` misses {len(misses)} of {len(runs)}, at worst with {values}.")
    return {"gallery": "\n".join(lines)}


BENCHMARKS = (Benchmark("gallery", cases, run, figures),)
