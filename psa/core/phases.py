"""Long work outside the search loop, such as building a first solution. It shows progress, and can stop."""

from psa.core import signals
from psa.errors import InputError


class Phase:
    """Call `reach` at least a few times a second. `doing` reads like "building a first suite"."""

    def __init__(self, doing: str) -> None:
        self._doing = doing

    def reach(self, share: float) -> None:
        """Note that about this share of the work is done. Raises if a signal has asked the run to stop."""
        if signals.stop_requested():
            raise InputError(f"stopped by a signal while {self._doing}")
