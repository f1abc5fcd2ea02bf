"""From the records of all ranks to the content of a run file."""

import math
import platform
import sys

from psa._version import VERSION
from psa.errors import SearchError
from psa.problem import Problem, Tree
from psa.settings import Settings
from psa.stopping import REASONS


def summarise(problem: Problem, settings: Settings, ranks: list[Tree], mpi_library: str) -> Tree:
    result: Tree = {
        "feasible": False,
        "summary": "no feasible solution found",
        "steps": sum(rank["steps"] for rank in ranks),
        "seconds": max(rank["seconds"] for rank in ranks),
        "stopped_by": min((rank["stopped_by"] for rank in ranks), key=REASONS.index),
        "details": {},
    }
    holders = [rank for rank in ranks if rank["best"] is not None]
    if holders:
        result |= _checked_best(problem, holders, "steps" if settings.repeatable else "seconds")
    return {
        "instance": {"problem": problem.name, **problem.to_tree()},
        "settings": {**settings.to_tree(), "ranks": len(ranks)},
        "software": _software(mpi_library),
        "result": result,
        "ranks": {str(number): rank for number, rank in enumerate(ranks)},
    }


def _checked_best(problem: Problem, holders: list[Tree], measure_of_time: str) -> Tree:
    """The best solution, from the rank that had it first, as the plain checker judges it."""
    first = min(
        holders, key=lambda rank: (rank["bests"]["objective"][-1], rank["bests"][measure_of_time][-1])
    )
    claimed = first["bests"]["objective"][-1]
    verdict = problem.check(first["best"])
    if not math.isclose(verdict.objective, claimed, rel_tol=1e-7, abs_tol=1e-9):
        raise SearchError(
            f"the search claims an objective of {claimed}, but the checker finds {verdict.objective}"
        )
    return {
        "solution": first["best"],
        "feasible": verdict.feasible,
        "objective": verdict.objective,
        "summary": verdict.summary,
        "details": verdict.details,
        "seconds_to_best": float(first["bests"]["seconds"][-1]),
        "found_by": int(first["bests"]["found_by"][-1]),
    }


def _software(mpi_library: str) -> Tree:
    import h5py

    loaded = [sys.modules[name] for name in ("numpy", "numba", "mpi4py") if sys.modules.get(name)]
    versions = {module.__name__: module.__version__ for module in (*loaded, h5py)}
    return {"psa": VERSION, "python": platform.python_version(), **versions, "mpi": mpi_library}
