"""The methods for covering arrays, each put together from a start, a neighbourhood and a schedule."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import CHANCE, Parameters, parameter
from psa.core.search import Context, Search
from psa.core.state import Solution
from psa.errors import InputError
from psa.kernels.random import numpy_generator
from psa.methods.annealing.annealer import simulated_annealing
from psa.methods.annealing.landscape import Landscape, Starter
from psa.methods.annealing.schedule import AnnealingParameters
from psa.problems.covering import essa, sa
from psa.problems.covering.bounds import table_bytes, tuple_count
from psa.problems.covering.ipog import Ipog
from psa.problems.covering.operators import ArrayOperators
from psa.problems.covering.problem import MAX_TUPLES, CoveringArray
from psa.problems.covering.tuples import TupleIndex, index_tuples

log = logging.getLogger("psa")


@dataclass(frozen=True)
class EssaParameters(AnnealingParameters):
    tuple_move_chance: float = parameter(0.3, CHANCE, "Share of essa's moves that cover a missing tuple.")


def array_operators(problem: CoveringArray, context: Context) -> ArrayOperators:
    index = _index(problem, context)
    return ArrayOperators(
        index, sa.SaNeighbourhood(index, problem.rows), sa.SCHEDULE, _starter(problem, index, context)
    )


def portfolio(problem: CoveringArray | Landscape, parameters: Parameters, context: Context) -> Search:
    """A suite with constraints offers only its moves."""
    from psa.problems.covering.portfolio.fixed_rows import FixedRowsPortfolio
    from psa.problems.covering.portfolio.search import Portfolio

    if isinstance(problem, Landscape):
        log.warning("symmetries and constructions do not survive constraints, so the portfolio is sa alone")
        return simulated_annealing(problem, AnnealingParameters(), context)
    if problem.rows:
        _require_table(problem, context)
    return (FixedRowsPortfolio if problem.rows else Portfolio)(problem, context)


def essa_annealing(
    landscape_for: Callable[[float], Landscape], parameters: EssaParameters, context: Context
) -> Search:
    return simulated_annealing(landscape_for(parameters.tuple_move_chance), parameters, context)


def essa_landscape(problem: CoveringArray, context: Context, tuple_move_chance: float) -> Landscape:
    index = _index(problem, context)
    neighbourhood = essa.EssaNeighbourhood(index, problem.rows, tuple_move_chance)
    if problem.rows and context.start is None:
        array = essa.hamming_start(index.levels, problem.rows, context.common_rng)
        return Landscape(neighbourhood, essa.SCHEDULE, Solution(math.inf, array.ravel()))
    return Landscape(neighbourhood, essa.SCHEDULE, _starter(problem, index, context))


def _index(problem: CoveringArray, context: Context) -> TupleIndex:
    _require_table(problem, context)
    return index_tuples(problem.levels, problem.strength)


def _require_table(problem: CoveringArray, context: Context) -> None:
    strength, columns = problem.strength, len(problem.levels)
    tuples, sets = tuple_count(problem.levels, strength), math.comb(columns, strength)
    widest_set = math.prod(sorted(problem.levels)[-strength:])
    rows = max(problem.rows or 0, widest_set * (1 + math.log(sets)))
    tables = table_bytes(problem.levels, strength, rows) + rows * columns * 20
    missing_list = tuples * (4 + 3 * strength)
    share_missing = math.exp(-(problem.rows or rows) / widest_set)
    context.require_memory(tables + missing_list * share_missing, tables + missing_list)
    if tuples > MAX_TUPLES:
        raise InputError(
            f"this array has {tuples:,} tuples; the memory limit of the search is {MAX_TUPLES:,}"
        )


def _starter(problem: CoveringArray, index: TupleIndex, context: Context) -> Starter:
    """Starts from the given array or from none, and completes it greedily unless it is for fixed rows."""
    given = problem.decode(np.empty(0, np.uint8) if context.start is None else context.start)
    ipog = Ipog(index, given, context.common_rng)

    def start(deadline: float) -> Solution | None:
        as_given = problem.rows and len(given) >= problem.rows
        array = given if as_given else ipog.advance(deadline)
        if array is None:
            return None
        if not problem.rows:
            return Solution(len(array), array.ravel())
        if as_given or len(array) > problem.rows:
            # Rows added to a given array go first, so that nothing it covered is lost.
            return Solution(
                math.inf, (array[: problem.rows] if 0 < len(given) < problem.rows else array).ravel()
            )
        shape = (problem.rows - len(array), len(index.levels))
        padding = numpy_generator(context.common_rng).integers(index.levels, size=shape, dtype=np.uint8)
        return Solution(0, np.concatenate([array, padding]).ravel())

    return start
