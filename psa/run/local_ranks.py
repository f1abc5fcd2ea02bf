"""`ranks=` in a program that no launcher has started: it starts ranks of its own, and waits for them.

The request goes to them in a file, and rank 0 reports back through a socket. Both lie in a folder that only
the user can enter, so the pickles in them are psa's own.
"""

import io
import marshal
import pickle
import socket
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from psa.core import signals
from psa.core.problem import Problem
from psa.core.state import StateDict
from psa.errors import InputError, SearchError, Stopped, describe, log
from psa.parallel.launch import run_module
from psa.parallel.world import SHARED_ERRORS
from psa.problems.plugin.functions import is_users
from psa.problems.plugin.problem import Custom
from psa.results.result import Result, StoredRun
from psa.run.observer import Best, Callback, asks_to_stop

REQUEST, SOCKET = "request", "socket"


def on_local_ranks(
    ranks: int, work: str, problem: Problem, arguments: StateDict, callback: Callback | None = None
) -> Result:
    """`work` names the function of `psa.api` that the ranks call, with the problem and the arguments."""
    instance = problem if isinstance(problem, Custom) else {"problem": problem.name, **problem.to_dict()}
    request = {"work": work, "problem": instance, "arguments": arguments, "has_callback": bool(callback)}
    with tempfile.TemporaryDirectory(prefix="psa") as folder, socket.socket(socket.AF_UNIX) as listener:
        Path(folder, REQUEST).write_bytes(
            pickle.dumps((sys.path, log.getEffectiveLevel(), _pickled(request)))
        )
        listener.bind(str(Path(folder, SOCKET)))
        listener.listen()
        reports = _Reports(listener, callback)
        with signals.caught():
            code = run_module(ranks, ["psa.worker", folder], reports.take)
            while reports.take(0):
                pass
            was_signalled = signals.stop_requested()
    ending = reports.ending
    if ending is None:
        raise (
            Stopped("stopped while starting")
            if was_signalled
            else SearchError(f"the ranks ended with code {code}")
        )
    result = ending["content"] and StoredRun(problem, ending["content"], ending["output"]).result
    error: Any = SHARED_ERRORS[ending["error"]](ending["message"]) if ending["error"] else None
    if reports.failure and not error:
        error = SearchError(f"the callback failed: {describe(reports.failure)}")
    if error:
        error.result = result
        raise error from reports.failure
    return result


class _Reports:
    """What rank 0 sends: notices for the log, bests for the callback, and at last how the run has ended."""

    def __init__(self, listener: socket.socket, callback: Callback | None) -> None:
        self._listener, self._callback = listener, callback
        self._connection: Connection | None = None
        self.ending: StateDict | None = None
        self.failure: Exception | None = None  # of the callback

    def take(self, seconds: float) -> bool:
        """Wait for one report, and say whether it came."""
        if not wait([self._connection or self._listener], seconds):
            return False
        if self._connection is None:
            self._connection = Connection(self._listener.accept()[0].detach())
            return True
        try:
            kind, content = self._connection.recv()
            if kind == "best":
                self._connection.send(self._is_enough(content))
        except (EOFError, OSError):
            self._connection.close()
            self._connection = None
            return False
        if kind == "log":
            log.log(content[0], "%s", content[1])
        self.ending = content if kind == "ending" else self.ending
        return True

    def _is_enough(self, best: Best) -> bool:
        assert self._callback
        try:
            return asks_to_stop(self._callback, best)
        except Exception as error:
            self.failure = error
            return True


def _pickled(request: StateDict) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            """cloudpickle may drop the name of a function's file, which messages need."""
            is_code = isinstance(value, types.CodeType)
            return (marshal.loads, (marshal.dumps(value),)) if is_code else super().reducer_override(value)

    def dumps() -> bytes:
        Pickler(content := io.BytesIO()).dump(request)
        return content.getvalue()

    with suppress(Exception), _users_modules_by_value(cloudpickle):
        return dumps()
    try:
        return dumps()
    except Exception as error:
        remedy = "open files and connections inside the functions, or start the script with mpiexec"
        raise InputError(f"the problem cannot be sent to other ranks ({error}); {remedy}") from None


@contextmanager
def _users_modules_by_value(cloudpickle: Any) -> Iterator[None]:
    """A rank that imported such a module afresh would miss what the program has changed in it."""
    files = {
        module: vars(module).get("__file__")
        for name, module in list(sys.modules.items())
        if _is_named(module, name)
    }
    already = cloudpickle.list_registry_pickle_by_value()
    own = [
        one
        for one, file in files.items()
        if file and file.endswith(".py") and is_users(file) and one.__name__ not in already
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_named(module: object, name: str) -> bool:
    return type(module) is types.ModuleType and module.__name__ == name != "__main__"
