"""Taking typed settings from a TOML table, and noting every bad or unknown one."""

import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from linemend._files.findings import Findings
from linemend._files.limits import MAX_SETTINGS_BYTES, MAX_SETTINGS_NESTING
from linemend._files.text import read_text
from models.errors import InputError
from models.telemetry.names import BadValue, read_name, shown, unknown

Value = TypeVar("Value")
Default = TypeVar("Default")
_MAX_MINUTES = 1e9
_TOO_DEEP = re.compile(
    rf"(?:[\[{{]\s*){{{MAX_SETTINGS_NESTING + 1}}}|(?:\.\s*[\w\"'-]+\s*){{{MAX_SETTINGS_NESTING + 1}}}"
)


def load_toml(path: Path, findings: Findings) -> dict[str, Any]:
    text = read_text(path, MAX_SETTINGS_BYTES, findings.cautions.append).replace("\xa0", " ")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        if not _TOO_DEEP.search(text):
            return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: nested deeper than the limit of {MAX_SETTINGS_NESTING} levels")


class TomlTable:
    def __init__(self, values: dict[str, Any], where: str, findings: Findings) -> None:
        self.values = values
        self._where = where
        self._findings = findings

    def refuse(self, fault: str) -> None:
        self._findings.errors.append(f"{self._where}: {fault}")

    def allow(
        self, keys: Collection[str], homes: dict[str, str] | None = None, kind: str = "setting"
    ) -> None:
        """Refuse other keys. `homes` says where each key that belongs elsewhere goes."""
        for key in self.values:
            if key not in keys:
                home = (homes or {}).get(key)
                self.refuse(f"{key} is misplaced; move it {home}" if home else unknown(kind, key, keys))

    def get(
        self, key: str, convert: Callable[[Any], Value], default: Default, required: bool = False
    ) -> Value | Default:
        """The default stands in for a missing value, and for a bad one once it is noted."""
        if key in self.values:
            try:
                return convert(self.values[key])
            except BadValue as error:
                self.refuse(f"{key} {error}")
        elif required:
            self.refuse(f"{key} is missing")
        return default

    def table(self, key: str, title: str | None = None) -> "TomlTable":
        file = self._where.rpartition(": [")[0] or self._where
        return TomlTable(self.get(key, _table, {}), f"{file}: [{title or key}]", self._findings)

    def tables(self, key: str) -> list["TomlTable"]:
        entries = self.values.get(key, [])
        if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
            self.refuse(f"write each of the {key} under its own [[{key}]], with double brackets")
            return []
        return [
            TomlTable(entry, f"{self._where}: [[{key}]] {shown(entry.get('id', number))}", self._findings)
            for number, entry in enumerate(entries, 1)
        ]


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadValue(f"must be a table, not {shown(value)}")
    return value


def minutes(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value <= _MAX_MINUTES:
        raise BadValue(f"must be a number of minutes from 0 to {_MAX_MINUTES:,.0f}, not {shown(value)}")
    return float(value)


def names(value: Any) -> tuple[str, ...]:
    """One name or a list of them. A plant's keyword may be `true` or `false` in JSON."""
    items = value if isinstance(value, list) else [value]
    return tuple(read_name(str(item).lower() if isinstance(item, bool) else item) for item in items)


def one_of(choices: Collection[str]) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise BadValue(f"must be {' or '.join(map(shown, choices))}, not {shown(value)}")
        return value

    return convert
