"""Kernels are compiled once, and are free of reference counting."""

import ctypes
import math
import re

import numpy as np
import pytest
from helpers import script

from psa.kernels.bits import bit_count, float_bits, lowest_bit
from psa.kernels.calls import PROTOTYPE, call
from psa.kernels.jit import compiled
from psa.kernels.random import below, exponential, next_word, stream


def test_a_kernel_made_of_nested_functions_is_compiled_once():
    source = "import psa; psa.solve(psa.CoveringArray(2, [3] * 5), method='sa', steps=10)"
    script(source)
    counting = "from numba.core import event\nwith event.install_recorder('numba:compile') as compiled:\n"
    assert script(f"{counting}    {source}\nprint(len(compiled.buffer))").stdout == "0\n"


def test_importing_methods_and_problems_leaves_numba_unimported():
    source = """
        import importlib, pkgutil, sys
        import psa, psa.methods, psa.problems
        for package in (psa.methods, psa.problems):
            for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
                if not module.name.startswith("psa.problems.plugin."):
                    importlib.import_module(module.name)
        print([name in sys.modules for name in ("psa.problems.routing.moves", "numba", "llvmlite")])
    """
    assert script(source).stdout == "[True, False, False]\n"


def use_intrinsics(word, address):
    return lowest_bit(word), bit_count(word), float_bits(-1.5), call(address, 0.5, 1, 2, 3, 4)


def test_intrinsics_mean_the_same_in_python_and_in_a_kernel_that_a_kernel_calls():
    callback = PROTOTYPE(lambda number, a, b, c, d: number + 1000 * a + 100 * b + 10 * c + d)
    arguments = np.uint64(2**63 + 40), ctypes.cast(callback, ctypes.c_void_p).value
    inner = compiled(use_intrinsics)
    outer = compiled(lambda word, address: inner(word, address))
    assert outer(*arguments) == use_intrinsics(*arguments) == (3, 3, -0x4008 << 48, 1234.5)


def annealing_loop(moves, solving):
    """Its LLVM code, and the functions that it calls."""
    source = f"""
        import psa
        from psa.kernels.cache import CACHE
        from psa.methods.annealing.neighbourhood import metropolis_kernel
        from psa.problems.covering.sa import SaNeighbourhood
        from psa.problems.covering.portfolio.cphf import CphfNeighbourhood
        from psa.problems.routing.moves import RUIN_AND_RECREATE
        loop = metropolis_kernel({moves}).dispatcher
        # numba cannot show code that comes from a cache
        CACHE.read = lambda name, read=CACHE.read: None if name.startswith("anneal-") else read(name)
        psa.solve({solving}, seed=1)
        print(loop.inspect_llvm(loop.signatures[0]))
    """
    code = re.search(r"^define [^\n]*@_ZN3psa[^\n]*anneal.*?^}", script(source).stdout, re.M | re.S)[0]
    return code, {name for name in re.findall(r"call [^@\n]*@\"?([\w.]+)", code) if name[:5] != "llvm."}


@pytest.mark.slow
def test_the_arrays_loop_is_one_function_without_reference_counting():
    solving = "psa.CoveringArray(2, [3] * 5), method='sa', steps=10"
    assert annealing_loop("SaNeighbourhood.moves", solving)[1] == {"clock_gettime"}


@pytest.mark.slow
def test_the_routes_loop_is_one_function_without_reference_counting():
    _, called = annealing_loop("RUIN_AND_RECREATE", "psa.Routing([[0, 0], [1, 2], [3, 1]]), steps=10")
    assert called <= {"clock_gettime", "asin", "sqrt"}


@pytest.mark.slow
def test_a_hash_familys_points_are_evaluated_in_vectors():
    code, called = annealing_loop("CphfNeighbourhood.moves", "psa.CoveringArray(4, [3] * 24), steps=400_000")
    assert re.search(r"= add (nsw )?<\d+ x i32>", code)
    assert not [name for name in called if "NRT" in name]


@compiled
def draw(rng, words, thresholds, dice):
    for i in range(len(words)):
        words[i] = next_word(rng)
    for i in range(len(thresholds)):
        thresholds[i], dice[i] = exponential(rng), below(rng, 6)


def test_random_numbers():
    """The generator is xoshiro256**, and thresholds give the Metropolis chances."""
    words, thresholds, dice = np.zeros(3, np.uint64), np.zeros(10**6), np.zeros(10**6, int)
    draw(np.array([1, 2, 3, 4], np.uint64), words, thresholds[:0], dice)
    assert words.tolist() == [11520, 0, 1509978240]
    draw(stream(1), words, thresholds, dice)
    assert thresholds.min() >= 0
    for delta in (0.1, 1, 3):
        assert (thresholds > delta).mean() == pytest.approx(math.exp(-delta), abs=0.002)
    assert np.bincount(dice) / 10**6 == pytest.approx([1 / 6] * 6, abs=0.002)
