"""What Avro's logical types and Debezium's become in JSON. No value fails, as its field may be unused."""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from fastavro.read import LOGICAL_READERS

_OURS = "linemend-"
_EPOCH = datetime(1970, 1, 1)
_MOST_DECIMAL_BYTES = 64  # converting a longer one would take quadratic time
_DAY_MICROSECONDS = 86_400 * 10**6
_NANOSECONDS = {"millis": 10**6, "micros": 10**3, "nanos": 1}
_DEBEZIUM = {
    "io.debezium.time.Timestamp": "local-timestamp-millis",
    "io.debezium.time.MicroTimestamp": "local-timestamp-micros",
    "io.debezium.time.NanoTimestamp": "local-timestamp-nanos",
    "io.debezium.time.Date": "date",
    "io.debezium.time.Time": "time-millis",
    "io.debezium.time.MicroTime": "time-micros",
    "io.debezium.time.NanoTime": "time-nanos",
    "io.debezium.data.VariableScaleDecimal": "scaled-decimal",
}


def with_our_reader(schema: dict[str, Any]) -> dict[str, Any]:
    """A logical type that is not known here, such as `uuid`, is read as the type that carries it."""
    logical = _DEBEZIUM.get(schema.get("connect.name", "")) or schema.get("logicalType")
    return schema | {"logicalType": f"{_OURS}{logical}"} if logical else schema


def _moment(microseconds: int) -> datetime:
    """Databases write "never" as the greatest long. It becomes the placeholder that they use for dates."""
    try:
        return _EPOCH + timedelta(microseconds=microseconds)
    except OverflowError:
        return datetime(9999, 12, 31) if microseconds > 0 else datetime(1, 1, 1)


def _timestamp(nanoseconds: int, zone: str, count: int, *_: object) -> str:
    return _moment(count * nanoseconds // 1000).isoformat() + zone


def _date(days: int, *_: object) -> str:
    return _moment(days * _DAY_MICROSECONDS).date().isoformat()


def _time_of_day(nanoseconds: int, count: int, *_: object) -> str:
    microseconds = count * nanoseconds // 1000
    if not 0 <= microseconds < _DAY_MICROSECONDS:
        return "24:00:00" if microseconds == _DAY_MICROSECONDS else "a time of day out of range"
    return _moment(microseconds).time().isoformat()


def _decimal(data: bytes, schema: dict[str, Any], *_: object) -> int | float | str:
    scale = schema.get("scale", 0)
    if len(data) > _MOST_DECIMAL_BYTES or abs(scale) > 1000:
        return f"a decimal of {len(data)} bytes and scale {scale}"
    value = Decimal(int.from_bytes(data, signed=True)).scaleb(-scale)
    return int(value) if value == value.to_integral_value() and abs(value) < 2**63 else float(value)


def _scaled_decimal(record: dict[str, Any], *_: object) -> int | float | str:
    return _decimal(record["value"], record)


_READERS: dict[tuple[str, str], Callable[..., object]] = {
    ("int", "date"): _date,
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("record", "scaled-decimal"): _scaled_decimal,
}
for _unit, _size in _NANOSECONDS.items():
    _READERS["long", f"timestamp-{_unit}"] = partial(_timestamp, _size, "Z")
    _READERS["long", f"local-timestamp-{_unit}"] = partial(_timestamp, _size, "")
    _READERS["int" if _unit == "millis" else "long", f"time-{_unit}"] = partial(_time_of_day, _size)
LOGICAL_READERS.update({f"{kind}-{_OURS}{logical}": read for (kind, logical), read in _READERS.items()})
