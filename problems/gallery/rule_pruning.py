"""Pruning classification rules in two stages (Gopalan, Alhajj and Barker).

The rules that match a record vote on its class. Stage 1 keeps the rules whose majority gets most records
right. Stage 2 keeps as much weight of rules as it can, while their weighted votes get as many right. As in
their two GAs, the first optimum becomes the second's constraint; but here a miss counts by its size.

Their rules are not published, so these are made: each fifth of an attribute's range predicts its commonest
class, and weighs the percentage that it gets right. FILE has columns of numbers, and one that names the
classes.

    psa solve problems/gallery/rule_pruning.py [FILE] --stage 2
"""

from typing import NamedTuple

import numpy as np
from records import made_records, read_classified

import psa

BINS = 5


class Rules(NamedTuple):
    matching: np.ndarray  # [record, attribute]: a rule
    truth: np.ndarray  # [record]: a class
    prediction: np.ndarray  # [rule]: a class
    weight: np.ndarray  # [rule]


def rules_for(points: np.ndarray, truth: np.ndarray) -> Rules:
    shares = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    matching = np.minimum(BINS * shares + 1e-9, BINS - 1).astype(int) + BINS * np.arange(points.shape[1])
    counts = np.zeros((BINS * points.shape[1], truth.max() + 1), int)
    np.add.at(counts, (matching, truth[:, None]), 1)
    return Rules(
        matching, truth, counts.argmax(axis=1), 100 * counts.max(axis=1) // counts.sum(axis=1).clip(1)
    )


def records_right(votes: np.ndarray, rules: Rules) -> int:
    """`votes` says how many each rule has. A tie is wrong."""
    right, tally = 0, np.zeros(rules.truth.max() + 1, np.int64)
    for record, truth in enumerate(rules.truth):
        tally[:] = 0
        for rule in rules.matching[record]:
            tally[rules.prediction[rule]] += votes[rule]
        own, tally[truth] = tally[truth], 0
        right += own > tally.max()
    return right


def weight_kept(kept: np.ndarray, rules: Rules, needed: int) -> tuple[int, int]:
    return (kept * rules.weight).sum(), needed - records_right(kept * rules.weight, rules)


def problem(file: str = "", /, stage: int = 2) -> psa.Custom:
    points, names, classes = read_classified(file) if file else made_records()
    rules = rules_for(points, np.unique(classes, return_inverse=True)[1])

    def describe(kept: np.ndarray, *unused: object) -> str:
        dropped = (f"{names[rule // BINS]}, fifth {rule % BINS + 1}" for rule in np.flatnonzero(kept == 0))
        return f"rules dropped: {'; '.join(dropped) or 'none'}"

    kind = psa.Bits(len(rules.weight))
    first = psa.Custom(kind, records_right, maximize=True, args=(rules,), describe=describe)
    if stage == 1:
        return first
    needed = int(psa.solve(first, method="vns", steps=100_000, ranks=1, seed=1).objective)
    return psa.Custom(
        kind, weight_kept, maximize=True, args=(rules, needed), constraints=True, describe=describe
    )
