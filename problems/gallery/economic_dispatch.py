"""Economic dispatch: the cheapest outputs of generators that together meet a demand (Balbo and others, 2012).

A unit that gives P costs a P^2 + b P + c, and with valve points also |e sin(f (pmin - P))|. FILE has the
columns pmin, pmax, a and b, and perhaps c, e, f and name. Without it, --units picks one of their systems: 3,
6 or 13. The valve points of the last are those of the usual benchmark. They use an interior point method,
which needs a smooth cost. Here one unit takes what the others leave, and outputs that are near a valve point
or a limit move onto it.

    psa solve problems/gallery/economic_dispatch.py [FILE] --demand 2520
"""

from typing import Any, NamedTuple

import numpy as np

import psa

# The demand, and for each kind of unit: how many there are, pmin, pmax, a, b, c, e and f.
SYSTEMS = {
    3: (850, [
        (1, 100, 600, .001562, 7.92, 561, 0, 0), (1, 50, 200, .00482, 7.97, 78, 0, 0),
        (1, 100, 400, .00194, 7.85, 310, 0, 0),
    ]),
    6: (500, [
        (1, 10, 125, .15247, 38.53973, 756.79886, 0, 0), (1, 10, 150, .10587, 46.15916, 451.3251, 0, 0),
        (1, 35, 225, .02803, 40.39655, 1049.9977, 0, 0), (1, 35, 210, .03546, 38.30533, 1243.5311, 0, 0),
        (1, 130, 325, .02111, 36.32782, 1658.5696, 0, 0), (1, 125, 315, .01799, 38.24041, 1356.6592, 0, 0),
    ]),
    13: (2520, [
        (1, 0, 680, .00028, 8.1, 550, 300, .035), (1, 0, 360, .00056, 8.1, 309, 200, .042),
        (1, 0, 360, .00056, 8.1, 307, 200, .042), (6, 60, 180, .00324, 7.74, 240, 150, .063),
        (2, 40, 120, .00284, 8.6, 126, 100, .084), (2, 55, 120, .00284, 8.6, 126, 100, .084),
    ]),
}  # fmt: skip
NEAR = 0.4  # of the way from one valve point to the next


class Units(NamedTuple):
    pmin: np.ndarray
    pmax: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    e: np.ndarray
    f: np.ndarray


def balance(x: Any, units: Units, demand: float) -> None:
    """Between two valve points a strongly rippled cost is concave, so the best outputs lie at their ends."""
    for unit, output in enumerate(x.output):
        if units.e[unit] * units.f[unit] ** 2 > 20 * units.a[unit]:
            ripples = (output - units.pmin[unit]) * units.f[unit] / np.pi
            if abs(ripples - round(ripples)) < NEAR:
                x.output[unit] = min(
                    units.pmin[unit] + round(ripples) * np.pi / units.f[unit], units.pmax[unit]
                )
    for turn in range(len(x.output)):  # what one unit cannot take goes to the next
        unit = (x.slack[0] + turn) % len(x.output)
        x.output[unit] = min(
            max(x.output[unit] + demand - x.output.sum(), units.pmin[unit]), units.pmax[unit]
        )


def cost(x: Any, units: Units, demand: float) -> tuple[float, float]:
    """And by how much the demand is missed."""
    ripples = np.abs(units.e * np.sin(units.f * (units.pmin - x.output)))
    return ((units.a * x.output + units.b) * x.output + units.c + ripples).sum(), abs(
        x.output.sum() - demand
    ) - 1e-9 * demand


def problem(file: str = "", /, demand: float = 0.0, units: int = 13, valve_points: bool = True) -> psa.Custom:
    if file:
        columns = {"pmin|min": float, "pmax|max": float, "a": float, "b": float, "c": 0.0, "e": 0.0, "f": 0.0}
        *numbers, names = psa.read_table(
            file, columns | {"name|unit": ""}, least={"pmin": 0, "pmax": 0, "f": 0}
        ).values()
    elif units in SYSTEMS:
        demand, (counts, *kinds) = demand or SYSTEMS[units][0], np.transpose(SYSTEMS[units][1])
        numbers, names = np.repeat(kinds, counts.astype(int), axis=1), [""] * units
    else:
        raise psa.InputError("their systems have 3, 6 or 13 units")
    plant = Units(*numbers)._replace(e=numbers[5] * (numbers[6] > 0) * valve_points)
    if (wrong := np.flatnonzero(plant.pmin > plant.pmax)).size:
        raise psa.InputError(f"{file}: pmin is above pmax in row {wrong[0] + 1} below the header")
    if not (demand and plant.pmin.sum() <= demand <= plant.pmax.sum()):
        raise psa.InputError(f"give a --demand from {plant.pmin.sum():g} to {plant.pmax.sum():g}")

    def describe(x: Any, *unused: Any) -> str:
        return "\n".join(
            f"{name or f'unit {unit + 1}'}: {x.output[unit]:.3f}" for unit, name in enumerate(names)
        )

    kind = {"output": psa.Reals(plant.pmin, plant.pmax), "slack": psa.Integers(0, len(names) - 1, 1)}
    return psa.Custom(
        kind, cost, args=(plant, float(demand)), constraints=True, improve=balance, describe=describe
    )
