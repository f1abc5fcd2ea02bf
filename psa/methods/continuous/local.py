"""Local search by scipy's SLSQP (Kraft, 1988), with gradients from differences, from many starts."""

import queue
import threading
import warnings
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from psa.core import clock
from psa.core.arrays import Floats
from psa.core.search import Context
from psa.errors import InputError
from psa.methods.continuous import MOST_NUMBERS_FOR_A_DESCENT
from psa.methods.population.evaluator import Evaluator, Rows
from psa.methods.population.generational import Generational, Steps
from psa.methods.population.island import MigrationParameters

_MOST_ITERATIONS = 300
_DIFFERENCE = 1e-8  # in the unit cube
_FIRST_STEP = 20.0  # SLSQP soon shortens a step that is too long, but is slow to lengthen one


class _Abandoned(Exception):
    pass


def _turned_inside_out(work: Callable[[Callable[[Rows], Rows]], object]) -> Generator[Rows, Rows, None]:
    """scipy calls a function, but a method must yield its points. So it waits in a thread of its own."""
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers: queue.SimpleQueue[Rows | None] = queue.SimpleQueue()

    def ask(points: Rows) -> Rows:
        questions.put(points)
        if (rows := answers.get()) is None:
            raise _Abandoned
        return rows

    def run() -> None:
        try:
            with np.errstate(all="ignore"):
                work(ask)
            questions.put(None)
        except Exception as error:
            questions.put(None if isinstance(error, _Abandoned) else error)

    threading.Thread(target=run, name="psa local search", daemon=True).start()
    try:
        while (question := questions.get()) is not None:
            if isinstance(question, Exception):
                raise question
            answers.put((yield question))
    finally:
        answers.put(None)


class LocalSearch(Generational):
    """A generation is one descent."""

    def __init__(self, evaluator: Evaluator, parameters: MigrationParameters, context: Context) -> None:
        super().__init__(evaluator, parameters, context)
        if len(self._encoding) > MOST_NUMBERS_FOR_A_DESCENT:
            raise InputError(
                f"a local search takes up to {MOST_NUMBERS_FOR_A_DESCENT} numbers, "
                f"not {len(self._encoding):,}"
            )
        with clock.paused():
            from scipy.optimize import minimize
        self._minimize = minimize
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)

    def _usual_size(self) -> int:
        return 4

    def _generation(self, generator: np.random.Generator) -> Steps:
        is_first = "members" not in self._memory
        rows = yield self._first_point(generator)[None] if is_first else self._encoding.random(1, generator)
        yield from self._descent(rows[0])

    def _descent(self, start: Rows, is_stalled: Callable[[list[float]], bool] | None = None) -> Steps:
        """Whole numbers stay. `is_stalled` gets the least cost after each iteration, over the first slope."""
        encoding, origin = self._encoding, self._in_unit_cube(self._x(start))
        free, lows = (
            np.flatnonzero(~encoding.whole & (encoding.upper > encoding.lower)),
            [float(self._cost(start))],
        )
        self._keep_best(start[None])
        # The thread must not hold on to the search, or an unfinished descent would never be collected.
        minimize, margins = self._minimize, np.minimum(self._evaluator.margins, 1e-10)

        def descend(ask: Callable[[Rows], Rows]) -> None:
            known: dict[tuple[bytes, bool], Floats] = {
                (origin[free].tobytes(), False): start[len(encoding) :]
            }

            def scores(points: Floats) -> Floats:
                full = np.tile(origin, (len(points), 1))
                full[:, free] = points
                return ask(full)[:, len(encoding) :]

            def at(x: Floats, slopes: bool = False) -> Floats:
                """The cost and the constraints, or their gradients."""
                key = x.tobytes(), slopes
                if key not in known and slopes:
                    if is_stalled and len(lows) > 1 and is_stalled([low / slope for low in lows]):
                        raise _Abandoned
                    lengths = np.where(x + _DIFFERENCE > 1, -_DIFFERENCE, _DIFFERENCE)
                    known[key] = ((scores(x + np.diag(lengths)) - at(x)) / lengths[:, None]).T
                    lows.append(min(lows[-1], at(x)[0]))
                elif key not in known:
                    known[key] = scores(x[None])[0]
                return known[key]

            # SLSQP's first step is the gradient itself, so the cost is scaled by that.
            slope = max(float(np.linalg.norm(at(origin[free], True)[0])), 1e-100)
            scale = _FIRST_STEP / slope
            limits = {
                "type": "ineq",
                "fun": lambda x: -at(x)[1:] - margins,
                "jac": lambda x: -at(x, True)[1:],
            }
            minimize(
                lambda x: scale * at(x)[0],
                origin[free],
                jac=lambda x: scale * at(x, True)[0],
                method="SLSQP",
                bounds=[(0, 1)] * len(free),
                constraints=[limits] if len(margins) else [],
                options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-18},
            )

        if len(free):
            steps = _turned_inside_out(descend)
            try:
                points = next(steps)
                while True:
                    self._keep_best(rows := (yield self._from_unit_cube(points)))
                    points = steps.send(rows)
            except StopIteration:
                pass
