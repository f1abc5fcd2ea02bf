"""The engineering designs of Wu (2012): alkylation (TP5), tp6 to tp11, spring (TP12) and vessel (TP13).

Wu's TP1 to TP4 are g07, g04, g09 and g01 in `g_suite.py`.
"""

from math import pi

import numpy as np

import psa

Vector = np.ndarray
Numbers = tuple[float, ...]


def alkylation(x: Vector) -> float:
    x1, x2, x3, _, x5, x6, _ = x
    return 1.715 * x1 + 0.035 * x1 * x6 + 4.0565 * x3 + 10 * x2 + 3000 - 0.063 * x3 * x5


def alkylation_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7 = x
    return (
        0.0059553571 * x6**2 + 0.88392857 * x3 / x1 - 0.1175625 * x6 - 1,
        (1.1088 + 0.1303533 * x6 - 0.0066033 * x6**2) * x1 / x3 - 1,
        0.00066173269 * x6**2 + 0.017239878 * x5 - 0.0056595559 * x4 - 0.019120592 * x6 - 1,
        (56.85075 + 1.08702 * x6 + 0.32175 * x4 - 0.03762 * x6**2) / x5 - 1,
        0.006198 * x7 + (2462.3121 / x4 - 25.125634) * x2 / x3 - 1,
        (161.18996 + (5000 - 489510 / x4) * x2 / x3) / x7 - 1,
        (44.333333 + 0.33 * x7) / x5 - 1,
        0.022556 * x5 - 0.007595 * x7 - 1,
        0.00061 * x3 - 0.0005 * x1 - 1,
        0.819672 * (x1 + 1) / x3 - 1,
        (24500 / x4 - 250) * x2 / x3 - 1,
        0.010204082 * x4 + 0.000012244898 * x3 * x4 / x2 - 1,
        0.0000625 * (x1 * x6 + x1) - 0.00007625 * x3 - 1,
        (1.22 * x3 + 1) / x1 - x6 - 1,
    )


def tp6(x: Vector) -> float:
    x1, x2, _, _, _, _, x7, x8 = x
    return 0.4 * (x1 / x7) ** 0.67 + 0.4 * (x2 / x8) ** 0.67 + 10 - x1 - x2


def tp6_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return (
        0.0588 * x5 * x7 + 0.1 * x1 - 1,
        0.0588 * x6 * x8 + 0.1 * (x1 + x2) - 1,
        4 * x3 / x5 + 2 * x3**-0.71 / x5 + 0.0588 * x7 * x3**-1.3 - 1,
        4 * x4 / x6 + 2 * x4**-0.71 / x6 + 0.0588 * x8 * x4**-1.3 - 1,
    )


def tp7(x: Vector) -> float:
    x1, _, x3, _ = x
    return 0.4 * (x1 / x3) ** 0.67 - x1


def tp7_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4 = x
    return (
        0.05882 * x3 * x4 + 0.1 * x1 - 1,
        4 * x2 / x4 + 2 * x2**-0.71 / x4 + 0.05882 * x3 * x2**-1.3 - 1,
    )


def tp8(x: Vector) -> float:
    x1, x2, _ = x
    return 0.5 * x1 / x2 - x1 - 5 / x2


def tp8_constraints(x: Vector) -> Numbers:
    x1, x2, x3 = x
    return (0.01 * x2 / x3 + 0.01 * x1 + 0.0005 * x1 * x3 - 1,)


def tp9(x: Vector) -> float:
    x1, _, x3, _, x5, _, x7, _ = x
    return 0.4 * (x1 / x3) ** 0.67 + 0.4 * (x5 / x7) ** 0.67 - x1 - x5


def tp9_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    return (
        0.05882 * x3 * x4 + 0.1 * x1 - 1,
        0.05882 * x7 * x8 + 0.1 * (x1 + x5) - 1,
        4 * x2 / x4 + 2 * x2**-0.71 / x4 + 0.05882 * x3 * x2**-1.3 - 1,
        4 * x6 / x8 + 2 * x6**-0.71 / x8 + 0.05882 * x7 * x6**-1.3 - 1,
    )


