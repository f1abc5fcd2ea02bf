"""Coordination of directional overcurrent relays (Liu and Yang, 2012): `8-bus` or `14-bus`.

A solution is each relay's time dial and then, on the 14-bus network, each relay's pickup current. The cost is
the sum of the times in which the relays clear their own faults. Each backup must trip 0.2 s after its relay.
"""

import numpy as np

import psa

MARGIN = 0.2

# For each relay: its fault current in amperes, and the current that each of its backups sees.
EIGHT_BUS = {
    1: (3230, {6: 3230}),
    2: (5910, {1: 993, 7: 1880}),
    3: (3550, {2: 3550}),
    4: (3780, {3: 2240}),
    5: (2400, {4: 2400}),
    6: (6100, {5: 1200, 14: 1870}),
    7: (5210, {5: 1200, 13: 985}),
    8: (6080, {9: 1160, 7: 1880}),
    9: (2480, {10: 2480}),
    10: (3880, {11: 2340}),
    11: (3700, {12: 3700}),
    12: (5890, {13: 985, 14: 1870}),
    13: (2980, {8: 2980}),
    14: (5190, {9: 1160, 1: 993}),
}
EIGHT_BUS_PICKUPS = [600, 800, 500, 800, 600, 500, 600, 500, 600, 500, 600, 500, 600, 800]

# The table of Liu and Yang (2012) lacks relay 28; 868 A is the current with which their totals come out.
FOURTEEN_BUS = {
    1: (11650, {6: 654}),
    2: (4260, {4: 750, 12: 875, 8: 723}),
    3: (7310, {1: 3920, 12: 848, 8: 689}),
    4: (3920, {5: 1370, 16: 562, 10: 1990}),
    5: (12400, {2: 1980}),
    6: (3830, {3: 1280, 10: 1990, 16: 560}),
    7: (7330, {1: 3920, 4: 716, 12: 845}),
    8: (3880, {9: 2090, 25: 489, 13: 1120, 30: 188}),
    9: (3260, {5: 1390, 3: 1310, 16: 569}),
    10: (3110, {13: 1140, 7: 1290, 25: 495, 30: 190}),
    11: (7180, {4: 725, 1: 3920, 8: 695}),
    12: (3130, {14: 1250}),
    13: (3280, {11: 1380}),
    14: (4030, {9: 2090, 7: 1270, 25: 489, 30: 188}),
    15: (4610, {5: 1360, 3: 1280, 10: 1970}),
    16: (1490, {40: 201, 18: 388, 37: 51}),
    17: (2210, {15: 1110, 37: 51, 40: 199}),
    18: (725, {20: 725}),
    19: (955, {17: 955}),
    20: (1310, {22: 1310}),
    21: (564, {19: 564}),
    22: (1930, {29: 499, 24: 1160, 32: 280}),
    23: (1200, {21: 434, 29: 499, 32: 281}),
    24: (1870, {26: 1230, 28: 634}),
    25: (1430, {28: 633, 23: 806}),
    26: (4640, {9: 2080, 13: 1120, 7: 1270, 30: 179}),
    27: (2030, {26: 1230, 23: 808}),
    28: (868, {}),
    29: (4720, {7: 1220, 9: 1990, 13: 1070, 25: 449}),
    30: (1810, {21: 424, 24: 1130, 32: 275}),
    31: (2060, {21: 428, 24: 1150, 29: 494}),
    32: (547, {34: 547}),
    33: (783, {31: 783}),
    34: (1390, {36: 284, 39: 1110}),
    35: (1480, {33: 368, 39: 1110}),
    36: (781, {38: 781}),
    37: (572, {35: 572}),
    38: (2530, {15: 1110, 40: 191, 18: 386}),
    39: (2400, {15: 1120, 18: 389, 37: 47}),
    40: (654, {36: 285, 33: 370}),
}


def trip_time(dial: float, pickup: float, current: float) -> float:
    return dial * (28.2 / ((current / pickup) ** 2 - 1) + 0.1217)


def problem(network: str) -> psa.Custom:
    if network not in ("8-bus", "14-bus"):
        raise psa.InputError("choose 8-bus or 14-bus")
    relays = EIGHT_BUS if network == "8-bus" else FOURTEEN_BUS
    count, fixed_pickups = len(relays), np.array(EIGHT_BUS_PICKUPS, float)
    faults = np.array([fault for fault, _ in relays.values()])
    pairs = np.array(
        [
            (relay - 1, backup - 1, seen)
            for relay, (_, backups) in relays.items()
            for backup, seen in backups.items()
        ]
    )

    def time_of(x: np.ndarray, relay: int, current: float) -> float:
        return trip_time(x[relay], x[count + relay] if len(x) > count else fixed_pickups[relay], current)

    def total_time(x: np.ndarray) -> float:
        return sum([time_of(x, relay, faults[relay]) for relay in range(count)])

    def shortfalls(x: np.ndarray) -> list[float]:
        return [
            MARGIN + time_of(x, relay, faults[relay]) - time_of(x, backup, seen)
            for relay, backup, seen in pairs
        ]

    if network == "8-bus":
        return psa.Custom(psa.Reals(0.1, 1.1, count), total_time, constraints=shortfalls)
    # A relay picks up below the least current that it must answer.
    highest = np.minimum(faults - 1, 1000)
    np.minimum.at(highest, pairs[:, 1], pairs[:, 2] - 1)
    box = psa.Reals(
        [0.1] * count + [10] * count, [1.1] * count + list(highest), integers=range(count, 2 * count)
    )
    return psa.Custom(box, total_time, constraints=shortfalls)
