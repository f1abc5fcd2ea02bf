"""Keywords that other optimisers have, and what psa calls them."""

from collections.abc import Mapping
from typing import Any

from psa.errors import InputError

_OWN_WORDS = {
    "x0 init initial_state initial_guess initial": "start=, or psa.Custom(..., initial=)",
    "workers n_jobs processes nproc num_workers threads parallel": "ranks=",
    "maxiter max_iter maxfun maxfev maxfevals max_evals n_iter niter iterations n_trials budget": "steps=",
    "timeout time_limit max_time maxtime seconds": "time=",
    "random_state rng random_seed": "seed=",
    "verbose disp updates show_progress_bar": "progress=True",
    "tol atol ftol xtol early_stopping niter_success": "stall=, or target=",
    "popsize pop_size population_size": "population=",
    "Tmax initial_temp T0": "initial_temperature=",
    "Tmin": "final_temperature=",
    "ftarget": "target=",
    "bounds": "psa.Custom(psa.Reals(lower, upper), cost)",
    "direction maximize maximise": "psa.Custom(..., maximize=True)",
    "args": "psa.Custom(..., args=)",
    "constraints": "psa.Custom(..., constraints=)",
    "integrality": "psa.Reals(..., integers=)",
    "polish": 'method="local", with start=',
}
_OWN_WORD_FOR = {foreign: own for words, own in _OWN_WORDS.items() for foreign in words.split()}


def refuse_foreign(keywords: Mapping[str, Any], progress: object, callback: object) -> None:
    for keyword in keywords:
        if keyword in _OWN_WORD_FOR:
            raise InputError(f"psa.solve has no {keyword}=; use {_OWN_WORD_FOR[keyword]}")
    if callable(progress):
        raise InputError("progress is True or False; a function that sees each new best is callback=")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}")
