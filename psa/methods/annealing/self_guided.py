"""What `fans` and `vns` share: moves on a vector that decide for themselves, and have a memory."""

from collections.abc import Callable
from typing import Any, ClassVar

from psa.core.search import Context
from psa.core.state import StateDict, Values, fields_of, fill_fields
from psa.encodings.moves import Genes
from psa.methods.annealing.annealer import Annealer
from psa.methods.annealing.landscape import Landscape
from psa.methods.annealing.neighbourhood import Moves
from psa.methods.annealing.schedule import Schedule
from psa.methods.annealing.vectors import Kernels, VectorNeighbourhood


class SelfGuided(Annealer):
    """The temperature means nothing. The memory has a second solution, and a `tally` with the move's size."""

    _genes_key: ClassVar[str]  # of that solution, in saved states
    _neighbourhood: VectorNeighbourhood

    def __init__(self, landscape: Landscape, context: Context) -> None:
        landscape.schedule = Schedule(1.0, 0.0, cooling=1.0)
        super().__init__(landscape, context)
        self._genes: Genes = self._neighbourhood.state.values.copy()

    def _guide_by(self, moves_for: Callable[[Kernels], Moves], memory: Any) -> None:
        """`memory` is the moves' NamedTuple, which holds `_genes`."""
        vectors, self._tally = self._neighbourhood, memory.tally
        vectors.moves, vectors.state = moves_for(vectors.kernels), vectors.state._replace(method=memory)

    def metrics(self) -> dict[str, float]:
        return {"current": self._cost, "move_size": int(self._tally["size"][0])}

    def state(self) -> StateDict:
        return super().state() | {self._genes_key: self._genes.copy(), "tally": fields_of(self._tally)}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        if state["neighbourhood"]:
            self._genes[:] = self._neighbourhood.checked(state[self._genes_key])
            fill_fields(self._tally, state["tally"])

    def _load(self, values: Values) -> None:
        super()._load(values)
        self._genes[:] = self._neighbourhood.state.values
