"""The best valid array for each spec that a portfolio works on."""

import math

import numpy as np

from psa.core.state import Solution
from psa.problems.covering.spec import Array, ArraySpec


class Incumbents(dict[ArraySpec, Solution | None]):
    def __init__(self, specs: list[ArraySpec]) -> None:
        super().__init__(dict.fromkeys(specs))
        self.changed: set[ArraySpec] = set()  # since whoever builds on them last looked

    def rows(self, spec: ArraySpec) -> float:
        return best.cost if (best := self[spec]) else math.inf

    def array(self, spec: ArraySpec) -> tuple[Array, str]:
        best = self[spec]
        assert best
        return best.values.reshape(-1, spec.columns), best.origin

    def offer(self, made_for: ArraySpec, array: Array, origin: str) -> None:
        """A uniform array also serves the specs with fewer columns."""
        for spec in self:
            alike = spec.symbols and spec.symbols == made_for.symbols and spec.strength == made_for.strength
            serves = spec == made_for or (alike and spec.columns <= array.shape[1])
            if serves and len(array) < self.rows(spec):
                self.put(spec, Solution(len(array), array[:, : spec.columns].flatten(), origin=origin))

    def put(self, spec: ArraySpec, solution: Solution) -> None:
        if solution.cost <= self.rows(spec):
            self[spec] = solution
            self.changed.add(spec)


def fits(array: Array, spec: ArraySpec) -> bool:
    """What comes from a file must not reach a kernel unchecked."""
    return array.dtype == np.uint8 and array.shape[1:] == (spec.columns,) and not (array >= spec.levels).any()
