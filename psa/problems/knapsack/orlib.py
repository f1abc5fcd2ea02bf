"""The reader of the OR-Library's two layouts."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from psa.errors import InputError, unknown
from psa.io.text import lines_of, read_text
from psa.problems.small import MAX_NUMBER, Floats

log = logging.getLogger("psa")

MAX_ITEMS = 100_000
MAX_WEIGHTS = 1_000_000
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
    instances = list(_instances(path, _COMMENT.sub("", read_text(path, max_bytes=_MAX_BYTES))))
    if wanted is None:
        if len(instances) > 1:
            log.warning("%s holds %d instances; this is the first (see --instance)", path, len(instances))
        return instances[0]
    if re.fullmatch("[0-9]{1,9}", str(wanted)):
        if int(wanted) >= len(instances):
            raise InputError(
                f"{path}: there is no instance {wanted}; they count from 0 to {len(instances) - 1}"
            )
        return instances[int(wanted)]
    by_name = {instance.name.upper(): instance for instance in instances}
    if (name := str(wanted).upper().removesuffix(".DAT")) not in by_name:
        raise InputError(f"{path}: {unknown('instance', name, by_name)}")
    return by_name[name]


def _instances(path: Path, text: str) -> Iterator[Instance]:
    prose, *named = _NAME.split(text)
    line = 1 + prose.count("\n")
    for name, body in zip(named[::2], named[1::2], strict=True):
        reader = _Numbers(path, body, line)
        yield reader.capacities_first(name)
        reader.expect_end()
        line += body.count("\n")
    if named:
        return
    # Lines of words above the numbers are a title. The first line of numbers tells the layout.
    first = _LINE_OF_NUMBERS.search(text)
    start, opening = (first.start(), len(first[0].split(maxsplit=3))) if first else (len(text), 1)
    reader = _Numbers(path, text[start:], 1 + text.count("\n", 0, start))
    if opening == 2:
        yield reader.capacities_first(path.stem)
    elif opening == 3:
        yield reader.capacities_last(path.stem)
    else:
        count = reader.count("the number of instances", 10**6)
        for index in range(count):
            yield reader.capacities_last(path.stem + f"-{index}" * (count > 1))
    reader.expect_end()


class _Numbers:
    def __init__(self, path: Path, text: str, first_line: int) -> None:
        self._path, self._line = path, first_line
        lines = enumerate(lines_of(text), first_line)
        self._words = ((number, word[0]) for number, line in lines for word in re.finditer(r"\S+", line))

    def capacities_first(self, name: str) -> Instance:
        """As in mknap2. The known optimum at the end is not used."""
        constraints, items = (
            self.count("the number of constraints", MAX_WEIGHTS),
            self.count("the number of items", MAX_ITEMS),
        )
        self._check_size(items, constraints)
        profits, capacities = self._take("a profit", items), self._take("a capacity", constraints)
        weights = self._take("a weight", items * constraints).reshape(constraints, items)
        self._take("the optimum, or 0", 1)
        return Instance(name, profits, weights, capacities)

    def capacities_last(self, name: str) -> Instance:
        """As in mknap1 and mknapcb."""
        items, constraints = (
            self.count("the number of items", MAX_ITEMS),
            self.count("the number of constraints", MAX_WEIGHTS),
        )
        self._check_size(items, constraints)
        self._take("the optimum, or 0", 1)
        profits, weights = self._take("a profit", items), self._take("a weight", items * constraints)
        return Instance(
            name, profits, weights.reshape(constraints, items), self._take("a capacity", constraints)
        )

    def count(self, what: str, most: int) -> int:
        number = self._take(what, 1)[0]
        if not (1 <= number <= most and number.is_integer()):
            raise self._fault(f"{what} must be a whole number from 1 to {most:,}, not {number:g}")
        return int(number)

    def expect_end(self) -> None:
        self._line, word = next(self._words, (self._line, ""))
        if word:
            raise self._fault(f"found {word[:20]!r} where the instance should be over")

    def _check_size(self, items: int, constraints: int) -> None:
        if items * constraints > MAX_WEIGHTS:
            raise self._fault(f"{items * constraints:,} weights; the limit is {MAX_WEIGHTS:,}")

    def _take(self, what: str, count: int) -> Floats:
        taken = np.empty(count)
        for place in range(count):
            self._line, word = next(self._words, (self._line, ""))
            if (
                not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", word)
                or float(word) > MAX_NUMBER
            ):
                found = repr(word[:20]) if word else "no more numbers"
                raise self._fault(f"expected {what}, from 0 to {MAX_NUMBER:g}, and found {found}")
            taken[place] = float(word)
        return taken

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}, line {self._line}: {cause}")
