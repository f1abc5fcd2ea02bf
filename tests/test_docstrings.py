"""The docstrings, from which the API reference is made, explain every public argument and attribute."""

import dataclasses
import inspect
import re

import pytest
from helpers import ROOT

import psa

KEPT = "".join(file.read_text() for file in (ROOT / "tests/kept").glob("public*.txt"))
METHODS = set(re.findall(r"^psa\.(\w+\.\w+)\(", KEPT, re.M))
RECORDS = ["InputError", "Result", "SearchError"]  # psa constructs these
CALLED = sorted({*psa.__all__, *METHODS} - {"__version__", *RECORDS})


def named(name):
    owner, _, member = name.partition(".")
    return getattr(getattr(psa, owner), member) if member else getattr(psa, owner)


def section(value, title):
    """From its own docstring, not from one that it inherits."""
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", inspect.cleandoc(value.__doc__ or ""), re.M)
    return found[1] if found else ""


def explained(value, title):
    return re.findall(r"^    \**(\w+): \S", section(value, title), re.M)


@pytest.mark.parametrize("name", CALLED)
def test_arguments_and_results_are_explained(name):
    value = named(name)
    signature = inspect.signature(value)
    assert explained(value, "Args") == [one for one in signature.parameters if one != "self"]
    if not isinstance(value, type):
        assert bool(section(value, "Returns")) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", RECORDS)
def test_attributes_are_explained(name):
    value = named(name)
    names = [one.name for one in dataclasses.fields(value)] if value is psa.Result else value.__annotations__
    assert explained(value, "Attributes") == [one for one in names if not one.startswith("_")]
