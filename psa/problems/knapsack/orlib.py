"""The reader of the OR-Library's two layouts."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from psa.core.arrays import MAX_NUMBER, Floats
from psa.errors import InputError, blaming, log, unknown
from psa.io.numbers import is_plain_number
from psa.io.text import read_text
from psa.io.tokeniser import Words

MAX_ITEMS = 100_000
MAX_WEIGHTS = 1_000_000
_LIMITS = {"items": MAX_ITEMS, "constraints": MAX_WEIGHTS}
_MAX_BYTES = 32 * 2**20
_COMMENT = re.compile(r"//.*|#.*|^[ \t]*\+{3,}[ \t]*$", re.MULTILINE)
_NAME = re.compile(r"^[ \t]*problem[ \t]+(\S+?)(?:\.dat)?[ \t]*$", re.IGNORECASE | re.MULTILINE)
_LINE_OF_NUMBERS = re.compile(r"^(?!.*[^\W\d_]).*\S.*", re.MULTILINE)


class Instance(NamedTuple):
    name: str
    profits: Floats
    weights: Floats
    capacities: Floats


def read_orlib(path: Path, wanted: str | int | None) -> Instance:
    """`wanted` is a name, or an index from 0."""
    text = _COMMENT.sub("", read_text(path, max_bytes=_MAX_BYTES))
    with blaming(path):
        instances = list(_instances(path.stem, text))
    if wanted is None and len(instances) > 1:
        log.warning("%s holds %d instances; this is the first (see --instance)", path, len(instances))
    name = "0" if wanted is None else str(wanted)
    if re.fullmatch("[0-9]{1,9}", name):
        if int(name) >= len(instances):
            last = len(instances) - 1
            raise InputError(f"{path}: there is no instance {name}; they count from 0 to {last}")
        return instances[int(name)]
    by_name = {instance.name.upper(): instance for instance in instances}
    if (name := name.upper().removesuffix(".DAT")) not in by_name:
        raise InputError(f"{path}: {unknown('instance', name, by_name)}")
    return by_name[name]


def _instances(stem: str, text: str) -> Iterator[Instance]:
    prose, *named = _NAME.split(text)
    line = 1 + prose.count("\n")
    for name, body in zip(named[::2], named[1::2], strict=True):
        reader = _Numbers(body, first_line=line)
        yield reader.capacities_first(name)
        reader.expect_end()
        line += body.count("\n")
    if named:
        return
    # Lines of words above the numbers are a title. The first line of numbers tells the layout.
    first = _LINE_OF_NUMBERS.search(text)
    start, opening = (first.start(), len(first[0].split(maxsplit=3))) if first else (len(text), 1)
    reader = _Numbers(text[start:], first_line=1 + text.count("\n", 0, start))
    if opening == 2:
        yield reader.capacities_first(stem)
    elif opening == 3:
        yield reader.capacities_last(stem)
    else:
        count = reader.count("the number of instances", 10**6)
        for index in range(count):
            yield reader.capacities_last(f"{stem}-{index}" if count > 1 else stem)
    reader.expect_end()


class _Numbers(Words):
    def capacities_first(self, name: str) -> Instance:
        """As in mknap2. The known optimum at the end is not used."""
        constraints, items = self._sizes("constraints", "items")
        profits, capacities = self._numbers("a profit", items), self._numbers("a capacity", constraints)
        weights = self._numbers("a weight", items * constraints).reshape(constraints, items)
        self._numbers("the optimum, or 0", 1)
        return Instance(name, profits, weights, capacities)

    def capacities_last(self, name: str) -> Instance:
        """As in mknap1 and mknapcb."""
        items, constraints = self._sizes("items", "constraints")
        self._numbers("the optimum, or 0", 1)
        profits = self._numbers("a profit", items)
        weights = self._numbers("a weight", items * constraints).reshape(constraints, items)
        return Instance(name, profits, weights, self._numbers("a capacity", constraints))

    def count(self, what: str, most: int) -> int:
        number = self._numbers(what, 1)[0]
        if not (1 <= number <= most and number.is_integer()):
            raise self.fault(f"{what} must be a whole number from 1 to {most:,}, not {number:g}")
        return int(number)

    def expect_end(self) -> None:
        if word := self.take():
            raise self.fault(f"found {word[:20]!r} where the instance should be over")

    def _sizes(self, *nouns: str) -> tuple[int, int]:
        first, second = (self.count(f"the number of {noun}", _LIMITS[noun]) for noun in nouns)
        if first * second > MAX_WEIGHTS:
            raise self.fault(f"{first * second:,} weights; the limit is {MAX_WEIGHTS:,}")
        return first, second

    def _numbers(self, what: str, count: int) -> Floats:
        taken = np.empty(count)
        for place in range(count):
            word = self.take()
            if not (word.isascii() and is_plain_number(word) and 0 <= float(word) <= MAX_NUMBER):
                found = repr(word[:20]) if word else "no more numbers"
                raise self.fault(f"expected {what}, from 0 to {MAX_NUMBER:g}, and found {found}")
            taken[place] = float(word)
        return taken
