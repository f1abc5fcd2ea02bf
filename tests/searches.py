"""One instance of each kind of problem, and every search that suits it."""

import runpy
from functools import cache
from typing import NamedTuple

import numpy as np
from helpers import ROOT, SAMPLES

import psa
from psa.methods.registry import fitting_methods

PLUGIN = ROOT / "tests/kept/plugin.py"
# Steps that take some hundredths of a second, where a method's differ from those of its problem's others.
OWN_STEPS = {"portfolio": 200_000, "paco": 400_000, "lmsk": 300, "ga-ihr": 300}


class Search(NamedTuple):
    name: str
    problem: object
    method: str
    steps: int


@cache
def problems():
    values = {name: [1, 2, 3, "~0"] if name < "C" else [1, 2, 3] for name in "ABCDEFGH"}
    model = psa.Model(values, ["[A] + [B] <> [C]", "[D] <= [E]"])
    plugin = runpy.run_path(str(PLUGIN))["problem"]
    return {
        "array": (psa.CoveringArray(3, [3] * 10), 30_000),
        "fixed": (psa.CoveringArray(3, [3] * 10, rows=42), 30_000),
        "suite": (psa.Suite(model, 3, keep=[{"A": 1}]), 10_000),
        "triples": (psa.Suite(psa.Model({name: [1, 2, 3] for name in values}, ["[D] <= [E]"]), 3), 10_000),
        "routes": (psa.Routing.read(SAMPLES / "town.vrp"), 10_000),
        "tour": (psa.Routing(np.random.default_rng(1).random((40, 2))), 5000),
        "fleet": (
            psa.Routing.read(SAMPLES / "day/stops.csv", fleet=SAMPLES / "day/vehicles.csv", speed=30),
            5000,
        ),
        "knapsack": (psa.Knapsack.read(SAMPLES / "cargo.txt"), 30_000),
        "laydown": (psa.Laydown.read(SAMPLES / "bales.csv", 8), 30_000),
        "layout": (psa.Layout.read(SAMPLES / "articles.json", 4), 30_000),
        "strip": (psa.Strip.read(SAMPLES / "panels.csv", width=200), 5000),
        "order": (plugin("order"), 1500),
        "reals": (plugin("reals"), 1500),
        "front": (plugin("front"), 1500),
    }


def searches():
    return [
        Search(f"{name}.{method}", problem, method, OWN_STEPS.get(method, steps))
        for name, (problem, steps) in problems().items()
        for method in fitting_methods(problem)
        if name != "triples" or method == "weighting"
    ]
