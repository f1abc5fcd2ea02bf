"""The built-in problems. Nothing here knows of MPI or HDF5."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.problems.covering.problem import CoveringArray
from psa.problems.knapsack.problem import Knapsack
from psa.problems.laydown.problem import Laydown
from psa.problems.layout.problem import Layout
from psa.problems.plugin import loading
from psa.problems.plugin.metadata import CustomMetadata
from psa.problems.routing.problem import Routing
from psa.problems.strip.problem import Strip
from psa.problems.suites import choice


@dataclass(frozen=True)
class BuiltIn:
    """How a problem is made: by `read` for a command or a job, and by `from_dict` for a run file."""

    kind: type[Problem]
    read: Callable[..., Problem]
    from_dict: Callable[[StateDict], Problem]

    def options(self) -> dict[str, inspect.Parameter]:
        """The arguments of `read` by their keys in a job file, where the first is called `file`."""
        path, *others = inspect.signature(self.read).parameters.values()
        return {"file": path} | {option.name: option for option in others}

    def from_options(self, file: str | None = None, **options: Any) -> Problem:
        return self.read(file, **options)


BUILT_IN = {
    entry.kind.name: entry
    for entry in (
        BuiltIn(CoveringArray, choice.read, choice.from_dict),
        BuiltIn(Routing, Routing.read, Routing.from_dict),
        BuiltIn(Knapsack, Knapsack.read, Knapsack.from_dict),
        BuiltIn(Laydown, Laydown.read, Laydown.from_dict),
        BuiltIn(Layout, Layout.read, Layout.from_dict),
        BuiltIn(Strip, Strip.read, Strip.from_dict),
        BuiltIn(CustomMetadata, loading.read, CustomMetadata.from_dict),
    )
}
