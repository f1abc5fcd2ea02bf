"""The constrained test functions g01 to g13 of CEC 2006 (Liang and others)."""

from math import pi, sin

import numpy as np

import psa

Vector = np.ndarray
Numbers = tuple[float, ...]


def g01(x: Vector) -> float:
    return 5 * np.sum(x[:4] - x[:4] ** 2) - np.sum(x[4:])


def g01_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = x
    return (
        2 * x1 + 2 * x2 + x10 + x11 - 10,
        2 * x1 + 2 * x3 + x10 + x12 - 10,
        2 * x2 + 2 * x3 + x11 + x12 - 10,
        x10 - 8 * x1,
        x11 - 8 * x2,
        x12 - 8 * x3,
        x10 - 2 * x4 - x5,
        x11 - 2 * x6 - x7,
        x12 - 2 * x8 - x9,
    )


def g02(x: Vector) -> float:
    return -abs(np.sum(np.cos(x) ** 4) - 2 * np.prod(np.cos(x) ** 2)) / np.sqrt(
        np.sum(np.arange(1, 21) * x**2)
    )


def g02_constraints(x: Vector) -> Numbers:
    return (
        0.75 - np.prod(x),
        np.sum(x) - 150,
    )


def g03(x: Vector) -> float:
    return -(10**5) * np.prod(x)


def g03_equalities(x: Vector) -> Numbers:
    return (np.sum(x**2) - 1,)


def g04(x: Vector) -> float:
    x1, _, x3, _, x5 = x
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def g04_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return -u, u - 92, 90 - v, v - 110, 20 - w, w - 25


def g05(x: Vector) -> float:
    x1, x2, _, _ = x
    return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3


def g05_constraints(x: Vector) -> Numbers:
    _, _, x3, x4 = x
    return (
        x3 - x4 - 0.55,
        x4 - x3 - 0.55,
    )


def g05_equalities(x: Vector) -> Numbers:
    x1, x2, x3, x4 = x
    return (
        1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1,
        1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2,
        1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8,
    )


def g06(x: Vector) -> float:
    x1, x2 = x
    return (x1 - 10) ** 3 + (x2 - 20) ** 3


def g06_constraints(x: Vector) -> Numbers:
    x1, x2 = x
    return (
        100 - (x1 - 5) ** 2 - (x2 - 5) ** 2,
        (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81,
    )


def g07(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return (
        x1**2
        + x2**2
        + x1 * x2
        - 14 * x1
        - 16 * x2
        + (x3 - 10) ** 2
        + 4 * (x4 - 5) ** 2
        + (x5 - 3) ** 2
        + 2 * (x6 - 1) ** 2
        + 5 * x7**2
        + 7 * (x8 - 11) ** 2
        + 2 * (x9 - 10) ** 2
        + (x10 - 7) ** 2
        + 45
    )


def g07_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return (
        4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
        10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
        -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
        3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
        5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
        x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
        0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
        -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
    )


def g08(x: Vector) -> float:
    x1, x2 = x
    return -(sin(2 * pi * x1) ** 3) * sin(2 * pi * x2) / (x1**3 * (x1 + x2))


def g08_constraints(x: Vector) -> Numbers:
    x1, x2 = x
    return (
        x1**2 - x2 + 1,
        1 - x1 + (x2 - 4) ** 2,
    )


def g09(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7 = x
    return (
        (x1 - 10) ** 2
        + 5 * (x2 - 12) ** 2
        + x3**4
        + 3 * (x4 - 11) ** 2
        + 10 * x5**6
        + 7 * x6**2
        + x7**4
        - 4 * x6 * x7
        - 10 * x6
        - 8 * x7
    )


def g09_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7 = x
    return (
        2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
        7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
        23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
        4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
    )


def g10(x: Vector) -> float:
    return x[0] + x[1] + x[2]


def g10_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return (
        0.0025 * (x4 + x6) - 1,
        0.0025 * (x5 + x7 - x4) - 1,
        0.01 * (x8 - x5) - 1,
        100 * x1 - x1 * x6 + 833.33252 * x4 - 83333.333,
        x2 * x4 - x2 * x7 - 1250 * x4 + 1250 * x5,
        x3 * x5 - x3 * x8 - 2500 * x5 + 1250000,
    )


def g11(x: Vector) -> float:
    x1, x2 = x
    return x1**2 + (x2 - 1) ** 2


def g11_equalities(x: Vector) -> Numbers:
    x1, x2 = x
    return (x2 - x1**2,)


def g12(x: Vector) -> float:
    return -1 + 0.01 * np.sum((x - 5) ** 2)


def g12_constraints(x: Vector) -> Numbers:
    return (np.sum((x - np.minimum(np.maximum(np.rint(x), 1), 9)) ** 2) - 0.25**2,)


def g13(x: Vector) -> float:
    return np.exp(np.prod(x))


def g13_equalities(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5 = x
    return (
        x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10,
        x2 * x3 - 5 * x4 * x5,
        x1**3 + x2**3 + 1,
    )


# The box, the cost, the constraints, the equalities, and the optimum.
PROBLEMS = {
    "g01": (psa.Reals([0] * 13, [1] * 9 + [100] * 3 + [1]), g01, g01_constraints, None, -15),
    "g02": (psa.Reals(1e-9, 10, 20), g02, g02_constraints, None, -0.803619),
    "g03": (psa.Reals(0, 1, 10), g03, None, g03_equalities, -1),
    "g04": (psa.Reals([78, 33, 27, 27, 27], [102, 45, 45, 45, 45]), g04, g04_constraints, None, -30665.539),
    "g05": (
        psa.Reals([0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55]),
        g05,
        g05_constraints,
        g05_equalities,
        5126.4981,
    ),
    "g06": (psa.Reals([13, 0], [100, 100]), g06, g06_constraints, None, -6961.814),
    "g07": (psa.Reals(-10, 10, 10), g07, g07_constraints, None, 24.306),
    "g08": (psa.Reals(1e-9, 10, 2), g08, g08_constraints, None, -0.095825),
    "g09": (psa.Reals(-10, 10, 7), g09, g09_constraints, None, 680.63),
    "g10": (
        psa.Reals([100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5),
        g10,
        g10_constraints,
        None,
        7049.248,
    ),
    "g11": (psa.Reals(-1, 1, 2), g11, None, g11_equalities, 0.75),
    "g12": (psa.Reals(0, 10, 3), g12, g12_constraints, None, -1),
    "g13": (psa.Reals([-2.3] * 2 + [-3.2] * 3, [2.3] * 2 + [3.2] * 3), g13, None, g13_equalities, 0.05395),
}


def problem(name: str, tolerance: float = 1e-4) -> psa.Custom:
    if name not in PROBLEMS:
        raise psa.InputError(f"choose from {', '.join(PROBLEMS)}")
    box, cost, constraints, equalities, _ = PROBLEMS[name]
    return psa.Custom(box, cost, constraints=constraints, equalities=equalities, tolerance=tolerance)
