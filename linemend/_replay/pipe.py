"""Messages in and out as JSON Lines, one at a time, for a program that drives a line with no broker."""

import codecs
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import call
from typing import IO, Any

import orjson

from linemend._files.recordings.event_files import span_of
from models.line import Line
from models.messages import FORMAT_VERSION
from models.parsing.names import BadValue
from models.parsing.time_reader import TimeReader
from models.schedule import Schedule
from models.telemetry.decoder import MAX_RECORD_BYTES, EventDecoder, another_line
from models.telemetry.events import Rejected
from models.times import rfc3339
from streams.embedded import EmbeddedRunner

InTurn = Callable[[Callable[[], Sequence[object]]], Sequence[object]]
"""Does a piece of work on the runner when nothing else is using it."""


class Pipe:
    def __init__(self, line: Line, schedule: Schedule, runner: EmbeddedRunner) -> None:
        self._line = line
        self._runner = runner
        self._times = TimeReader(line.timezone, line.format, span_of(schedule))
        self._decoder = EventDecoder([line], self._times)

    def answers(self, stream: IO[bytes], in_turn: InTurn = call) -> Iterator[Sequence[object]]:
        """The messages that each line of input causes. The next line is not read until they are taken."""
        for number, raw in enumerate(_lines(stream), 1):
            if not raw.isspace():
                yield in_turn(partial(self._answer, raw, f"stdin:{number}"))
        yield in_turn(self._runner.finish)

    def _answer(self, raw: bytes, source: str) -> Sequence[object]:
        if tick := _as_tick(raw):
            return self._tick(tick, source, raw)
        return [out for item in self._decoder.decode(raw, source) for out in self._runner.feed(item)]

    def _tick(self, tick: dict[str, Any], source: str, raw: bytes) -> list[object]:
        """A bad tick is answered too, as the driver is waiting for the status."""
        try:
            time = self._tick_time(tick)
        except BadValue as error:
            rejected = Rejected(f"tick: {error}", source, raw.decode().rstrip("\r\n"))
            return [*self._runner.feed(rejected), self._status(None)]
        return [*self._runner.tick(time), self._status(time)]

    def _tick_time(self, tick: dict[str, Any]) -> float:
        if tick.get("line") not in (None, self._line.id):
            raise BadValue(another_line(str(tick["line"]), [self._line.id]))
        if tick.get("time") is None:
            raise BadValue("time is missing")
        return self._times.read(tick["time"])

    def _status(self, time: float | None) -> dict[str, Any]:
        minutes, incident = self._runner.clock_and_incident()
        clock = None if minutes is None else rfc3339(minutes)
        return {
            "type": "status",
            "version": FORMAT_VERSION,
            "line": self._line.id,
            "time": clock if time is None else rfc3339(time),
            "clock": clock,
            "incident": incident,
        }


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Of an oversized line, only enough is kept to reject it."""
    while raw := stream.readline(MAX_RECORD_BYTES + 1):
        rest = raw
        while len(rest) > MAX_RECORD_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_RECORD_BYTES + 1)
        yield raw


def _as_tick(raw: bytes) -> dict[str, Any] | None:
    if b'"tick"' not in raw:
        return None
    try:
        record = orjson.loads(raw.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError:
        return None
    return record if isinstance(record, dict) and record.get("type") == "tick" else None
