"""The methods for covering arrays, each put together from a start, a neighbourhood and a schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.core.parameters import CHANCE, Parameters, parameter
from psa.core.search import Context, Search
from psa.core.state import Solution
from psa.errors import InputError, log
from psa.kernels.random import numpy_generator
from psa.methods.annealing.annealer import simulated_annealing
from psa.methods.annealing.landscape import Landscape, Starter
from psa.methods.annealing.schedule import AnnealingParameters
from psa.problems.covering import essa, sa
from psa.problems.covering.ipog import Ipog
from psa.problems.covering.operators import ArrayOperators
from psa.problems.covering.spec import MAX_TUPLES, ArrayRequest
from psa.problems.covering.tuples import TupleIndex, index_tuples


@dataclass(frozen=True)
class EssaParameters(AnnealingParameters):
    tuple_move_chance: float = parameter(0.3, CHANCE, "Share of essa's moves that cover a missing tuple.")


def array_operators(request: ArrayRequest, context: Context) -> ArrayOperators:
    index = _index(request, context)
    starter = _starter(request, context)
    return ArrayOperators(index, sa.SaNeighbourhood(index, request.rows), sa.SCHEDULE, starter)


def portfolio(request: ArrayRequest | Landscape, parameters: Parameters, context: Context) -> Search:
    """A suite with constraints offers only its moves."""
    from psa.problems.covering.portfolio.fixed_rows import FixedRowsPortfolio
    from psa.problems.covering.portfolio.search import Portfolio

    if isinstance(request, Landscape):
        log.warning("symmetries and constructions do not survive constraints, so the portfolio is sa alone")
        return simulated_annealing(request, AnnealingParameters(), context)
    spec, rows = request
    if rows:
        _require_table(request, context)
    search = FixedRowsPortfolio(spec, rows, context) if rows else Portfolio(spec, context)
    request.require_checkable(search.likely_rows)
    return search


def essa_annealing(
    landscape_for: Callable[[float], Landscape], parameters: EssaParameters, context: Context
) -> Search:
    return simulated_annealing(landscape_for(parameters.tuple_move_chance), parameters, context)


def essa_landscape(request: ArrayRequest, context: Context, tuple_move_chance: float) -> Landscape:
    index = _index(request, context)
    neighbourhood = essa.EssaNeighbourhood(index, request.rows, tuple_move_chance)
    if request.rows and context.start is None:
        array = essa.hamming_start(index.levels, request.rows, context.common_rng)
        return Landscape(neighbourhood, essa.SCHEDULE, Solution(math.inf, array.ravel()))
    return Landscape(neighbourhood, essa.SCHEDULE, _starter(request, context))


def _index(request: ArrayRequest, context: Context) -> TupleIndex:
    _require_table(request, context)
    return index_tuples(request.spec.levels, request.spec.strength)


def _require_table(request: ArrayRequest, context: Context) -> None:
    spec = request.spec
    widest_set = math.prod(sorted(spec.levels)[-spec.strength :])
    rows = max(request.rows or 0, widest_set * (1 + math.log(spec.sets)))
    tables = spec.table_bytes(rows) + rows * spec.columns * 20
    share_missing = math.exp(-(request.rows or rows) / widest_set)
    context.require_memory(tables + spec.missing_list_bytes * share_missing, tables + spec.missing_list_bytes)
    if spec.tuples > MAX_TUPLES:
        raise InputError(
            f"this array has {spec.tuples:,} tuples; the memory limit of the search is {MAX_TUPLES:,}"
        )


def _starter(request: ArrayRequest, context: Context) -> Starter:
    """Starts from the given array or from none, and completes it by IPOG unless it fills the fixed rows."""
    spec, rows = request
    given = (np.empty(0, np.uint8) if context.start is None else context.start).reshape(-1, spec.columns)
    ipog = Ipog(spec, given, context.common_rng)

    def start(deadline: float) -> Solution | None:
        if rows and len(given) >= rows:
            return Solution(math.inf, given.ravel())
        if (array := ipog.advance(deadline)) is None:
            return None
        if not rows:
            return Solution(len(array), array.ravel())
        if len(array) > rows:
            # Rows added to a given array go first, so that nothing it covered is lost.
            return Solution(math.inf, (array[:rows] if len(given) else array).ravel())
        shape = (rows - len(array), spec.columns)
        padding = numpy_generator(context.common_rng).integers(spec.levels, size=shape, dtype=np.uint8)
        return Solution(0, np.concatenate([array, padding]).ravel())

    return start
