"""The `encoding` of a problem's `read`, which serves every file that is read for that problem."""

import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

from psa.core.parameters import Option
from psa.core.problem import Problem
from psa.core.state import Values
from psa.io.text import decoding

P = ParamSpec("P")
AnyProblem = TypeVar("AnyProblem", bound=Problem)

FileEncoding = Annotated[str | None, Option("Of the files that are not Unicode, such as cp1252.", "NAME")]


def with_file_encoding(read: Callable[P, AnyProblem]) -> Callable[P, AnyProblem]:
    """Puts the keyword `encoding` into effect."""

    @wraps(read)
    def read_decoded(*arguments: P.args, **options: P.kwargs) -> AnyProblem:
        encoding: Any = options.get("encoding")
        with decoding(encoding):
            problem = read(*arguments, **options)
        problem.file_encoding = encoding
        return problem

    return read_decoded


def read_solution(problem: Problem, path: str | os.PathLike[str]) -> Values:
    with decoding(problem.file_encoding):
        return problem.read_solution(Path(path))
