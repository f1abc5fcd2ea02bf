"""Partial disassembly of returned products (Tsai, 2012).

A product has a cap, a stick, a receptacle and a handle. Each operation splits one assembly in two, at a cost.
Say how often to do each, so that a supply of products yields the parts in demand. Tsai's graph is only a
figure, so it is rebuilt here from the text. His greedy rule, which follows the cheapest paths, gives psa its
start.

    psa solve problems/gallery/disassembly.py --demand 5,3,4,6 --supply 18
"""

import re

import numpy as np

import psa

OPERATIONS = [
    ("CSRH", "C", "SRH", 5), ("CSRH", "CS", "RH", 7), ("CSRH", "CR", "SH", 7), ("CSRH", "CSR", "H", 5),
    ("CSR", "SR", "C", 6), ("CSR", "CS", "R", 7), ("CSR", "CR", "S", 2), ("SRH", "RH", "S", 2),
    ("SRH", "SR", "H", 7), ("SRH", "SH", "R", 6), ("SR", "S", "R", 2), ("CS", "C", "S", 1),
    ("CR", "C", "R", 4), ("RH", "R", "H", 4), ("SH", "S", "H", 1),
]  # fmt: skip
ITEMS = ["C", "S", "R", "H", "SR", "CS", "CR", "RH", "SH", "CSR", "SRH", "CSRH"]
COSTS = np.array([cost for *_, cost in OPERATIONS])
YIELDS = np.array([[(item in parts) - (item == whole) for whole, *parts, _ in OPERATIONS] for item in ITEMS])


def cost_and_shortages(counts: np.ndarray, wanted: np.ndarray) -> tuple[float, np.ndarray]:
    return (COSTS * counts).sum(), wanted - (YIELDS * counts).sum(axis=1)


def along_cheapest_paths(generator: np.random.Generator, wanted: np.ndarray) -> np.ndarray:
    """Serve the part whose open demand costs most, with all that is left over as free sources, and repeat."""
    counts = np.zeros(len(OPERATIONS), int)
    while (short := cost_and_shortages(counts, wanted)[1]).max() > 0:
        paths = {item: (0, []) for item, shortage in zip(ITEMS, short, strict=True) if shortage < 0}
        for number, (whole, *parts, cost) in enumerate(OPERATIONS):  # larger assemblies come first
            for part in parts if whole in paths else ():
                paths[part] = min(
                    paths.get(part, (np.inf, [])), (paths[whole][0] + cost, [*paths[whole][1], number])
                )
        needs = [
            (shortage * paths[item][0], item)
            for item, shortage in zip(ITEMS, short, strict=True)
            if shortage > 0 and item in paths
        ]
        if not needs:
            break
        counts[paths[max(needs)[1]][1]] += 1
    return counts


def describe(counts: np.ndarray, wanted: np.ndarray) -> str:
    done = zip(counts, OPERATIONS, strict=True)
    return "\n".join(
        f"{count} x split {whole} into {one} and {other}" for count, (whole, one, other, _) in done if count
    )


def problem(demand: str = "3,0,1,0", supply: int = 4) -> psa.Custom:
    if not re.fullmatch(r"\d{1,4}(,\d{1,4}){3}", demand) or supply < 1:
        raise psa.InputError(
            "--demand is the caps, sticks, receptacles and handles, as in 3,0,1,0; --supply is above 0"
        )
    wanted = np.array([*map(int, demand.split(",")), *[0] * (len(ITEMS) - 5), -supply])
    kind = psa.Integers(0, supply, len(OPERATIONS))
    return psa.Custom(
        kind,
        cost_and_shortages,
        args=(wanted,),
        constraints=True,
        initial=along_cheapest_paths,
        describe=describe,
    )
