"""A rank that `ranks=` has started: see `psa.run.local_ranks`."""

import logging
import pickle
import socket
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from psa import api
from psa.core import signals
from psa.core.state import StateDict
from psa.errors import InputError, SearchError, Stopped, describe, log
from psa.parallel.current import current_world
from psa.parallel.world import SHARED_ERRORS
from psa.problems import BUILT_IN
from psa.results.result import run_behind
from psa.run.local_ranks import REQUEST, SOCKET
from psa.run.observer import Best


class _Caller(logging.Handler):
    """Rank 0's line to the program that waits."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        line = socket.socket(socket.AF_UNIX)
        line.connect(str(folder / SOCKET))
        self._connection, self._sending = Connection(line.detach()), threading.Lock()

    def send(self, kind: str, content: Any) -> None:
        with self._sending:  # the monitor's thread logs too
            self._connection.send((kind, content))

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", (record.levelno, record.getMessage()))

    def show(self, best: Best) -> bool:
        self.send("best", best)
        return bool(self._connection.recv())


def _unpickled(pickled: bytes) -> StateDict:
    try:
        request = pickle.loads(pickled)
    except Exception as error:
        raise InputError(f"the problem cannot be set up on other ranks: {describe(error)}") from None
    if isinstance(instance := request["problem"], dict):
        request["problem"] = BUILT_IN[instance["problem"]].from_dict(instance)
    return request


def main(folder: Path) -> None:
    signals.catch()
    sys.path[:], level, pickled = pickle.loads((folder / REQUEST).read_bytes())
    world = current_world()
    caller = _Caller(folder) if world.rank == 0 else None
    log.setLevel(level)
    log.handlers, log.propagate = [caller or logging.NullHandler()], False
    run: Any = None
    ending: StateDict = {"error": None}
    try:
        request = world.together(lambda: _unpickled(pickled))
        callback = {"callback": caller.show if caller else bool} if request["has_callback"] else {}
        run = getattr(api, request["work"])(problem=request["problem"], **request["arguments"], **callback)
    except (InputError, SearchError, Stopped) as error:
        run = (result := getattr(error, "result", None)) and run_behind(result)
        name = next(name for name, kind in SHARED_ERRORS.items() if isinstance(error, kind))
        ending = {"error": name, "message": str(error)}
    if caller:
        caller.send("ending", ending | {"content": run and run.content, "output": run and run.result.output})
    signals.ignore()
    world.leave(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
