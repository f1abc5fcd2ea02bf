"""`psa compile` leaves nothing for a later run to compile."""

from pathlib import Path

import pytest
from helpers import SAMPLES, assert_refused, psa, script

from psa.cli import compile as command
from psa.problems import BUILT_IN


def test_every_problem_has_samples():
    assert list(command.SAMPLES) == list(BUILT_IN)


@pytest.mark.slow
def test_bad_requests_are_refused():
    assert_refused(psa("compile rout"), "unknown problem 'rout'", "did you mean 'route'")
    Path("file").touch()
    assert_refused(
        psa("compile layout", env={"PSA_CACHE_DIR": "file/cache"}), "file/cache", "cannot be written"
    )


@pytest.mark.slow
def test_a_solve_after_it_compiles_nothing():
    own = {"PSA_CACHE_DIR": "cache"}
    filled = psa("compile layout", env=own)
    assert (filled.returncode, filled.stdout) == (0, "the kernels are in cache\n"), filled.stderr
    assert filled.stderr.startswith("[1/")
    entries = sorted(Path("cache").iterdir())
    solved = psa(f"solve layout {SAMPLES}/articles.json --columns 4 --steps 30000 --ranks 2", env=own)
    assert solved.returncode == 0, solved.stderr
    assert "compiling" not in solved.stderr
    assert sorted(Path("cache").iterdir()) == entries


@pytest.mark.slow
def test_it_reaches_every_kernel_that_ordinary_instances_need():
    source = """
        import numpy as np, psa, searches
        from helpers import SAMPLES
        from psa.cli.compile import compile_kernels
        from psa.kernels.cache import CACHE

        assert compile_kernels.main([], standalone_mode=False) == 0
        read, late = CACHE.read, []
        CACHE.read = lambda name: late.append(name) or read(name)
        for search in searches.searches():
            psa.solve(search.problem, method=search.method, steps=search.steps, seed=2)
        generator = np.random.default_rng(2)
        for problem, steps in [
            (psa.CoveringArray(3, [3] * 22), 1_000_000),
            (psa.CoveringArray(2, [10] * 20), 500_000),
            (psa.CoveringArray(2, [7, 5, 4, 3, 3, 2, 2]), 100_000),
            (psa.CoveringArray(4, [2] * 40), 1_000_000),
            (psa.CoveringArray(5, [4] * 12), 1_000_000),
            (psa.Suite(psa.Model.read(SAMPLES / "checkout.pict")), 10_000),
            (psa.Routing(generator.random((3000, 2)), demands=[0] + [1] * 2999, capacity=50), 2000),
            (psa.Routing(distances=generator.integers(1, 99, (30, 30))), 2000),
            (psa.Knapsack(generator.random(500), generator.random((1, 500)), [50]), 2000),
            (psa.Laydown(generator.random((60, 1)), 5), 2000),
            (psa.Custom(psa.Bits(20), lambda x: x.sum()), 2000),
        ]:
            psa.solve(problem, steps=steps, seed=2)
        print(late)
    """
    finished = script(source)
    assert finished.stdout.splitlines()[1:] == ["[]"], finished.stderr
    assert "Traceback" not in finished.stderr
