"""Solutions, and the state dicts that ranks send and run files hold."""

from dataclasses import dataclass
from typing import Any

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
