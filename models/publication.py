"""A master schedule as messages: packed, cut into parts, and put together again whole or not at all."""

import base64
import hashlib
import math
import zlib
from collections.abc import Sequence

import orjson

from models.errors import InputError
from models.line import Line
from models.schedule import ConversionRule, Schedule, Step
from models.telemetry.events import SchedulePart

PART_CHARACTERS = 500_000  # half of Kafka's default limit for a message
_MOST_UNPACKED_BYTES = 256 * 2**20


def digest(schedule: Schedule) -> str:
    return _digest(_to_json(schedule))


def to_parts(line: Line, schedule: Schedule, time: float, size: int = PART_CHARACTERS) -> list[SchedulePart]:
    document = _to_json(schedule)
    text = base64.b64encode(zlib.compress(document)).decode()
    pieces = [text[start : start + size] for start in range(0, len(text), size)]
    name = _digest(document)
    return [SchedulePart(line.id, time, name, i, len(pieces), piece, time) for i, piece in enumerate(pieces)]


def from_parts(line: Line, parts: Sequence[SchedulePart]) -> Schedule:
    """`parts` are all the parts of one schedule, in order."""
    if not parts:
        raise InputError("parts of the published schedule are missing")
    try:
        packed = base64.b64decode("".join(part.data for part in parts))
        document = zlib.decompressobj().decompress(packed, _MOST_UNPACKED_BYTES)
        if _digest(document) != parts[0].schedule:
            raise ValueError("its content does not match its digest")
        content = orjson.loads(document)
        steps = [Step(**fields) for fields in content["steps"]]
        conversions = [ConversionRule(**fields) for fields in content["conversions"]]
        _validate(line, steps, conversions)
        return Schedule(line, steps, conversions)
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
        raise InputError(f"the published schedule {parts[0].schedule} cannot be used: {error}") from None


def _validate(line: Line, steps: list[Step], conversions: list[ConversionRule]) -> None:
    """The publisher's line.toml may differ from the worker's."""
    for step in steps:
        for machine in (step.machine, *step.process):
            if line.operation_of.get(machine) != step.operation:
                raise ValueError(
                    f"lot {step.lot}: line {line.id} has no machine {machine} at {step.operation}"
                )
        numbers = (step.start, step.finish - step.start, step.weight, step.ready or 0, *step.process.values())
        if step.machine not in step.process or not all(0 <= number < math.inf for number in numbers):
            raise ValueError(f"lot {step.lot} at {step.operation} has impossible times")
        if not isinstance(step.lot, str) or not isinstance(step.group, str):
            raise ValueError(f"lot {step.lot}: ids must be text")
    if len({(step.lot, step.operation) for step in steps}) < len(steps):
        raise ValueError("a lot visits an operation twice")
    if not all(0 <= rule.minutes < math.inf for rule in conversions):
        raise ValueError("a conversion has impossible minutes")


def _to_json(schedule: Schedule) -> bytes:
    return orjson.dumps({"steps": schedule.steps, "conversions": schedule.conversions})


def _digest(document: bytes) -> str:
    return hashlib.sha256(document).hexdigest()[:32]
