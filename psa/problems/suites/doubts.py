"""What is legal in a model, but seldom what was meant."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

from psa.problems.suites.parameters import Parameter, number_in


def about_values(parameter: Parameter, listed: int) -> Iterator[str]:
    if listed > len(parameter.values):
        yield f"{parameter.name!r} lists a value twice, and it counts once"
    names = (name for value in parameter.values for name in value.names if "#" in name)
    if commented := next((name for name in names if re.search(r"\s#|^#\s", name)), None):
        yield f"{parameter.name!r} has the value {commented[:40]!r}: a # within a line begins no comment"


def numbers_ordered_as_text(pairs: Iterable[tuple[str, str]]) -> tuple[str, str] | None:
    """Two texts that look like numbers, in the alphabet's order: if possible, two that it puts wrongly."""
    found = None
    for first, second in map(sorted, pairs):
        low, high = number_in(first), number_in(second)
        if low is not None and high is not None:
            if low > high:
                return first, second
            if first != second:
                found = found or (first, second)
        elif _padded(first) > _padded(second):  # as 16GB and 8GB, or 1.10.0 and 1.9.2
            return first, second
    return found


def versions_ordered_as_numbers(parameter: Parameter) -> tuple[str, str] | None:
    """An earlier and a later version, such as 3.9 and 3.10, of which the later is not the greater number."""
    words = set(parameter.words)
    texts = [value.names[0] for value in parameter.values if value.names[0] not in words]
    if not all(re.fullmatch(r"[0-9]{1,9}(\.(0|[1-9][0-9]{0,8}))?", text) for text in texts):
        return None
    versions = sorted(texts, key=_padded)
    # 1.5 and 1.25 are fractions, unless they are listed as versions would be.
    listed_as_versions = texts in (versions, versions[::-1]) and texts != sorted(texts, key=Fraction)
    for earlier, later in pairwise(versions):
        is_version = later.endswith("0") or (listed_as_versions and not later.startswith("0"))
        if is_version and "." in earlier and Fraction(earlier) >= Fraction(later):
            return earlier, later
    return None


def _padded(text: str) -> str:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(40), text)
