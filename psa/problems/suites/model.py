"""The one model type, built by a program or read from a file."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Self

from psa.core.parameters import Rule
from psa.errors import InputError, blaming
from psa.io.text import STANDARD_INPUT, decoding, read_text
from psa.problems.suites.doubts import about_values
from psa.problems.suites.parameters import MAX_VALUES, Names, Value
from psa.problems.suites.parsed import ParameterGroup, ParsedModel, show_notices

MAX_BYTES = 16 * 2**20
_MOST_LISTED = 1_000_000  # values of one parameter, with their repetitions

# The parsers and the SAT solver are imported where they are used, so that `import psa` stays quick.


class Model:
    """Named parameters with their values, and the constraints that every test must obey.

    Args:
        parameters: Each name's values. A value is shown as `str` gives it; a text that begins with ~ is a
            negative value.
        constraints: A text in PICT's language, or a list of them. The last semicolon may be left out.
        relations: Pairs of a list of names and a strength, at which those are covered as well.

    Raises:
        InputError: The model is malformed, or its constraints allow no test.
    """

    def __init__(
        self,
        parameters: Mapping[str, Iterable[Any]],
        constraints: str | Iterable[str] = (),
        *,
        relations: Iterable[tuple[Sequence[str], int]] = (),
    ) -> None:
        from psa.problems.suites.constraints import Translator

        if not isinstance(parameters, Mapping):
            raise InputError("parameters must map each name to its values, as in {'size': [1, 2]}")
        names = Names(case_sensitive=False)
        parsed = ParsedModel(names.parameters)
        for name, values in parameters.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"the values of {name!r} must be a list, not {values!r}")
            listed = [_value(str(value)) for value in islice(values, _MOST_LISTED + 1)]
            if len(listed) > _MOST_LISTED:
                raise InputError(f"{name!r} has more than the limit of {MAX_VALUES:,} values")
            names.add(str(name), listed)
            parsed.notices += about_values(names.parameters[-1], len(listed))
        for members, strength in relations:
            columns = tuple(sorted({names.column(member) for member in members}))
            strength = Rule(int, 1, len(columns)).checked("a relation's strength", strength)
            parsed.relations.append(ParameterGroup(columns, strength))
        ended = (text.rstrip().removesuffix(";") + ";" for text in _texts(constraints) if text.strip())
        Translator("PICT", names, parsed).add_constraints("\n".join(ended))
        self.parsed = _checked(parsed)  # for psa itself, and no part of the public interface
        show_notices(parsed.notices, "")

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        separator: str = ",",
        alias_separator: str = "|",
        negative_prefix: str = "~",
        case_sensitive: bool = False,
        encoding: str | None = None,
        constraints: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Read a PICT, ACTS, CASA or DIMACS model. They are told apart by content.

        Args:
            path: The file, or "-" for standard input.
            separator: Between the values of a PICT model.
            alias_separator: Between the names of one value in a PICT model.
            negative_prefix: Before a negative value in a PICT model.
            case_sensitive: Whether letter case counts in a PICT model.
            encoding: The code page of files that are not Unicode, such as "cp1252".
            constraints: The file of a CASA model's clauses. By default it is the .constraints file beside it.

        Returns:
            The model, for a `Suite`.

        Raises:
            InputError: A file is unreadable or malformed, or the constraints allow no test.
        """
        from psa.problems.suites import acts, casa, dimacs, pict

        punctuation = pict.Punctuation(separator, alias_separator, negative_prefix)
        path = blamed = STANDARD_INPUT if path == "-" else Path(path)
        with decoding(encoding):
            text = read_text(path, guess_code_page=False, max_bytes=MAX_BYTES)
        is_casa = casa.is_casa(text)
        with blaming(path):
            _refuse_other_formats(text)
            if is_casa:
                parsed = casa.read_casa(text)
            elif constraints is not None:
                raise InputError("--constraints is for a CASA model; this one holds its own constraints")
            elif dimacs.is_dimacs(text):
                parsed = dimacs.read_dimacs(text)
            elif acts.is_acts(text):
                parsed = acts.read_acts(text)
            else:
                parsed = pict.read_pict(text, punctuation, case_sensitive)
        parsed.kept[:] = [row._replace(source=f"{path.name}, {row.source}") for row in parsed.kept]
        if is_casa and (
            clauses := casa.constraints_beside(path) if constraints is None else Path(constraints)
        ):
            with decoding(encoding):
                text, blamed = read_text(clauses, max_bytes=MAX_BYTES), clauses
            with blaming(clauses):
                casa.add_clauses(parsed, text)
        parsed.name, parsed.encoding = path.name, encoding
        model = cls.__new__(cls)
        with blaming(blamed):
            model.parsed = _checked(parsed)
        show_notices(parsed.notices, f"{path}, ")
        return model

    @property
    def parameters(self) -> dict[str, list[str]]:
        """Each parameter's values as text, by its name."""
        return {one.name: [value.label for value in one.values] for one in self.parsed.parameters}


class RestoredModel(Model):
    """A model from a run file."""

    def __init__(self, json_text: bytes, name: str) -> None:
        self.parsed = ParsedModel.from_json(json_text)
        self.parsed.name = name


def _value(text: str) -> Value:
    return Value((text[1:],), "~") if text.startswith("~") else Value((text,))


def _texts(constraints: Any) -> list[str]:
    is_many = isinstance(constraints, Iterable) and not isinstance(constraints, str)
    given = list(constraints) if is_many else [constraints]
    if any(map(callable, given)):
        raise InputError(
            "a Model's constraints are text in PICT's language; for functions, use psa.cases(..., where=...)"
        )
    if not (is_many or isinstance(constraints, str)):
        raise InputError(f"constraints must be text in PICT's language, or a list of it, not {constraints!r}")
    return list(map(str, given))


def _refuse_other_formats(text: str) -> None:
    if re.match(r"\s*<(\?xml|System\b)", text):
        raise InputError("ACTS's XML format is not supported; save the model as text")
    if all(re.search(rf"(?m)^[ \t]*{line}[ \t]*$", text) for line in (r"Model\s+\S+", r"Parameters\s*:")):
        raise InputError("the CTWedge format is not supported; export the model for ACTS or PICT")


def _checked(parsed: ParsedModel) -> ParsedModel:
    if not parsed.parameters:
        raise InputError("the model has no parameters")
    if parsed.constraints:
        from psa.problems.suites.reasoning import Reasoner

        if conflict := Reasoner(parsed).conflict():
            verb = "can never hold" if len(conflict) == 1 else "contradict each other"
            raise InputError(f"no test is possible: {' and '.join(conflict)} {verb}")
    return parsed
