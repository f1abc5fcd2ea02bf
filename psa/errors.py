"""The two ways in which psa fails, the way in which it is interrupted, and the log for its notices."""

import logging
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

log = logging.getLogger("psa")


class InputError(ValueError):
    """The request cannot be honoured. The message says why, in the user's terms.

    Attributes:
        result: The `Result` with the best so far, if a plug-in's function has failed during a search. Else
            None.
    """

    result: Any = None


class SearchError(RuntimeError):
    """A rank failed. Every rank raises this, with the same message.

    Attributes:
        result: The `Result` with the best so far, or None if there is none.
    """

    result: Any = None


class Stopped(KeyboardInterrupt):
    """A signal has ended some long work. Like Ctrl-C, it passes every `except Exception`."""

    on_every_rank = False


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Puts the name of a file before any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}{',' if str(error).startswith('line ') else ':'} {error}") from None


def describe(error: BaseException) -> str:
    """An unexpected exception in one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    nearest = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return InputError(f"unknown {what} {name!r}{hint}; choose from {', '.join(names)}")
