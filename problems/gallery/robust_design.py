"""Robust design of a drug that is mixed from starch, saccharin and dextrose (Cho and Shin, 2012).

The mean m and the deviation s of its lifetime are quadratic in the shares. --model 1 minimises s^2 - m^2, and
--model 2 (1 + 3 s^2 / m^2) / m^2. Their printed surfaces have misprints, so these are fitted again to their
ten mixtures. They name no search method. Here `improve` is a repair, which scales the shares to a sum of 1.

    psa solve problems/gallery/robust_design.py --model 1
"""

import numpy as np

import psa

# The shares in sixths, and the mean and deviation of the lifetime in hours.
MIXTURES = np.array([
    (6, 0, 0, 25.6885, 4.5176), (0, 6, 0, 18.2861, 5.0843), (0, 0, 6, 20.8556, 5.5625),
    (3, 3, 0, 22.3393, 5.4712), (3, 0, 3, 25.1136, 5.4931), (0, 3, 3, 23.3288, 8.4396),
    (1, 1, 4, 24.5420, 4.1651), (1, 4, 1, 22.6876, 4.9773), (4, 1, 1, 22.8861, 5.1334),
    (2, 2, 2, 23.3731, 5.3724),
])  # fmt: skip


def terms(x: np.ndarray) -> np.ndarray:
    return np.array([x[0], x[1], x[2], x[0] * x[1], x[0] * x[2], x[1] * x[2]])


SURFACES = np.linalg.lstsq([terms(shares / 6) for shares in MIXTURES[:, :3]], MIXTURES[:, 3:])[0]


def to_shares(x: np.ndarray, model: int) -> np.ndarray:
    return x / x.sum() if x.any() else x + 1 / 3


def loss(x: np.ndarray, model: int) -> tuple[float, float]:
    """And how far the shares are from a sum of 1."""
    mean, deviation = terms(x) @ SURFACES
    return deviation**2 - mean**2 if model == 1 else (1 + 3 * deviation**2 / mean**2) / mean**2, x.sum() - 1


def describe(x: np.ndarray, model: int) -> str:
    return "starch {:.3f}, saccharin {:.3f}, dextrose {:.3f}; it lasts {:.3f} +- {:.3f} h".format(
        *x, *terms(x) @ SURFACES
    )


def problem(model: int = 1) -> psa.Custom:
    if model not in (1, 2):
        raise psa.InputError("the models are 1 and 2")
    return psa.Custom(
        psa.Reals(0, 1, 3), loss, args=(model,), equalities=True, improve=to_shares, describe=describe
    )
