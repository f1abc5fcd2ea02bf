import gc
import signal

import pytest
from helpers import SEED
from hypothesis import settings

from psa.core import signals

gc.set_threshold(100_000)  # as the command does: compiling makes many objects and little garbage
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def with_a_fixed_seed(monkeypatch):
    """For the runs in this process that name none. `helpers.seeded` does the same for commands."""
    monkeypatch.setattr("psa.api.randbits", lambda bits: SEED)


@pytest.fixture(autouse=True)
def with_signal_handlers_put_back():
    """A command that runs in this process catches signals for good, so one would stop all later runs."""
    handlers = {number: signal.getsignal(number) for number in (*signals.STOP_SIGNALS, signal.SIGCONT)}
    yield
    for number, handler in handlers.items():
        if signal.getsignal(number) is not handler:
            signal.signal(number, handler)
    signals._received.clear()
