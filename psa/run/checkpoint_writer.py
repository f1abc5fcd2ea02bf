"""Rank 0's work on the records of all ranks: checking the best solution, and keeping the run file."""

import math
import platform
import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from psa.core import clock, phases, signals
from psa.core.codec import pack
from psa.core.phases import Stop
from psa.core.problem import Problem, Verdict
from psa.core.state import StateDict, Values
from psa.core.version import VERSION
from psa.errors import InputError, SearchError, Stopped, log
from psa.results.result import history_of
from psa.results.runfile import read_run, read_state, write_run
from psa.run.budget import REASONS
from psa.run.checking import CHECKING
from psa.run.fuzzy_stop import FuzzyStop
from psa.run.recorder import blank_record
from psa.run.settings import Settings

# After a check that takes longer than this, checkpoints keep the solution that it passed for a while, so that
# checks take half a per cent of the time. The ranks' own newer solutions are saved all the same.
_SLOW_CHECK = 0.1

_POLISHING = "polishing the solution"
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
        self._failing = self._is_rolled_back = self._is_check_skipped = False
        earlier = earlier_result or {}
        self._has_checkpoint = bool(earlier.get("record"))
        earlier_best = {name: earlier[name] for name in _BEST_KEYS} if "solution" in earlier else {}
        self._stand_in = earlier_best if self._has_checkpoint else {}  # until a solution has been checked
        self._ahead = earlier_best if earlier.get("ahead_of_ranks") else {}  # no saved state knows of it

    @cached_property
    def _check_seconds(self) -> float:
        """Asked for late, as a problem may have to be analysed for it."""
        return self._problem.check_seconds()

    @cached_property
    def _next_check(self) -> float:
        return clock.now() + 20 * self._check_seconds if self._check_seconds > _SLOW_CHECK else -math.inf

    def checkpoint(self, ranks: list[StateDict]) -> None:
        """A checkpoint that fails is no reason to stop searching."""
        failure: Exception | None
        try:
            if clock.now() >= self._next_check and not signals.stop_requested():
                with suppress(Stopped):  # the final check is about to follow
                    self._check_best(ranks, Stop.ANYWHERE)
            failure = self._write(self._summarise(ranks))
        except (InputError, SearchError) as error:
            failure = error
        if failure and not self._failing:
            log.warning("%s; the search goes on, and the last good checkpoint stays", failure)
        self._failing = bool(failure)

    def rolled_back(self, ranks: list[StateDict]) -> list[StateDict]:
        """Records that can be resumed, in place of `ranks`, which cannot. Their best solution is kept."""
        self._is_rolled_back = True
        path = self._path
        if path is None or not ranks:
            return ranks
        ending: StateDict = {"stopped_by": _first_reason(ranks)}
        earlier = ranks[:1]  # any number of ranks can go on from one record
        if any(rank.get("stateless") for rank in ranks):
            ending["seconds"] = max(rank["seconds"] for rank in ranks)
            earlier = [blank_record(ending["seconds"]) | {"state": lambda: pack({})}] * len(ranks)
        if self._has_checkpoint:
            with suppress(InputError):
                run = read_run(path)
                earlier = [_stored_record(path, run, rank) for rank in range(run["settings"]["ranks"])]
                self._earlier_steps = run["result"]["steps"] - sum(rank["steps"] for rank in earlier)
        elif not self._best_known() and self._first_holder(ranks):  # a kill may come before the check is done
            self._keep_unchecked(ranks, "its check has not ended", {"checked": False})
            self._write(self._summarise([rank | ending for rank in earlier]))
            self._best = {}
        with suppress(InputError):  # the user's code may fail in the check
            self._check_finally(ranks)
        if self._best:
            self._ahead, self._best = self._best_known(), {}
        return [rank | ending for rank in earlier]

    def before_shared_check(self, ranks: list[StateDict]) -> StateDict:
        """The `values` that all ranks should check together, if the last check is a slow one."""
        first = self._first_holder(ranks)
        if self._is_rolled_back or (first and np.array_equal(self._checked, first["best"])):
            return {"values": None}
        is_slow = self._check_seconds > _SLOW_CHECK
        if is_slow or signals.stop_requested():
            # A kill may be seconds away. Until the check is done this is a checkpoint like any other.
            self._write(self._summarise([rank | {"stopped_by": "running"} for rank in ranks]))
        if is_slow and first and self._problem.shares_check:
            with phases.stretch(_POLISHING, Stop.IF_REPEATED):
                return {"values": self._problem.polished(first["best"])}
        return {"values": self._start if is_slow and not first and not self._best_known() else None}

    def skip_check(self, ranks: list[StateDict]) -> None:
        """A signal has ended the last check. An unchecked solution is better than none."""
        self._is_check_skipped = True
        if not self._best_known():
            self._keep_unchecked(ranks, "a signal ended its check", {"checked": False})

    def conclude(self, ranks: list[StateDict], checked: Checked | None, search_ended: float) -> StateDict:
        """`search_ended` is a time by psa's clock. All that came after it is added to the run's seconds."""
        refusal = None
        try:
            if not (self._is_rolled_back and self._path):  # older records than those that were checked
                self._check_finally(ranks, checked)
        except InputError as error:
            # The check of a user's problem runs the user's code. What the search found is kept all the same.
            refusal = str(error)
            self._keep_unchecked(ranks, f"it could not be checked: {error}", {})
        run = self._summarise(ranks)
        run["result"]["seconds"] += clock.now() - search_ended
        if self._is_check_skipped:
            run["result"]["stopped_by"] = "signal"
        if self._path and self._problem.has_own_drawing and "solution" in run["result"]:
            self._add_picture(run)
        failure = self._write(run)
        if failure:
            log.error("%s; the result is NOT in the run file, which stays as it was last written", failure)
        return {
            "settings": run["settings"],
            "result": run["result"],
            "history": history_of(ranks, self._problem.sign),
            "saved": not failure,
            "refusal": refusal,
        }

    def _add_picture(self, run: StateDict) -> None:
        """The result is saved first, as the user's drawing may take long or crash."""
        from psa.results.plots import picture_of

        self._write(run)
        try:
            run["result"]["picture"] = picture_of(self._problem, run["result"]["solution"])
        except InputError as error:
            log.warning("the solution cannot be drawn: %s", error)

    def _write(self, run: StateDict) -> InputError | None:
        try:
            if self._path:
                write_run(self._path, run)
                self._has_checkpoint = True
        except InputError as error:
            return error
        return None

    def _summarise(self, ranks: list[StateDict]) -> StateDict:
        result: StateDict = {
            "feasible": False,
            "summary": "no feasible solution found",
            "steps": self._earlier_steps + sum(rank["steps"] for rank in ranks),
            "seconds": max(rank["seconds"] for rank in ranks),
            "stopped_by": _first_reason(ranks),
            "details": {},
        }
        best = self._best_known()
        result |= best
        if not best and result["stopped_by"] in ("time", "steps") and (obstacle := self._problem.obstacle()):
            result["summary"] += f"; {obstacle}"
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

        return min(filter(None, [self._best or self._stand_in, self._ahead]), key=rank_of, default={})

    def _standing(self, ranks: list[StateDict]) -> StateDict:
        """The bound that the search has proved, how far the result meets a fuzzy stop, and the counters."""
        settings, sign = self._settings, self._problem.sign
        standing: StateDict = {}
        if bounds := [sign * rank["bound"] for rank in ranks if rank["bound"] is not None]:
            standing["lower_bound" if sign > 0 else "upper_bound"] = sign * max(bounds)
        if stop := FuzzyStop.of(settings, sign):
            standing["threshold"] = stop.threshold
            best = self._best_known()
            standing["satisfaction"] = stop.degree(best["objective"]) if best else 0.0
        for rank in ranks:
            for name, count in rank.get("counters", {}).items():
                standing[name] = standing.get(name, 0) + count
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

    def _check_finally(self, ranks: list[StateDict], checked: Checked | None = None) -> None:
        try:
            if not self._is_check_skipped:
                self._check_best(ranks, Stop.IF_REPEATED, checked)
        except Stopped:
            self.skip_check(ranks)

    def _check_best(self, ranks: list[StateDict], stop: Stop, checked: Checked | None = None) -> None:
        """Have the plain checker judge the best solution, unless that has been done."""
        first = self._first_holder(ranks)
        if first is None:
            # The search is still being set up, and has not yet looked at its start.
            if self._start is not None and not self._best_known() and not self._is_rolled_back:
                values, verdict = checked or self._check(self._start, stop)
                if verdict.feasible:
                    self._keep(values, verdict, 0.0, 0)
        elif not np.array_equal(self._checked, first["best"]):
            last = _last_best(first)
            values, verdict = checked or self._check(first["best"], stop)
            if error := self._problem.disagreement(last["objective"], verdict.objective):
                raise error
            self._keep(values, verdict, last["seconds"], last["found_by"])
            self._checked = first["best"]
            if first["origin"]:
                self._best["details"] = verdict.details | {"origin": first["origin"]}

    def _check(self, values: Values, stop: Stop) -> Checked:
        started = clock.now()
        with phases.stretch(_POLISHING, stop):
            values = self._problem.polished(values)
        with phases.stretch(CHECKING, stop):
            verdict = self._problem.check(values)
        self._check_seconds = clock.now() - started
        if self._check_seconds > _SLOW_CHECK:
            self._next_check = started + 200 * self._check_seconds
        return values, verdict

    def _keep_unchecked(self, ranks: list[StateDict], summary: str, details: StateDict) -> None:
        if first := self._first_holder(ranks):
            last = _last_best(first)
            verdict = Verdict(False, last["objective"], summary, details)
            self._keep(first["best"], verdict, last["seconds"], last["found_by"])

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


def _first_reason(ranks: list[StateDict]) -> str:
    return min((rank["stopped_by"] for rank in ranks), key=REASONS.index)


def _last_best(rank: StateDict) -> StateDict:
    return {name: column[-1].item() for name, column in rank["bests"].items()}


def _stored_record(path: Path, run: StateDict, rank: int) -> StateDict:
    left_out = {"best": None, "bound": None}
    return left_out | run["ranks"][str(rank)] | {"state": lambda: pack(read_state(path, run, rank))}
