"""Rank 0's work on the records of all ranks: checking the best solution, and keeping the run file."""

import logging
import math
import platform
import sys
from pathlib import Path

import h5py
import numpy as np

from psa._version import VERSION
from psa.errors import InputError, SearchError
from psa.problem import Problem, Tree, Values, Verdict
from psa.results.runfile import write_run
from psa.settings import Settings
from psa.stopping import REASONS

log = logging.getLogger("psa")


class Keeper:
    """`earlier_steps` are those of a resumed run that its ranks' own counts leave out, or count twice."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Values | None,
        path: Path | None,
        mpi_library: str,
        earlier_steps: int = 0,
    ) -> None:
        self._problem, self._settings, self._start, self._path = problem, settings, start, path
        self._mpi_library, self._earlier_steps = mpi_library, earlier_steps
        self._checked: tuple[Values, Verdict] | None = None
        self._failing = False

    def checkpoint(self, ranks: list[Tree]) -> None:
        """A checkpoint that cannot be written is no reason to stop searching."""
        failure = self._write(self._summarise(ranks))
        if failure and not self._failing:
            log.warning("%s; the search goes on, and the last good checkpoint stays", failure)
        self._failing = bool(failure)

    def conclude(self, ranks: list[Tree]) -> Tree:
        run = self._summarise(ranks)
        failure = self._write(run)
        if failure:
            log.error("%s; the result is NOT in the run file, which stays as it was last written", failure)
        return {"settings": run["settings"], "result": run["result"], "saved": not failure}

    def _write(self, run: Tree) -> InputError | None:
        try:
            if self._path:
                write_run(self._path, run)
        except InputError as error:
            return error
        return None

    def _summarise(self, ranks: list[Tree]) -> Tree:
        result: Tree = {
            "feasible": False,
            "summary": "no feasible solution found",
            "steps": self._earlier_steps + sum(rank["steps"] for rank in ranks),
            "seconds": max(rank["seconds"] for rank in ranks),
            "stopped_by": min((rank["stopped_by"] for rank in ranks), key=REASONS.index),
            "details": {},
        }
        holders = [rank for rank in ranks if rank["best"] is not None]
        return {
            "instance": {"problem": self._problem.name, **self._problem.to_tree()},
            "settings": {**self._settings.to_tree(), "ranks": len(ranks), "start": self._start},
            "software": self._software(),
            "result": result | (self._checked_best(holders) if holders else {}),
            "ranks": {str(number): rank for number, rank in enumerate(ranks)},
        }

    def _checked_best(self, holders: list[Tree]) -> Tree:
        """The best solution, from the rank that had it first, as the plain checker judges it."""
        when = "steps" if self._settings.repeatable else "seconds"
        first = min(holders, key=lambda rank: (rank["bests"]["objective"][-1], rank["bests"][when][-1]))
        if not (self._checked and np.array_equal(self._checked[0], first["best"])):
            self._checked = first["best"], self._problem.check(first["best"])
        claimed, verdict = first["bests"]["objective"][-1], self._checked[1]
        if not math.isclose(verdict.objective, claimed, rel_tol=1e-7, abs_tol=1e-9):
            raise SearchError(f"the search claims {claimed}, but the checker finds {verdict.objective}")
        return {
            "solution": first["best"],
            "feasible": verdict.feasible,
            "objective": verdict.objective,
            "summary": verdict.summary,
            "details": verdict.details,
            "seconds_to_best": float(first["bests"]["seconds"][-1]),
            "found_by": int(first["bests"]["found_by"][-1]),
        }

    def _software(self) -> Tree:
        loaded = [sys.modules[name] for name in ("numpy", "numba", "mpi4py") if sys.modules.get(name)]
        versions = {module.__name__: module.__version__ for module in (*loaded, h5py)}
        return {"psa": VERSION, "python": platform.python_version(), **versions, "mpi": self._mpi_library}
