"""A four-bar linkage whose coupler point passes given points (Sedano and others, 2012).

The cost is half the sum of the squared misses. As in their error estimator, the linkage's place, turn and
size are fitted and not searched for, here in closed form. They refine their last population by Gauss-Newton
steps; here every new linkage takes some. They do not give the crank's angles, so each step of the crank is a
variable. FILE has the columns x and y; without it, the path is their right angle.

    psa solve problems/gallery/linkage.py [FILE]
"""

import cmath
import math
from typing import Any

import numpy as np

import psa

RIGHT_ANGLE = np.r_[1j * np.arange(15, 0, -3), np.arange(0, 16, 3)]
# With a frame of 1: crank, coupler, rocker, the point's distance and angle on the coupler, the crank's first
# angle; which way it turns, and which way the linkage is assembled. The steps of the crank follow.
LOWER, UPPER = (0.1, 0.1, 0.1, 0.1, -np.pi, -np.pi, 0, 0), (5, 5, 5, 5, np.pi, np.pi, 1, 1)
WHOLE, STEPS = (6, 7), 15


def crank_angles(x: np.ndarray) -> np.ndarray:
    return x[5] + (2 * x[6] - 1) * np.append(0.0, x[8:].cumsum())


def traced(x: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Points of the plane are complex numbers. They are NaN where the linkage cannot be assembled."""
    (crank, coupler, rocker, distance, tilt), points = x[:5], np.zeros(len(angles), np.complex128)
    for place, angle in enumerate(angles):
        pin = cmath.rect(crank, angle)
        span, bearing = cmath.polar(1 - pin)
        cosine = (coupler**2 + span**2 - rocker**2) / (2 * coupler * span)
        bend = (2 * x[7] - 1) * math.acos(cosine) if abs(cosine) <= 1 else math.nan
        points[place] = pin + cmath.rect(distance, bearing + bend + tilt)
    return points


def fitted(points: np.ndarray, path: np.ndarray) -> tuple[complex, complex]:
    """The factor and the offset that bring the points nearest to the path."""
    centre = points.mean()
    if np.isnan(centre):
        return centre, centre
    centred = points - centre
    factor = (centred.conj() * path).sum() / ((np.abs(centred) ** 2).sum() + 1e-300)
    return factor, path.mean() - factor * centre


def misses(x: np.ndarray, path: np.ndarray) -> np.ndarray:
    points = traced(x, crank_angles(x))
    factor, offset = fitted(points, path)
    return (factor * points + offset - path).view(np.float64)


def error(x: np.ndarray, path: np.ndarray, bounds: np.ndarray) -> float:
    """The linkage must also get from point to point. It jams soonest with the crank along the frame."""
    angles = crank_angles(x)
    in_line = np.pi * np.arange(math.ceil(angles.min() / np.pi), math.floor(angles.max() / np.pi) + 1)
    if np.isnan(traced(x, np.append(angles, in_line)).sum()):
        return np.inf
    return (misses(x, path) ** 2).sum() / 2


def gauss_newton(x: np.ndarray, path: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The damping falls after a step that gains, and rises after one that does not."""
    least, damping, slopes = error(x, path, bounds), 1e-3, np.zeros((len(x), 2 * len(path)))
    for _ in range(STEPS if least < np.inf else 0):
        here = misses(x, path)
        for place in range(len(x)):
            nearby = x.copy()
            nearby[place] += 1e-7 * (place not in WHOLE)
            slopes[place] = (misses(nearby, path) - here) / 1e-7
        normal = slopes @ slopes.T
        if not np.isfinite(normal.sum()):
            break
        step = np.linalg.solve(normal + (damping * normal.max() + 1e-12) * np.eye(len(x)), slopes @ here)
        moved = np.minimum(np.maximum(x - step, bounds[0]), bounds[1])
        found = error(moved, path, bounds)
        x, least, damping = (moved, found, damping / 4) if found < least else (x, least, damping * 5)
    return x


def describe(x: np.ndarray, path: np.ndarray, bounds: np.ndarray) -> str:
    factor, offset = fitted(traced(x, crank_angles(x)), path)
    return "\n".join([
        "pivots at " + " and ".join(f"({one.real:.5g}, {one.imag:.5g})" for one in (offset, offset + factor)),
        "crank {:.5g}, coupler {:.5g}, rocker {:.5g}; arm to the point {:.5g}".format(*abs(factor) * x[:4]),
        f"that arm is at {np.degrees(x[4]):.2f} degrees to the coupler",
        f"from the crank pin, the coupler points {'left' if x[7] else 'right'} of the second pivot",
        f"crank angles {np.degrees(crank_angles(x) + np.angle(factor)).round(1).tolist()}",
    ])  # fmt: skip


def draw(axes: Any, x: np.ndarray, path: np.ndarray, bounds: np.ndarray) -> None:
    factor, offset = fitted(traced(x, crank_angles(x)), path)
    curve = factor * traced(x, np.linspace(*crank_angles(x)[[0, -1]], 200)) + offset
    axes.plot(path.real, path.imag, "o", curve.real, curve.imag)
    axes.set_aspect("equal", "datalim")


def problem(file: str = "", /) -> psa.Custom:
    path = RIGHT_ANGLE
    if file:
        table = psa.read_table(file, {"x": float, "y": float})
        path = table["x"] + 1j * table["y"]
    if not 3 <= len(path) <= 50:
        raise psa.InputError(f"{file}: a path has 3 to 50 points")
    steps = np.ones(len(path) - 1)
    bounds = np.array([[*LOWER, *0.01 * steps], [*UPPER, *4 * np.pi / len(path) * steps]])
    hooks = {"improve": gauss_newton, "describe": describe, "draw": draw}
    return psa.Custom(psa.Reals(*bounds, integers=WHOLE), error, args=(path, bounds), **hooks)
