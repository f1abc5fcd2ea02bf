"""psa compile: fill the kernel cache, by solving small instances with every method that suits them."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from psa.api import solve
from psa.cli import exit_codes
from psa.core import signals
from psa.core.problem import Problem
from psa.encodings.vectors import Permutation, Reals
from psa.errors import InputError, log, unknown
from psa.kernels.cache import CACHE
from psa.methods.registry import fitting_methods
from psa.problems.covering.problem import CoveringArray
from psa.problems.knapsack.problem import Knapsack
from psa.problems.laydown.problem import Laydown
from psa.problems.layout.problem import Layout
from psa.problems.plugin.move import Move
from psa.problems.plugin.problem import Custom
from psa.problems.routing.problem import Routing
from psa.problems.strip.problem import Strip
from psa.problems.suites.model import Model
from psa.problems.suites.problem import Suite

# Enough to reach each method's last kernel.
_STEPS, _OWN_STEPS = 2000, {"portfolio": 600_000, "paco": 400_000, "lmsk": 100, "ga-ihr": 100}

_MODEL = "".join(f"{name}: 1, 2 (2), 3\n" for name in "ABCDEFGH") + "[D] <= [E];"


class Sample(NamedTuple):
    problem: Problem
    methods: tuple[str, ...] = ()  # by default, all that suit it


def _arrays(generator: np.random.Generator) -> Iterator[Sample]:
    yield Sample(CoveringArray(3, [3] * 10))
    yield Sample(CoveringArray(3, [3] * 10, rows=42), ("sa",))
    for strength, columns, symbols in ((4, 24, 3), (4, 15, 5), (4, 22, 6), (3, 57, 3)):
        yield Sample(CoveringArray(strength, [symbols] * columns), ("portfolio",))
    with tempfile.TemporaryDirectory() as folder:  # only a file can give values weights
        path = Path(folder, "sample.pict")
        path.write_text(_MODEL)
        model = Model.read(path)
    yield Sample(Suite(model, 3, keep=[{"A": 1}]))
    negative = Model(dict.fromkeys("ABCDEF", (1, 2, "~0")), "[D] <> 1 OR [E] <> 1;")
    yield Sample(Suite(negative, keep=[{"A": 1}]), ("sa",))


def _routes(generator: np.random.Generator) -> Iterator[Sample]:
    yield Sample(Routing(generator.random((40, 2)), demands=[0] + [1] * 39, capacity=8))
    yield Sample(Routing(generator.random((20, 2))))
    yield Sample(Routing(generator.random((20, 2)), max_duration=4))


def _knapsacks(generator: np.random.Generator) -> Iterator[Sample]:
    yield Sample(Knapsack(generator.integers(1, 99, 40), generator.integers(1, 99, (3, 40)), [700] * 3))


def _laydowns(generator: np.random.Generator) -> Iterator[Sample]:
    yield Sample(Laydown(generator.random((24, 2)), 4))


def _layouts(generator: np.random.Generator) -> Iterator[Sample]:
    articles = [{"width": 1 + place % 3, "height": 50 + 99 * generator.random()} for place in range(12)]
    yield Sample(Layout(articles, 4))


def _strips(generator: np.random.Generator) -> Iterator[Sample]:
    yield Sample(Strip(generator.integers(10, 60, (15, 2)), 101))


def _plugins(generator: np.random.Generator) -> Iterator[Sample]:
    """psa's kernels call a plug-in's functions by address, so they serve every plug-in with such genes."""

    def cost(x: Any) -> float:
        return float(x[0])

    def delta(x: Any, i: int, j: int) -> float:
        return float(x[j] - x[i]) * ((i == 0) - (j == 0))

    def swap(x: Any, i: int, j: int) -> None:
        x[i], x[j] = x[j], x[i]

    for encoding in (Permutation(6), Reals(0, 1, 3)):
        yield Sample(Custom(encoding, cost, compile=False))
        yield Sample(Custom(encoding, cost, move=Move(delta, swap), compile=False), ("sa",))
        yield Sample(Custom(encoding, lambda x: (x[0], x[1]), compile=False))
        yield Sample(Custom(encoding, cost), ("sa",))


SAMPLES: dict[str, Callable[[np.random.Generator], Iterator[Sample]]] = {
    CoveringArray.name: _arrays,
    Routing.name: _routes,
    Knapsack.name: _knapsacks,
    Laydown.name: _laydowns,
    Layout.name: _layouts,
    Strip.name: _strips,
    Custom.name: _plugins,
}


@click.command("compile")
@click.argument("problems", nargs=-1, metavar="[PROBLEM]...")
def compile_kernels(problems: tuple[str, ...]) -> int:
    """Fill the kernel cache ahead, for all problems or for those named. `custom` stands for plug-ins."""
    for name in problems:
        if name not in SAMPLES:
            raise unknown("problem", name, SAMPLES)
    signals.catch()
    log.setLevel(logging.ERROR)  # notices on the samples would only puzzle
    CACHE.may_use_temporary_folder = False
    runs = [
        (sample.problem, method)
        for name in dict.fromkeys(problems or SAMPLES)
        for sample in SAMPLES[name](np.random.default_rng(1))
        for method in sample.methods or fitting_methods(sample.problem)
    ]
    for number, (problem, method) in enumerate(runs, 1):
        click.echo(f"[{number}/{len(runs)}] {problem.name}: {method}", err=True)
        solve(problem, method=method, steps=_OWN_STEPS.get(method, _STEPS), seed=1)
        if CACHE.failure:
            raise InputError(f"kernels cannot be kept: {CACHE.failure}")
        if signals.stop_requested():
            return exit_codes.STOPPED_EARLY
    click.echo(f"the kernels are in {CACHE.folder}")
    return exit_codes.VALID