def tp10(x: Vector) -> float:
    x1, x2, x3 = x
    return 5 * x1 + 50000 / x1 + 20 * x2 + 72000 / x2 + 10 * x3 + 144000 / x3


def tp10_constraints(x: Vector) -> Numbers:
    x1, x2, x3 = x
    return (4 / x1 + 32 / x2 + 120 / x3 - 1,)


def tp11(x: Vector) -> float:
    x1, _, x3, _, x5 = x
    return 5.3578 * x3**2 + 0.8357 * x1 * x5 + 37.2392 * x1


def tp11_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4, x5 = x
    return (
        0.00002584 * x3 * x5 - 0.00006663 * x2 * x5 - 0.0000734 * x1 * x4 - 1,
        0.000853007 * x2 * x5 + 0.00009395 * x1 * x4 - 0.00033085 * x3 * x5 - 1,
        (1330.3294 / x2 - 0.42 * x1 - 0.30586 * x3**2 / x2) / x5 - 1,
        0.00024186 * x2 * x5 + 0.00010159 * x1 * x2 + 0.00007379 * x3**2 - 1,
        (2275.1327 / x3 - 0.2668 * x1 - 0.40584 * x4) / x5 - 1,
        0.00029955 * x3 * x5 + 0.00007992 * x1 * x3 + 0.00012157 * x3 * x4 - 1,
    )


def spring(x: Vector) -> float:
    x1, x2, x3 = x
    return (x3 + 2) * x2 * x1**2


def spring_constraints(x: Vector) -> Numbers:
    x1, x2, x3 = x
    return (
        1 - x2**3 * x3 / (71785 * x1**4),
        (4 * x2**2 - x1 * x2) / (12566 * (x2 * x1**3 - x1**4) or 1e-300) + 1 / (5108 * x1**2) - 1,
        1 - 140.45 * x1 / (x2**2 * x3),
        (x1 + x2) / 1.5 - 1,
    )


def vessel(x: Vector) -> float:
    x1, x2, x3, x4 = x
    return 0.6224 * x1 * x3 * x4 + 1.7781 * x2 * x3**2 + 3.1661 * x1**2 * x4 + 19.84 * x1**2 * x3


def vessel_constraints(x: Vector) -> Numbers:
    x1, x2, x3, x4 = x
    return (
        0.0193 * x3 - x1,
        0.00954 * x3 - x2,
        1296000 - pi * x3**2 * x4 - 4 / 3 * pi * x3**3,
        x4 - 240,
    )


# The box, the cost, the constraints, and the optimum.
PROBLEMS = {
    "alkylation": (
        psa.Reals([1500, 1, 3000, 85, 90, 3, 145], [2000, 120, 3500, 93, 95, 12, 162]),
        alkylation,
        alkylation_constraints,
        1227.2261,
    ),
    "tp6": (psa.Reals(0.1, 10, 8), tp6, tp6_constraints, 3.95116),
    "tp7": (psa.Reals(0.1, 10, 4), tp7, tp7_constraints, -5.73982),
    "tp8": (psa.Reals(1, 100, 3), tp8, tp8_constraints, -83.24973),
    "tp9": (psa.Reals(0.01, 10, 8), tp9, tp9_constraints, -6.04823),
    "tp10": (psa.Reals(1, 1000, 3), tp10, tp10_constraints, 6299.8424),
    "tp11": (psa.Reals([78, 33, 27, 27, 27], [102, 45, 45, 45, 45]), tp11, tp11_constraints, 10122.4932),
    "spring": (psa.Reals([0.05, 0.25, 2], [2, 1.3, 15]), spring, spring_constraints, 0.0126652),
    "vessel": (psa.Reals([0, 0, 10, 10], [100, 100, 200, 200]), vessel, vessel_constraints, 5885.3328),
}


def problem(name: str) -> psa.Custom:
    if name not in PROBLEMS:
        raise psa.InputError(f"choose from {', '.join(PROBLEMS)}")
    box, cost, constraints, _ = PROBLEMS[name]
    return psa.Custom(box, cost, constraints=constraints)
