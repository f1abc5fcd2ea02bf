"""Solutions, and the state dicts that ranks send and run files hold."""

from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

# A solution, as one flat array.
Values = NDArray[Any]

# Named arrays, numbers, strings and further trees: what ranks send, and what run files hold.
StateDict = dict[str, Any]


@dataclass(frozen=True)
class Solution:
    cost: float  # the objective, times the problem's `sign`: lower is better
    values: Values
    finder: int = -1  # the rank that found it, if that is another one
    sender: int = -1  # the rank that passed it on to this one
    origin: str = ""  # how it was obtained, if the method has more than one way


class Saved:
    """Something that a checkpoint keeps.

    `saved` maps each key to the attribute that it holds, and adds to those of the base classes. Only the keys
    are part of the file format, so attributes can be renamed freely.
    """

    saved: ClassVar[dict[str, str]] = {}

    def state(self) -> StateDict:
        return {key: copy(getattr(self, attribute)) for key, attribute in self._all_saved().items()}

    def restore(self, state: StateDict) -> None:
        """The state comes from a file, so kernels must not be handed any of it unchecked."""
        for key, attribute in self._all_saved().items():
            setattr(self, attribute, state[key])

    def _all_saved(self) -> dict[str, str]:
        bases = reversed(type(self).__mro__)
        return dict(item for base in bases for item in vars(base).get("saved", {}).items())


def fields_of(record: NDArray[Any]) -> StateDict:
    """An array of one record, by its keys. That is how kernels keep named numbers."""
    return dict(zip(record.dtype.names or (), record[0].tolist(), strict=True))


def fill_fields(record: NDArray[Any], state: StateDict) -> None:
    for key in record.dtype.names or ():
        record[key] = state[key]
