"""Moving goods through several crossdocks, on timetabled trips (Miao, Fu and Yang, 2012).

Each supplier and each customer takes one trip to or from a dock within its time window, or pays a penalty. A
dock's stock must stay between 0 and its capacity, and costs by the hour. Their instances are not published,
so these are made by their rules. Their hybrid GA starts from random choices that favour large savings, and so
does psa. Where they repair a solution, psa has a penalty.

    psa solve problems/gallery/crossdocks.py --parties 10 --docks 4
"""

from typing import NamedTuple

import numpy as np

import psa

HORIZON = 48.0


class Options(NamedTuple):
    """All that the parties can do. Those of party p begin at first[p], with staying unserved."""

    first: np.ndarray
    cost: np.ndarray  # with the holding from then to the horizon, which a customer saves
    amount: np.ndarray  # into the dock
    dock: np.ndarray
    hour: np.ndarray  # at the dock
    dock_capacity: np.ndarray  # [dock]


def made_options(parties: int, docks: int, generator: np.random.Generator) -> Options:
    """A trip serves one party, and carries twice the mean amount or more, so its capacity is left out."""
    draw, rows, first = generator.uniform, [], []
    amounts, holding = draw(100, 500, 2 * parties), draw(1, 3, docks)
    for party, amount in enumerate(amounts):
        is_supplier, penalty = party < parties, draw(30, 90)
        opens, closes = (draw(0, 12), draw(12, 36)) if is_supplier else (draw(12, 24), draw(24, 48))
        first.append(len(rows))
        rows.append((amount * penalty, 0, 0, 0))
        for dock in np.repeat(np.arange(docks), generator.integers(6, 9, docks)):
            at_party, at_dock = (draw(0, 12), draw(13, 24)) if is_supplier else (draw(36, 48), draw(12, 35))
            inflow, fare = amount if is_supplier else -amount, draw(10, 30)
            if opens <= at_party <= closes:
                rows.append(
                    (amount * fare + inflow * holding[dock] * (HORIZON - at_dock), inflow, dock, at_dock)
                )
    cost, amount, dock, hour = np.transpose(rows)
    return Options(
        np.array([*first, len(rows)]),
        cost,
        amount,
        dock.astype(int),
        hour,
        draw(0.5, 0.8, docks) * amounts[:parties].sum(),
    )


def cost_and_excess(choices: np.ndarray, options: Options) -> tuple[float, float]:
    """The excess is of the stock after each event: above the capacity, or below 0."""
    chosen, excess = options.first[:-1] + choices, 0.0
    for event in chosen:
        stock, dock = 0.0, options.dock[event]
        for other in chosen:
            if options.dock[other] == dock and options.hour[other] <= options.hour[event]:
                stock += options.amount[other]
        excess += max(-stock, stock - options.dock_capacity[dock], 0.0)
    return options.cost[chosen].sum(), excess


def by_savings(generator: np.random.Generator, options: Options) -> np.ndarray:
    """Suppliers first, and then customers. A choice that breaks a stock's limits is taken back."""
    choices = np.zeros(len(options.first) - 1, int)
    for party in range(len(choices)):
        costs = options.cost[options.first[party] : options.first[party + 1]]
        savings = costs.max() - costs + 1e-9
        choices[party] = generator.choice(len(costs), p=savings / savings.sum())
        choices[party] *= cost_and_excess(choices, options)[1] == 0
    return choices


def describe(choices: np.ndarray, options: Options) -> str:
    served = sorted(
        (options.dock[one] + 1, options.hour[one], options.amount[one])
        for one in options.first[:-1] + choices
        if options.amount[one]
    )
    return "\n".join(
        [
            f"{np.sum(choices == 0)} parties are unserved",
            *("dock {}, hour {:.1f}: {:+.0f}".format(*event) for event in served),
        ]
    )


def problem(parties: int = 10, docks: int = 4, instance: int = 1) -> psa.Custom:
    options = made_options(parties, docks, np.random.default_rng(instance))
    kind = psa.Integers(0, np.diff(options.first) - 1)
    return psa.Custom(
        kind, cost_and_excess, args=(options,), constraints=True, initial=by_savings, describe=describe
    )
