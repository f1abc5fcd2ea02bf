"""Fitting a Bass diffusion curve to sales (Wang, Hsiao and Chang, 2012).

By period t a share F(t) of a market of size m has bought, as innovators (p) or imitators (q). The cost is the
mean absolute percentage error of the sales m (F(t) - F(t - 1)). FILE has a column `sales`, with a row for
each period since the launch; --skip leaves the first few out of the fit. Without it, the sales are theirs:
motherboards from 1998 to 2009, in thousands, fitted from 2003 on.

They improve the result of a PSO by a GA. Here a PSO gives the start, so that is `--method ga`.

    psa solve problems/gallery/bass_fit.py [FILE] --skip 0
"""

from typing import Any

import numpy as np

import psa

MOTHERBOARDS = [54371, 64378, 84372, 80565, 86554, 103509, 107987, 113354, 111117, 109097, 96743, 84374]


def curve(x: np.ndarray, periods: int) -> np.ndarray:
    market, innovation, imitation = x
    decay = np.exp(-(innovation + imitation) * np.arange(periods + 1))
    bought = market * (1 - decay) / (1 + imitation / innovation * decay)
    return bought[1:] - bought[:-1]


def error(x: np.ndarray, sales: np.ndarray, skip: int) -> float:
    return 100 * np.mean(np.abs(curve(x, len(sales))[skip:] / sales[skip:] - 1))


def bounds(sales: np.ndarray) -> psa.Reals:
    return psa.Reals([0.5 * sales.sum(), 1e-4, 0], [20 * sales.sum(), 0.3, 1.5])


def best_of_a_swarm(generator: np.random.Generator, sales: np.ndarray, skip: int) -> np.ndarray:
    swarm = psa.Custom(bounds(sales), error, args=(sales, skip))
    seed = int(generator.integers(2**32))
    return psa.solve(swarm, method="obpso", population=20, steps=2000, ranks=1, seed=seed).solution


def describe(x: np.ndarray, sales: np.ndarray, skip: int) -> str:
    forecast = ", ".join(f"{one:.6g}" for one in curve(x, len(sales) + 3)[-3:])
    return f"m = {x[0]:.7g}, p = {x[1]:.5g}, q = {x[2]:.5g}\nthe next three periods: {forecast}"


def draw(axes: Any, x: np.ndarray, sales: np.ndarray, skip: int) -> None:
    axes.plot(np.arange(len(sales)) + 1, sales, "o", np.arange(len(sales) + 5) + 1, curve(x, len(sales) + 5))
    axes.set(xlabel="period", ylabel="sales")


def problem(file: str = "", /, skip: int = -1) -> psa.Custom:
    sales = np.array(MOTHERBOARDS, float)
    if file:
        sales = psa.read_table(file, {"sales|shipments|units": float}, least={"sales": 0})["sales"]
    skip = skip if skip >= 0 else 0 if file else 5
    if len(sales[skip:]) < 3 or not sales[skip:].all():
        raise psa.InputError(f"{file or '--skip'}: a fit needs three periods or more, all with sales above 0")
    return psa.Custom(
        bounds(sales), error, args=(sales, skip), initial=best_of_a_swarm, describe=describe, draw=draw
    )
