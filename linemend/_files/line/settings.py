"""TOML settings as people type them, checked by pydantic and with every fault noted in plain words."""

import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from linemend._files.findings import Findings
from linemend._files.limits import MAX_SETTINGS_BYTES, MAX_SETTINGS_NESTING
from linemend._files.tables.text import read_text
from models.errors import InputError
from models.parsing.names import BadValue, fold, read_name, shown, unknown
from models.parsing.numbers import NumberReader

_MAX_MINUTES = 1e9
_TOO_DEEP = re.compile(
    rf"(?:[\[{{]\s*){{{MAX_SETTINGS_NESTING + 1}}}|(?:\.\s*[\w\"'-]+\s*){{{MAX_SETTINGS_NESTING + 1}}}"
)
_CURLY_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_BARE_VALUE = re.compile(
    r"(?m)^([ \t]*[\w-]+[ \t]*=[ \t]*)"
    r"((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d|\d+,\d+|True|False|TRUE|FALSE)(?=[ \t]*(?:#|$))"
)


def load_toml(path: Path, findings: Findings) -> dict[str, Any]:
    text = read_text(path, MAX_SETTINGS_BYTES, findings.cautions.append).replace("\xa0", " ")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        if not _TOO_DEEP.search(text):
            return _parsed(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: nested deeper than the limit of {MAX_SETTINGS_NESTING} levels")


def _parsed(text: str) -> dict[str, Any]:
    """A file that is not TOML may lack only straight quotes, or quotes round `12:00`, `7,5` or `True`."""
    with suppress(ValueError):
        return tomllib.loads(text)
    text = re.sub(r"(?m)^```\w*$", "", text)  # copied from a manual, with its fences
    return tomllib.loads(_BARE_VALUE.sub(r'\1"\2"', text.translate(_CURLY_QUOTES)))


class Settings(BaseModel):
    """One TOML table. A key that is not known is an error, so that a misspelt one cannot go unnoticed."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


Model = TypeVar("Model", bound=Settings)


class Section:
    """A place in a settings file, and where its faults go."""

    def __init__(self, where: str, findings: Findings, homes: Mapping[str, str] | None = None) -> None:
        """`homes` says where each key that is known elsewhere goes."""
        self.where = where
        self._findings = findings
        self._homes = homes or {}

    def within(self, title: str, homes: Mapping[str, str] | None = None) -> "Section":
        return Section(f"{self.where}: {title}", self._findings, {**self._homes, **(homes or {})})

    def refuse(self, fault: str) -> None:
        self._findings.errors.append(f"{self.where}: {fault}")

    def refuse_key(self, key: str, known: Collection[str], kind: str = "setting") -> None:
        home = self._homes.get(key)
        self.refuse(f"{key} is misplaced; move it {home}" if home else unknown(kind, key, known))

    def read(self, model: type[Model], values: Mapping[str, Any], context: object = None) -> Model | None:
        """Defaults stand in for bad values once they are noted. None if a required one is bad or missing."""
        keys = [field.alias or name for name, field in model.model_fields.items()]
        ours = {fold(key): key for key in keys if key not in values}
        values = {ours.pop(fold(key), key): value for key, value in values.items()}
        try:
            return model.model_validate(values, context=context)
        except ValidationError as failure:
            errors = failure.errors()
        for error in errors:
            self._note(error, keys)
        bad = {error["loc"][0] for error in errors}
        with suppress(ValidationError):
            return model.model_validate({k: v for k, v in values.items() if k not in bad}, context=context)
        return None

    def _note(self, error: ErrorDetails, keys: list[str]) -> None:
        key, value, details = str(error["loc"][0]), error["input"], error.get("ctx", {})
        match error["type"]:
            case "extra_forbidden":
                self.refuse_key(key, keys)
            case "missing":
                self.refuse(f"{key} is missing")
            case "value_error":
                self.refuse(f"{key} {details['error']}")
            case "literal_error":
                self.refuse(f"{key} must be {details['expected']}, not {shown(value)}")
            case "bool_type" | "bool_parsing":
                self.refuse(f"{key} must be true or false, not {shown(value)}")
            case "dict_type" if len(error["loc"]) == 1:
                self.refuse(f"{key} must be a table, not {shown(value)}")
            case "list_type" | "dict_type":
                self.refuse(f"write each of the {key} under its own [[{key}]], with double brackets")
            case _:
                self.refuse(f"{key} {shown(value)}: {error['msg']}")


def _minutes(value: Any) -> float:
    if isinstance(value, str):
        return NumberReader(None, None, ()).minutes(value, _MAX_MINUTES)
    if type(value) not in (int, float) or not 0 <= value <= _MAX_MINUTES:
        raise BadValue(f"must be a number of minutes from 0 to {_MAX_MINUTES:,.0f}, not {shown(value)}")
    return float(value)


def read_names(value: Any) -> tuple[str, ...]:
    """One name or a list of them. A plant's keyword may be `true` or `false` in JSON."""
    items = value if isinstance(value, list) else [value]
    return tuple(read_name(str(item).lower() if isinstance(item, bool) else item) for item in items)


def read_list(value: Any) -> tuple[str, ...]:
    """A list of names, which may have been typed as one text: `"M1, M2"`."""
    names = read_names(re.split("[,;|\uff0c\u3001]", value) if isinstance(value, str) else value)
    if not names:
        raise BadValue("is empty")
    return names


Name = Annotated[str, PlainValidator(read_name)]
Names = Annotated[tuple[str, ...], PlainValidator(read_list)]
Minutes = Annotated[float, PlainValidator(_minutes)]
