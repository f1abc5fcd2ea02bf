"""A TOML job file, with the lines of its keys for messages."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from psa.errors import InputError, unknown
from psa.io.text import read_text

_MAX_CHARACTERS = 4 * 2**20


class JobFile:
    def __init__(self, path: Path, text: str | None = None) -> None:
        """With its `text` given, the file need not be there."""
        if text is None:
            text = read_text(path, guess_code_page=False)
        self.path, self.text = path, text
        if len(text) > _MAX_CHARACTERS:
            raise InputError(f"{path}: larger than the limit of {_MAX_CHARACTERS >> 20} MB")
        self._lines = text.split("\n")
        try:
            self.content: dict[str, Any] = self._normalised(tomllib.loads(text))
        except RecursionError:
            raise InputError(f"{path}: nested too deeply") from None
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None

    def fault(self, key: str | None, cause: object, table: str = "") -> InputError:
        """An error at the line that sets `key`: within `table`, if that is given and has such a line."""
        numbered = list(enumerate(self._lines, 1))
        table_start = next((number for number, line in numbered if table and f"[{table}" in line.lower()), 0)
        spelling = "[-_]".join(map(re.escape, (key or "").split("_")))
        setting = re.compile(rf"""^[^#]*(?<![\w-]){spelling}["']?\s*[=\]]""", re.I)
        lines = [number for number, line in numbered[table_start:] + numbered if key and setting.match(line)]
        return InputError(f"{self.path}{f', line {lines[0]}' if lines else ''}: {cause}")

    def table(self, name: str) -> dict[str, Any]:
        table = self.content.get(name, {})
        if not isinstance(table, dict):
            raise self.fault(name, f"{name} must be a table, written [{name}]")
        return table

    def check_keys(self, given: Collection[str], known: Collection[str], table: str = "") -> None:
        for key in given:
            if key not in known:
                raise self.fault(key, unknown(f"{table} key".strip(), key, known), table)

    def _normalised(self, value: Any) -> Any:
        """Keys in lower case and with underscores, so that they can be spelt as the command's options are."""
        if isinstance(value, list):
            return [self._normalised(item) for item in value]
        if not isinstance(value, dict):
            return value
        table = {}
        for spelling, item in value.items():
            key = spelling.lower().replace("-", "_")
            if key in table:
                raise self.fault(key, f"{key} is given twice")
            table[key] = self._normalised(item)
        return table
