"""The settings that settle what is ambiguous in a plant's files."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["day-first", "month-first", "year-first"]
RepeatedHour = Literal["first", "second"]
DecimalMark = Literal[".", ","]
DurationUnit = Literal["minutes", "hours", "seconds"]


@dataclass(frozen=True)
class Format:
    """The `[format]` table. None leaves the matter to the evidence in each file."""

    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    duration_unit: DurationUnit | None = None
    ready: Literal["fixed", "rest"] | None = None
    utc_times: Literal["utc", "local"] | None = None
    """`local` says that an event's epoch number, or its time with a Z, is really the plant's wall clock."""
