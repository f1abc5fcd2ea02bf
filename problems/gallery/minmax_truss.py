"""The min-max compromise between two objectives of a truss (probably Coello Coello and Christiansen, 2000).

Minimise each objective alone; then minimise the largest relative distance from those ideal values. Only the
abstract of the source is at hand, with no model and no figure. So the truss is a stand-in: the four-bar
benchmark of Cheng and Li (1999). With --front psa gives all the compromises instead.

    psa solve problems/gallery/minmax_truss.py
"""

import numpy as np

import psa

ROOT = np.sqrt(2)
SECTIONS = psa.Reals([1, ROOT, ROOT, 1], 3)


def objectives(x: np.ndarray) -> np.ndarray:
    volume = 200 * (2 * x[0] + ROOT * x[1] + np.sqrt(x[2]) + x[3])
    return np.array([volume, 0.01 * (2 / x[0] + 2 * ROOT / x[1] - 2 * ROOT / x[2] + 2 / x[3])])


def least(objective: int) -> float:
    alone = psa.Custom(SECTIONS, lambda x: objectives(x)[objective], compile=False)
    return psa.solve(alone, steps=300, ranks=1, seed=1).objective


def largest_deviation(x: np.ndarray, ideal: np.ndarray) -> float:
    return (objectives(x) / ideal - 1).max()


def describe(x: np.ndarray, ideal: np.ndarray) -> str:
    return "sections {}; volume {:.6g}, displacement {:.6g}".format(x.round(5).tolist(), *objectives(x))


def problem(front: bool = False) -> psa.Custom:
    if front:
        return psa.Custom(SECTIONS, objectives)
    return psa.Custom(SECTIONS, largest_deviation, args=(np.array([least(0), least(1)]),), describe=describe)
