"""Rank 0's work on the records of all ranks: checking the best solution, and keeping the run file."""

import platform
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from psa.core import clock
from psa.core.codec import pack
from psa.core.problem import Problem, Verdict
from psa.core.state import StateDict, Values
from psa.core.version import VERSION
from psa.errors import InputError, SearchError, log
from psa.results.runfile import read_run, read_state, write_run
from psa.run.budget import REASONS
from psa.run.fuzzy_stop import FuzzyStop
from psa.run.settings import Settings

# After a check that takes longer than this, checkpoints keep the solution that it passed for a while, so that
# checks take half a per cent of the time. The ranks' own newer solutions are saved all the same.
_SLOW_CHECK = 0.1

_BEST_KEYS = ("solution", "feasible", "objective", "summary", "details", "seconds_to_best", "found_by")

Checked = tuple[Values, Verdict]


class CheckpointWriter:
    """`earlier_steps` are those of a resumed run that its ranks' own counts leave out, or count twice.

    `earlier_result` is that of the run that is resumed. It is kept, if the ranks' states lag behind it.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: Values | None,
        path: Path | None,
        mpi_library: str,
        earlier_steps: int = 0,
        earlier_result: StateDict | None = None,
    ) -> None:
        self._problem, self._settings, self._start, self._path = problem, settings, start, path
        self._mpi_library, self._earlier_steps = mpi_library, earlier_steps
        self._best: StateDict = {}  # the last solution that was checked, as the run file has it
        self._checked: Values = np.zeros(0)  # the same, as the search has it
        self._check_seconds = problem.check_seconds()
        self._next_check = clock.now() + (
            20 * self._check_seconds if self._check_seconds > _SLOW_CHECK else 0
        )
        self._failing = self._has_written = self._is_rolled_back = False
        self._ahead: StateDict = {}  # a solution that no saved state knows of, as the run file has it
        if earlier_result and earlier_result.get("ahead_of_ranks"):
            self._ahead = {name: earlier_result[name] for name in _BEST_KEYS}

    def checkpoint(self, ranks: list[StateDict]) -> None:
        """A checkpoint that fails is no reason to stop searching."""
        failure: Exception | None
        try:
            if clock.now() >= self._next_check:
                self._check_best(ranks)
            failure = self._write(self._summarise(ranks))
        except (InputError, SearchError) as error:
            failure = error
        if failure and not self._failing:
            log.warning("%s; the search goes on, and the last good checkpoint stays", failure)
        self._failing = bool(failure)

    def rolled_back(self, ranks: list[StateDict]) -> list[StateDict]:
        """Records that can be resumed, in place of `ranks`, which cannot. Their best solution is kept."""
        path = self._path
        if path is None:
            return ranks
        reason = min((rank["stopped_by"] for rank in ranks), key=REASONS.index)
        earlier = ranks[:1]  # any number of ranks can go on from one record
        if self._has_written:
            with suppress(InputError):
                run = read_run(path)
                earlier = [_stored_record(path, run, rank) for rank in range(run["settings"]["ranks"])]
        with suppress(InputError):  # the user's code may fail in the check
            self._check_best(ranks)
        self._ahead, self._best, self._is_rolled_back = self._best_known(), {}, True
        return [rank | {"stopped_by": reason} for rank in earlier]

    def before_shared_check(self, ranks: list[StateDict]) -> StateDict:
        """The `values` that all ranks should check together, if the last check is a slow one."""
        first = self._first_holder(ranks)
        if self._check_seconds > _SLOW_CHECK and not self._is_rolled_back:
            # A kill may be seconds away. Until the check is done this is a checkpoint like any other.
            self._write(self._summarise([rank | {"stopped_by": "running"} for rank in ranks]))
            if first and self._problem.shares_check and not np.array_equal(self._checked, first["best"]):
                return {"values": self._problem.polished(first["best"])}
            if not first and not self._best and self._start is not None:
                return {"values": self._start}
        return {"values": None}

    def conclude(self, ranks: list[StateDict], checked: Checked | None = None) -> StateDict:
        refusal = None
        try:
            self._check_best(ranks, checked)
        except InputError as error:
            # The check of a user's problem runs the user's code. What the search found is kept all the same.
            refusal, first = str(error), self._first_holder(ranks)
            if first:
                last = _last_best(first)
                verdict = Verdict(False, last["objective"], f"it could not be checked: {error}")
                self._keep(first["best"], verdict, last["seconds"], last["found_by"])
        run = self._summarise(ranks)
        failure = self._write(run)
        if failure:
            log.error("%s; the result is NOT in the run file, which stays as it was last written", failure)
        return {
            "settings": run["settings"],
            "result": run["result"],
            "saved": not failure,
            "refusal": refusal,
        }

    def _write(self, run: StateDict) -> InputError | None:
        try:
            if self._path:
                write_run(self._path, run)
                self._has_written = True
        except InputError as error:
            return error
        return None

    def _summarise(self, ranks: list[StateDict]) -> StateDict:
        result: StateDict = {
            "feasible": False,
            "summary": "no feasible solution found",
            "steps": self._earlier_steps + sum(rank["steps"] for rank in ranks),
            "seconds": max(rank["seconds"] for rank in ranks),
            "stopped_by": min((rank["stopped_by"] for rank in ranks), key=REASONS.index),
            "details": {},
        }
        best = self._best_known()
        result |= best
        if best and best is self._ahead:
            result["ahead_of_ranks"] = True
        result["details"] = result["details"] | self._standing(ranks)
        return {
            "instance": {"problem": self._problem.name, **self._problem.to_dict()},
            "settings": {**self._settings.to_dict(), "ranks": len(ranks), "start": self._start},
            "software": self._software(),
            "result": result,
            "ranks": {str(number): rank for number, rank in enumerate(ranks)},
        }

    def _best_known(self) -> StateDict:
        def rank_of(best: StateDict) -> tuple[bool, float]:
            return not best["feasible"], self._problem.sign * best["objective"]

        return min(filter(None, [self._best, self._ahead]), key=rank_of, default={})

    def _standing(self, ranks: list[StateDict]) -> StateDict:
        """The bound that the search has proved, and how far the result meets a fuzzy stop."""
        settings, sign = self._settings, self._problem.sign
        standing: StateDict = {}
        if bounds := [sign * rank["bound"] for rank in ranks if rank["bound"] is not None]:
            standing["lower_bound" if sign > 0 else "upper_bound"] = sign * max(bounds)
        if stop := FuzzyStop.of(settings, sign):
            standing["threshold"] = stop.threshold
            best = self._best_known()
            standing["satisfaction"] = stop.degree(best["objective"]) if best else 0.0
        return standing

    def _first_holder(self, ranks: list[StateDict]) -> StateDict | None:
        """The rank that had the best solution first."""
        holders = [rank for rank in ranks if rank["best"] is not None]
        if not holders:
            return None

        def cost(rank: StateDict) -> float:
            return float(self._problem.sign * rank["bests"]["objective"][-1])

        if self._settings.repeatable:
            # When a rank noticed its best depends on its speed, so the lowest rank wins a tie.
            winner = min(holders, key=cost)
            holders = [rank for rank in holders if np.array_equal(rank["best"], winner["best"])]
        first = min(holders, key=lambda rank: (cost(rank), rank["bests"]["seconds"][-1]))
        merged = self._problem.merged([rank["best"] for rank in ranks if rank["best"] is not None])
        return first if merged is None else first | {"best": merged}

    def _check_best(self, ranks: list[StateDict], checked: Checked | None = None) -> None:
        """Have the plain checker judge the best solution, unless that has been done."""
        first = self._first_holder(ranks)
        if self._is_rolled_back and self._ahead:  # these records are older than what has been checked
            return
        if first is None:
            # The search is still being set up, and has not yet looked at its start.
            if self._start is not None and not self._best:
                values, verdict = checked or self._check(self._start)
                if verdict.feasible:
                    self._keep(values, verdict, 0.0, 0)
        elif not np.array_equal(self._checked, first["best"]):
            last = _last_best(first)
            values, verdict = checked or self._check(first["best"])
            if error := self._problem.disagreement(last["objective"], verdict.objective):
                raise error
            self._keep(values, verdict, last["seconds"], last["found_by"])
            self._checked = first["best"]
            if first["origin"]:
                self._best["details"] = verdict.details | {"origin": first["origin"]}

    def _check(self, values: Values) -> Checked:
        started = clock.now()
        values = self._problem.polished(values)
        verdict = self._problem.check(values)
        self._check_seconds = clock.now() - started
        if self._check_seconds > _SLOW_CHECK:
            self._next_check = started + 200 * self._check_seconds
        return values, verdict

    def _keep(self, values: Values, verdict: Verdict, seconds: float, finder: int) -> None:
        self._best = {
            "solution": values,
            **{name: getattr(verdict, name) for name in ("feasible", "objective", "summary", "details")},
            "seconds_to_best": seconds,
            "found_by": finder,
        }

    def _software(self) -> StateDict:
        loaded = [sys.modules[name] for name in ("numpy", "numba", "mpi4py", "h5py") if sys.modules.get(name)]
        versions = {module.__name__: module.__version__ for module in loaded}
        return {"psa": VERSION, "python": platform.python_version(), **versions, "mpi": self._mpi_library}


def _last_best(rank: StateDict) -> StateDict:
    return {name: column[-1].item() for name, column in rank["bests"].items()}


def _stored_record(path: Path, run: StateDict, rank: int) -> StateDict:
    left_out = {"best": None, "bound": None}
    return left_out | run["ranks"][str(rank)] | {"state": lambda: pack(read_state(path, run, rank))}
