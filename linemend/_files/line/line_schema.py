"""The tables of `line.toml`. Those that name operations or machines take the line so far as their context."""

import dataclasses
import re
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo, create_model

from linemend._files.line.settings import Minutes, Name, Names, Settings, read_list
from models.closures import DAYS
from models.line import Line
from models.parsing.format import Format
from models.parsing.names import BadValue, nearest, shown, unknown
from models.parsing.numbers import NumberReader
from models.parsing.time_reader import TimeReader
from models.times import to_datetime

RULES: dict[str, Any] = {
    field.name: field.default
    for field in dataclasses.fields(Line)
    if field.name.endswith("_minutes") or field.name in ("watch_only", "ship_weight", "overlaps")
}
"""The settings at the top of the file that steer plans, with their defaults."""
_ABOVE_ZERO = ("default_repair_minutes", "horizon_minutes", "max_clock_jump_minutes")
_MOST_IN_A_COUNT = 10_000
_MOST_SHIP_WEIGHT = 1e6
_TIME_OF_DAY = re.compile(r"(\d\d?)[:.h]?(\d\d)(?::(\d\d))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        closest = nearest(name, sorted(available_timezones()), 0.5) or "Asia/Kuala_Lumpur"
        raise BadValue(f"{shown(name)} is not a known time zone; write one like {shown(closest)}") from None
    return name


def _encoding(name: str) -> str:
    try:
        b"\xe9".decode(name, "replace")
    except (LookupError, ValueError):
        raise BadValue(f"{shown(name)} is not a known code page; write one like 'cp1252'") from None
    return name


def _above_zero(minutes: float) -> float:
    if not minutes:
        raise BadValue("must be more than 0")
    return minutes


def _count(value: Any) -> int:
    whole = re.fullmatch(r"(\d{1,9})(?:\.0+)?", str(value).strip())
    if not whole or not 1 <= int(whole[1]) <= _MOST_IN_A_COUNT:
        raise BadValue(f"must be a whole number from 1 to {_MOST_IN_A_COUNT:,}, not {shown(value)}")
    return int(whole[1])


def _ship_weight(value: Any) -> float:
    return NumberReader(".", None, ()).read(str(value), _MOST_SHIP_WEIGHT)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _operation(name: str, info: ValidationInfo) -> str:
    line: Any = info.context
    if name not in line.position:
        raise BadValue(f"is an {unknown('operation', name, line.position)}")
    return name


def _operations(names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    line: Any = info.context
    return tuple(line.position if "*" in names else dict.fromkeys(_operation(name, info) for name in names))


def _machine(name: str, info: ValidationInfo) -> str:
    line: Any = info.context
    if name not in line.operations_of:
        raise BadValue(f"has an {unknown('machine', name, line.machines)}; list it under an operation")
    return name


def _machines(names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...] | None:
    return None if "*" in names else tuple(_machine(name, info) for name in names)


def _moment(value: Any, info: ValidationInfo) -> datetime | time:
    if isinstance(value, time):
        return value
    if isinstance(value, str) and (clock := _TIME_OF_DAY.fullmatch(value.strip())):
        return _time_of_day(clock)
    if not isinstance(value, str | date):
        raise BadValue(f'must be a time of day like "12:00", or a date and time, not {shown(value)}')
    line: Any = info.context
    # A bare date may begin a closed period. As its end, it could mean either midnight of that day.
    times = TimeReader(line.timezone, line.format, bare_dates=info.field_name == "start")
    if isinstance(value, datetime):
        times.read(value.replace(tzinfo=value.tzinfo or UTC).isoformat())  # refuses an impossible year
        return value
    return to_datetime(times.read(str(value)))


def _time_of_day(clock: re.Match[str]) -> time:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4] and hour <= 12:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 59:
        raise BadValue(f"{shown(clock[0])} is not a time of day")
    return time(hour % 24, minute, second)


def _days(value: Any) -> frozenset[int]:
    days: set[int] = set()
    for name in read_list(value):
        first, _, last = name.partition("-")
        start = _day(first)
        days.update((start + offset) % 7 for offset in range((_day(last or first) - start) % 7 + 1))
    return frozenset(days)


def _day(name: str) -> int:
    word = name.strip(" .").lower()
    for number, day in enumerate(_DAY_NAMES):
        if len(word) > 1 and day.startswith(word):
            return number
    raise BadValue(f"has {shown(name)}, which is not one of {', '.join(DAYS)}")


_Tables = list[dict[str, Any]]
_Count = Annotated[int, PlainValidator(_count)]
_Operation = Annotated[Name, AfterValidator(_operation)]
_Moment = Annotated[datetime | time | None, PlainValidator(_moment)]


class _Top(Settings):
    id: Name = ""
    timezone: Annotated[Name, AfterValidator(_timezone)] = "UTC"
    watch_only: bool = RULES["watch_only"]
    ship_weight: Annotated[float, PlainValidator(_ship_weight)] = RULES["ship_weight"]
    overlaps: Annotated[Literal["keep", "resolve"], BeforeValidator(_lower)] = RULES["overlaps"]
    operations: _Tables = Field(default_factory=list)
    machines: _Tables = Field(default_factory=list)
    resources: _Tables = Field(default_factory=list)
    closed: _Tables = Field(default_factory=list)
    windows: _Tables = Field(default_factory=list)
    format: dict[str, Any] = Field(default_factory=dict)
    mapping: dict[str, Any] = Field(default_factory=dict)


_RULE_FIELDS: dict[str, Any] = {
    key: (Annotated[Minutes, AfterValidator(_above_zero)] if key in _ABOVE_ZERO else Minutes, default)
    for key, default in RULES.items()
    if key not in _Top.model_fields
}
TopSettings = create_model("TopSettings", __base__=_Top, **_RULE_FIELDS)

_FORMAT_FIELDS: dict[str, Any] = {field.name: (field.type, None) for field in dataclasses.fields(Format)} | {
    "encoding": (Annotated[Name, AfterValidator(_encoding)], None),
    "sheet": (Name, None),
}
FormatSettings = create_model("FormatSettings", __base__=Settings, **_FORMAT_FIELDS)


class OperationSettings(Settings):
    id: Name
    machines: Names = ()
    transfer_minutes: Minutes = 0.0


class MachineSettings(Settings):
    id: Annotated[Name, AfterValidator(_machine)]
    capacity: _Count = 1
    places: _Count = 1


class ResourceSettings(Settings):
    id: Name
    count: _Count
    during: Annotated[Literal["run", "conversion"], BeforeValidator(_lower)] = "run"
    operations: Annotated[Names, AfterValidator(_operations)] = ()


class ClosedSettings(Settings):
    machines: Annotated[Names, AfterValidator(_machines)] | None = None
    start: _Moment = Field(None, alias="from")
    until: _Moment = None
    days: Annotated[frozenset[int] | None, PlainValidator(_days)] = None
    pause: bool = False


class WindowSettings(Settings):
    id: Name
    opens: _Operation = Field(alias="from")
    closes: _Operation = Field(alias="to")
    max_minutes: Minutes
    groups: Names = ("*",)


class MappingSettings(Settings):
    fields: dict[str, Any] = Field(default_factory=dict)
    values: dict[str, Any] = Field(default_factory=dict)
