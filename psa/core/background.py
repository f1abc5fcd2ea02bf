"""A library's long call that cannot be cut into pieces, made so that a signal need not wait for it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from psa.core import phases

T = TypeVar("T")

_QUICK, _NAP = 0.1, 0.01  # seconds


def in_background(doing: str, call: Callable[[], T]) -> T:
    """The call must release Python's lock. If the wait for it is stopped, it runs on unheeded."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, name=f"psa: {doing}", daemon=True)
    with phases.aside(doing):
        thread.start()
        thread.join(_QUICK)
        while thread.is_alive():
            time.sleep(_NAP)
    return outcome.result()
