"""A new general method is one new file and one line."""

import re
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from searches import problems

import psa
from psa.methods.registry import METHODS, Method


def test_the_architecture_pages_method_runs_on_every_problem_with_a_move(monkeypatch):
    source = re.search(r"```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1]
    Path("quench.py").write_text(source)
    monkeypatch.syspath_prepend(".")
    monkeypatch.setitem(METHODS, "quench", Method("move", "quench:quench"))
    for name in ("array", "routes", "knapsack", "order"):
        result = psa.solve(problems()[name][0], method="quench", temperature=0.01, steps=500)
        assert (result.method, result.feasible, result.steps) == ("quench", True, 500)
    with pytest.raises(psa.InputError, match="quench does not suit"):
        psa.solve(problems()["front"][0], method="quench")
    del sys.modules["quench"]
