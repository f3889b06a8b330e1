"""One record under our field names, and its values as ids, keywords, times and counts."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from models.line import Line
from models.parsing.names import BadValue, as_known, is_plain_name, read_name, shown, unknown, whole_code
from models.parsing.numbers import NumberReader, is_bare
from models.parsing.time_reader import TimeReader
from models.parsing.units import time_unit
from models.telemetry.change_feeds import Change
from models.telemetry.event_times import EventTimes
from models.telemetry.remarks import Remarks
from models.telemetry.vocabulary import KEYWORDS

MAX_VISITS = 1_000
_OUR_TYPES = tuple(KEYWORDS["type"])
_MOST_UNITS = 1e12
_A_YEAR = 525_600
_MINUTES_AND_SECONDS = re.compile(r"(?<![hm:])mm?:ss", re.IGNORECASE)
_PIECES = re.compile(r" ?(?:pcs?|ea|units?|st(?:k|ück)?|个|個|개)\.?$", re.IGNORECASE)
_DISAGREEMENT_MINUTES, _DISAGREEMENT_SHARE = 2.0, 0.25


def machine_problem(line: Line, machine: str, operation: str | None) -> str | None:
    """Why this machine cannot be the one meant, if it cannot."""
    served = line.operations_of.get(machine)
    if served is None:
        known = line.operation(operation).machines if operation in line.position else line.machines
        return unknown("machine", machine, known)
    if operation not in served and operation in line.position:
        owners = " and ".join(map(shown, served))
        return f"machine {shown(machine)} belongs to operation {owners}, not {shown(operation)}"
    return None


@dataclass(slots=True)
class Record:
    """Every method raises BadValue for a value that is missing or cannot be used."""

    line: Line
    times: TimeReader
    source_times: EventTimes
    numbers: NumberReader
    remarks: Remarks
    headers: Mapping[str, str]
    """The plant's name for each of our fields that the record has a place for, filled or not."""
    fields: dict[str, Any]
    """The filled ones."""
    source: str
    change: Change | None = None
    is_period: bool = False
    """Set once it has been read as a run or a downtime."""

    def doubt(self, kind: str, text: str) -> None:
        self.remarks.doubt(kind, self.source, text)

    def has_time(self, field: str) -> bool:
        return field in self.fields or f"{field}_clock" in self.fields

    def time(self, field: str, after: float | None = None, before: float | None = None) -> float:
        return self.source_times.read(self.fields, field, after, before, self.is_ours)

    @property
    def is_from_feed(self) -> bool:
        return self.change is not None and self.change.is_feed

    @property
    def is_ours(self) -> bool:
        """It is one of linemend's own messages, and no row of a database."""
        return not self.is_from_feed and self.fields.get("type") in _OUR_TYPES

    def end(self, start: float) -> float | None:
        """The finish or, in a file with no place for one, the start plus the duration."""
        if self.has_time("finish"):
            finish = self.time("finish", after=start)
            if finish < start:
                raise BadValue("its finish is before its start")
            self._compare_duration(finish - start)
            return finish
        if "finish" in self.headers or "duration" not in self.fields:
            return None
        unit, value = time_unit(self.headers["duration"]), self.fields["duration"]
        if unit is None and is_bare(str(value)):
            header = self.headers["duration"]
            self.doubt(
                "duration with no unit",
                f"{shown(header)} names no unit, and is read as minutes; "
                f"if it is not, call it {shown(header + ' (h)')} or {shown(header + ' (s)')}",
            )
        return start + self._duration(unit)

    def name(self, field: str) -> str:
        value = self._required(field)
        if type(value) is str and is_plain_name(value) and field not in self.line.mapping.values:
            return value
        try:
            return read_name(value) if field in ("lot", "by") else self.line.mapping.name(field, value)
        except BadValue as error:
            raise BadValue(f"{field} {error}") from None

    def named_line(self) -> str | None:
        return as_known(self.name("line"), (self.line.id,)) if "line" in self.fields else None

    def lot(self) -> str:
        return as_known(self.name("lot"), self.remarks.lots)

    def operation(self) -> str:
        operation = as_known(self.name("operation"), self.line.position)
        if operation not in self.line.position:
            raise BadValue(unknown("operation", operation, self.line.position))
        return operation

    def machine(self, operation: str | None = None) -> str:
        machine = as_known(self.name("machine"), self.line.operations_of)
        if problem := machine_problem(self.line, machine, operation):
            raise BadValue(problem)
        return machine

    def machine_or_resource(self) -> str:
        name = self.name("machine")
        is_pool = name not in self.line.operations_of and any(pool.id == name for pool in self.line.resources)
        return name if is_pool else self.machine()

    def known_keyword(self, field: str) -> str | None:
        value = self.fields.get(field)
        return self.line.mapping.keyword(field, value) if isinstance(value, str | int | float) else None

    def keyword(self, field: str) -> str:
        value = self._required(field)
        if keyword := self.line.mapping.keyword(field, value):
            return keyword
        is_word = any(map(str.isalpha, str(value)))
        fault = unknown(field, whole_code(str(value)), KEYWORDS[field] if is_word else ())
        raise BadValue(f"{fault}; name the plant's word under [mapping.values.{field}] in line.toml")

    def visit(self) -> int | None:
        if "visit" not in self.fields:
            return None
        text = whole_code(str(self.fields["visit"]))
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MAX_VISITS):
            raise BadValue(
                f"visit {shown(self.fields['visit'])} cannot exist: visits count 1, 2, 3 and so on"
            )
        return int(text)

    def units(self, field: str) -> float:
        value = self._required(field)
        if type(value) in (int, float) and 0 <= value <= _MOST_UNITS:
            return float(value)
        if isinstance(value, str):
            with suppress(BadValue):
                return self.numbers.count(_PIECES.sub("", value[:100]), _MOST_UNITS)
        raise BadValue(f"{field} {shown(value)} is not a number of units")

    def text(self, field: str, most: int) -> str | None:
        value = self.fields.get(field)
        return whole_code(str(value))[:most] if isinstance(value, str | int | float) else None

    def _required(self, field: str) -> Any:
        if field not in self.fields:
            raise BadValue(f"{field} is missing")
        return self.fields[field]

    def _duration(self, unit: float | None) -> float:
        value = self.fields["duration"]
        if type(value) in (int, float) and 0 <= value * (unit or 1.0) <= _A_YEAR:
            return float(value * (unit or 1.0))
        if str(value).count(":") == 1 and _MINUTES_AND_SECONDS.search(self.headers["duration"]):
            value = f"0:{value:0>5}"
        try:
            return self.numbers.minutes(str(value), _A_YEAR, unit or 1.0)
        except BadValue as error:
            raise BadValue(f"duration {error}") from None

    def _compare_duration(self, minutes: float) -> None:
        if "duration" not in self.fields:
            return
        unit, value = time_unit(self.headers["duration"]), self.fields["duration"]
        with suppress(BadValue):  # the start and finish are enough
            gap = abs(self._duration(unit) - minutes)
            if (
                unit or not is_bare(str(value))
            ) and gap > _DISAGREEMENT_MINUTES + minutes * _DISAGREEMENT_SHARE:
                self.doubt(
                    "duration against start and finish",
                    f"{shown(self.headers['duration'])} is {shown(value)}, but start and finish are "
                    f"{minutes:,.0f} minutes apart; they are used, so check that they are right",
                )
