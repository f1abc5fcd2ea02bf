import gc

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # as the command does: compiling makes many objects and little garbage
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def with_a_fixed_seed(monkeypatch):
    """For the runs in this process that name none."""
    monkeypatch.setattr("psa.api.randbits", lambda bits: 1)
