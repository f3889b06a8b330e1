"""Times inside linemend are minutes since the Unix epoch, as floats."""

from datetime import UTC, datetime, timedelta

EPSILON = 1e-4
"""Times closer than this (6 ms) are the same time."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_minutes(moment: datetime) -> float:
    return moment.timestamp() / 60


def to_datetime(minutes: float) -> datetime:
    """The moment in UTC, to the millisecond."""
    return _EPOCH + timedelta(milliseconds=round(minutes * 60_000))


def rfc3339(minutes: float) -> str:
    moment = to_datetime(minutes)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")[:-6] + "Z"


def from_rfc3339(text: str) -> float:
    """Read a time that linemend wrote. Users' times go through `models.telemetry`."""
    return to_minutes(datetime.fromisoformat(text))
