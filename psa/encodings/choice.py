"""A choice among labels. The search sees their numbers, and the user the labels."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from psa.core.state import StateDict
from psa.encodings.vectors import MAX_SIZE, Integers, Vectors
from psa.errors import InputError

Label = str | float | None


class Choice(Integers):
    """One of some labels, which have no order; or an array of them.

    Args:
        labels: A list of texts, numbers, True, False or None. No two may be equal.
        size: The length of the array. Without it a solution is a single label.
    """

    key = "Choice"

    def __init__(self, labels: Iterable[Label], size: int | None = None) -> None:
        if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
            raise InputError(f"the labels of a Choice must be a list, not {labels!r:.40}")
        listed = [label.item() if isinstance(label, np.generic) else label for label in labels]
        for label in listed:
            if not isinstance(label, str | int | float | None) or (
                isinstance(label, float) and math.isnan(label)
            ):
                raise InputError(f"a label is a text, a number, True, False or None, not {label!r:.40}")
        self._number_of = {label: number for number, label in enumerate(listed)}
        if not 0 < len(self._number_of) == len(listed) <= MAX_SIZE:
            raise InputError(f"a Choice needs from 1 to {MAX_SIZE:,} labels, and no two may be equal")
        super().__init__(0, len(listed) - 1, 1 if size is None else size)
        kinds = set(map(type, listed))
        is_uniform = kinds in ({str}, {bool}) or kinds <= {int, float}
        self.labels, self.is_single = np.array(listed, None if is_uniform else object), size is None

    def as_given(self, vector: Vectors) -> Any:
        labels = self.labels[vector.astype(np.int64)]
        return labels.item() if self.is_single else labels

    def as_vector(self, solution: Any) -> Vectors:
        labels = np.asarray(solution, object).ravel().tolist()
        for label in labels:
            if label not in self._number_of:
                raise InputError(f"{label!r} is none of the labels {self.labels.tolist()!r:.200}")
        return np.array([self._number_of[label] for label in labels], np.float64)

    def headings(self, name: str = "x") -> list[str]:
        return [name] if self.is_single else super().headings(name)

    def describe(self) -> str:
        return f"{len(self):,} choice{'s' if len(self) > 1 else ''} of {len(self.labels):,} labels"

    def to_dict(self) -> StateDict:
        labels = np.frombuffer(json.dumps(self.labels.tolist()).encode(), np.uint8)
        return super().to_dict() | {"labels": labels, "single": self.is_single}
