"""What a problem gives to the annealer, and the one Metropolis kernel that is compiled together with it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from functools import cache
from typing import Any, NamedTuple, Self

from psa.core import clock
from psa.core.state import StateDict, Values
from psa.kernels.jit import compiled, inlined
from psa.kernels.random import Rng, exponential
from psa.kernels.timer import kernel_time

# Steps between looks at the clock double for as long as they take less than this.
_CLOCK_INTERVAL = 5e-5
_MAX_STRIDE = 256

Kernel = Callable[..., tuple[int, int, float, float, float]]


class Moves(NamedTuple):
    """`@inlined` functions, most of them of a neighbourhood's state."""

    # (state, rng, threshold): draw a move, and make it unless its delta is above the threshold.
    # Knowing the threshold first, a problem can refuse most moves before it has evaluated them in full.
    try_move: Callable[[Any, Rng, float], bool]
    cost: Callable[[Any], float]
    # Keep the current solution as the best. Returns False instead if it is only a step toward a solution.
    remember: Callable[[Any], bool]
    draw: Callable[[Rng], float] = exponential  # of a threshold at temperature 1


class Neighbourhood(ABC):
    """A current solution and its moves, in the form in which it changes fastest."""

    moves: Moves
    state: Any  # a NamedTuple of arrays and numbers
    kernel: Kernel | None = None  # if its moves have been compiled into the Metropolis loop by other means
    error: Exception | None = None  # that ended the last steps early

    @abstractmethod
    def load(self, values: Values) -> None:
        """Make this the current solution. Slow work may be left to `prepare`."""

    def prepare(self, deadline: float) -> bool:
        """Get ready to move after `load`. Returns False if the deadline came first."""
        return True

    def end_chain(self) -> None:  # noqa: B027
        """A chance to clear away rounding errors."""

    def temperature_unit(self) -> float:
        """What a temperature of 1 is, in units of cost."""
        return 1.0

    def final_temperature(self, planned: float) -> float:
        """Of a cooling over the whole budget. The run itself may have shown a better one."""
        return planned

    def energy(self, cost: float) -> float:
        """What thresholds apply to in the current solution, which has this cost."""
        return cost

    @property
    def rows(self) -> int:
        """Of an array, which may shrink: fewer are better, and energies compare only at the same number."""
        return 0

    def for_replica(self) -> Self:
        """One that has no `state` until its first `load` is copied, so that each replica keeps its tables.

        The others are quick to `restore`, so replicas take turns on the same one.
        """
        return self if hasattr(self, "state") else copy(self)

    def fresh_start(self, rng: Rng) -> Values | None:
        """What a new cycle starts from. None reheats the current solution."""
        return None

    @abstractmethod
    def current(self) -> Values: ...

    @abstractmethod
    def remembered(self) -> Values: ...

    @abstractmethod
    def snapshot(self) -> StateDict | None:
        """All that `restore` needs to make the same moves from here on. None before the first `load`."""

    @abstractmethod
    def restore(self, snapshot: StateDict) -> None:
        """Like `load`, this may leave work to `prepare`."""

    @abstractmethod
    def chain_length(self) -> int:
        """Steps at each temperature, unless the user says otherwise."""

    def anneal(
        self, rng: Rng, temperature: float, best: float, goal: float, steps: int, deadline: float
    ) -> "StepStatistics":
        kernel = self.kernel or metropolis_kernel(self.moves)
        return StepStatistics(
            *kernel(self.state, rng, float(temperature), float(best), goal, steps, deadline)
        )


class PlainNeighbourhood(Neighbourhood):
    """One whose tables all follow from its solution, which its state holds in `values` and `best`."""

    _loaded = False
    _counting: Iterator[None] = iter(())

    @abstractmethod
    def _limits(self) -> Any:
        """Every value is below this, which is one number or an array of the values' shape."""

    @abstractmethod
    def _recount(self) -> Iterator[None]:
        """Yields wherever it can be interrupted."""

    def load(self, values: Values) -> None:
        values = values.reshape(self.state.values.shape)
        if (values < 0).any() or (values >= self._limits()).any():
            raise ValueError("a value is out of range")
        self.state.values[:] = values
        self._loaded, self._counting = True, self._recount()

    def prepare(self, deadline: float) -> bool:
        return all(clock.deadline_in(0) <= deadline for _ in self._counting)

    def current(self) -> Values:
        return self.state.values.flatten()

    def remembered(self) -> Values:
        return self.state.best.flatten()

    def snapshot(self) -> StateDict | None:
        return {"values": self.current()} if self._loaded else None

    def restore(self, snapshot: StateDict) -> None:
        self.load(snapshot["values"])

    def chain_length(self) -> int:
        return 10 * int(self.state.values.size)


@inlined
def remember_values(state: Any) -> bool:
    for i in range(state.values.size):
        state.best.flat[i] = state.values.flat[i]
    return True


class StepStatistics(NamedTuple):
    """What some steps at one temperature came to."""

    steps: int
    accepted: int
    cost: float
    lowest: float  # the lowest cost that a move led to
    best: float  # the cost of the remembered solution, if that beats the best given; else the one given


@cache
def metropolis_kernel(moves: Moves) -> Kernel:
    return compiled(metropolis_loop(moves))


def metropolis_loop(moves: Moves) -> Kernel:
    try_move, cost_of, remember, draw = moves

    def anneal(
        state: Any, rng: Rng, temperature: float, best: float, goal: float, max_steps: int, deadline: float
    ) -> tuple[int, int, float, float, float]:
        cost, lowest = cost_of(state), math.inf
        if cost < best and remember(state):
            best = cost
        steps = accepted = 0
        stride, next_look, last_look = 1, 1, kernel_time()
        while steps < max_steps and best > goal:
            steps += 1
            # A delta d is taken with chance exp(-d / T), which is the chance that d <= T * Exp(1).
            if try_move(state, rng, temperature * draw(rng)):
                accepted += 1
                cost = cost_of(state)
                lowest = min(lowest, cost)
                if cost < best and remember(state):
                    best = cost
            if steps == next_look:
                now = kernel_time()
                if now > deadline:
                    break
                if now - last_look < _CLOCK_INTERVAL and stride < _MAX_STRIDE:
                    stride *= 2
                next_look, last_look = steps + stride, now
        return steps, accepted, cost_of(state), lowest, best

    return anneal
