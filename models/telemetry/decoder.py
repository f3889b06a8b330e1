"""A plant's records, from a topic or a file, become events."""

from collections.abc import Iterable
from typing import Any

import orjson

from models.line import Line
from models.telemetry.events import (
    MACHINE_STATE,
    MASTER_SCHEDULE,
    Event,
    LotMove,
    MachineState,
    Rejected,
    SchedulePart,
)
from models.times import from_rfc3339


class EventDecoder:
    def __init__(self, lines: Iterable[Line]) -> None:
        self._lines = {line.id: line for line in lines}

    def decode(
        self, raw: bytes, source: str, topic: str | None = None, key: bytes | None = None
    ) -> list[Event | Rejected]:
        try:
            return [self._event(orjson.loads(raw), topic)]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            return [Rejected(repr(error), source, raw.decode(errors="replace"))]

    def _event(self, r: Any, topic: str | None) -> Event:
        line, time, kind = self._lines[r["line"]].id, from_rfc3339(r["time"]), r.get("type", topic)
        if kind == MASTER_SCHEDULE:
            return SchedulePart(
                line, time, r["schedule"], r["part"], r["parts"], r["data"], from_rfc3339(r["published"])
            )
        if kind == MACHINE_STATE:
            expected = from_rfc3339(r["expected_up"]) if r.get("expected_up") else None
            return MachineState(line, time, r["machine"], r["state"], expected)
        return LotMove(line, time, r["lot"], r.get("operation"), r["move"], r.get("machine"))
