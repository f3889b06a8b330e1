"""A master schedule as messages: packed, cut into parts, and put together again whole or not at all."""

import base64
import hashlib
import math
import zlib
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import orjson

from models.errors import InputError
from models.line import Line
from models.schedule import ConversionRule, RouteStep, Schedule, ScheduledStep
from models.telemetry.events import SchedulePart

PART_CHARACTERS = 500_000  # half of Kafka's default limit for a message
_MOST_UNPACKED_BYTES = 256 * 2**20
_FIRST_FIELDS = ("lot", "group", "operation", "machine", "start", "finish", "process", "ready", "weight")
_ADDED_FIELDS = ("recipe", "quantity", "rest", "ship_date", "order", "resources", "unqualified")
_SECOND_RELEASE_FIELDS = 3


def digest(schedule: Schedule) -> str:
    """Of the steps and conversions. An edit of routes.csv does not make a folder's schedule a new one."""
    return _digest(_to_json(schedule))


def published_digest(schedule: Schedule) -> str:
    return _digest(_to_json(schedule, with_routes=True))


def has_digest(schedule: Schedule, stored: str | None) -> bool:
    """Whether `stored` names this schedule, even as an earlier release read it, with fewer columns."""
    readings = (_ADDED_FIELDS, _ADDED_FIELDS[:_SECOND_RELEASE_FIELDS], ())
    return any(stored == _digest(_to_json(schedule, added)) for added in readings)


def to_parts(line: Line, schedule: Schedule, time: float, size: int = PART_CHARACTERS) -> list[SchedulePart]:
    document = _to_json(schedule, with_routes=True)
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
        steps = [_step(fields) for fields in content["steps"]]
        conversions = [ConversionRule(**fields) for fields in content["conversions"]]
        parents = content.get("parents", {})
        _validate(line, steps, conversions)
        _validate_family(parents, {step.lot for step in steps})
        routes = {group: list(map(_route_step, route)) for group, route in content.get("routes", {}).items()}
        for group, route in routes.items():
            _validate_route(line, group, route)
        return Schedule(line, steps, conversions, parents, routes)
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
        raise InputError(f"the published schedule {parts[0].schedule} cannot be used: {error}") from None


def _step(fields: dict[str, Any]) -> ScheduledStep:
    fields["resources"] = tuple(fields.get("resources", ())) or None
    return ScheduledStep(**fields)


def _route_step(fields: dict[str, Any]) -> RouteStep:
    fields["resources"] = tuple(fields.get("resources") or ()) or None
    return RouteStep(**fields)


def _validate_route(line: Line, group: str, route: list[RouteStep]) -> None:
    for step in route:
        for machine in step.process:
            if step.operation not in line.operations_of.get(machine, ()):
                raise ValueError(
                    f"group {group}: line {line.id} has no machine {machine} at {step.operation}"
                )
        numbers = [step.rest or 0, step.units_per_hour or 0, *step.process.values()]
        if not all(0 <= number < math.inf for number in numbers) or not isinstance(step.recipe or "", str):
            raise ValueError(f"group {group} at {step.operation} has impossible values")
        if unknown := set(step.resources or ()) - {resource.id for resource in line.resources}:
            raise ValueError(f"group {group}: line {line.id} has no resource {min(unknown)}")


def _validate(line: Line, steps: list[ScheduledStep], conversions: list[ConversionRule]) -> None:
    """The publisher's line.toml may differ from the worker's."""
    for step in steps:
        for machine in (step.machine, *step.process):
            if step.operation not in line.operations_of.get(machine, ()):
                raise ValueError(
                    f"lot {step.lot}: line {line.id} has no machine {machine} at {step.operation}"
                )
        numbers = [step.start, step.finish - step.start, step.weight, step.ready or 0, step.quantity or 0]
        numbers += [step.rest or 0, step.ship_date or 0, *step.process.values()]
        if step.machine not in step.process or not all(0 <= number < math.inf for number in numbers):
            raise ValueError(f"lot {step.lot} at {step.operation} has impossible times")
        if not all(
            isinstance(name, str) for name in (step.lot, step.group, step.recipe or "", step.order or "")
        ):
            raise ValueError(f"lot {step.lot}: ids must be text")
        if unknown := set(step.resources or ()) - {resource.id for resource in line.resources}:
            raise ValueError(f"lot {step.lot}: line {line.id} has no resource {min(unknown)}")
    if not all(0 <= rule.minutes < math.inf for rule in conversions):
        raise ValueError("a conversion has impossible minutes")


def _validate_family(parents: dict[str, list[str]], lots: set[str]) -> None:
    if missing := {*parents, *(name for names in parents.values() for name in names)} - lots:
        raise ValueError(f"lot {min(missing)} splits or merges, but has no steps")
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        raise ValueError(f"lot {error.args[1][0]} descends from itself") from None


def _to_json(schedule: Schedule, added: Sequence[str] = _ADDED_FIELDS, with_routes: bool = False) -> bytes:
    """What version 1 lacks is written only where it is set, so that its schedules keep their digests."""
    steps = [
        {name: getattr(step, name) for name in _FIRST_FIELDS}
        | {name: value for name in added if (value := getattr(step, name)) is not None}
        | ({"visit": step.visit} if "order" in added and _skips_visits(schedule, step) else {})
        for step in schedule.steps
    ]
    family = {"parents": schedule.parents} if schedule.parents and added else {}
    routes = {"routes": schedule.group_routes} if schedule.group_routes and with_routes else {}
    return orjson.dumps({"steps": steps, "conversions": schedule.conversions} | family | routes)


def _skips_visits(schedule: Schedule, step: ScheduledStep) -> bool:
    """The schedule lists only what remains of the lot's route, so counting would give another number."""
    return step.visit > 1 and schedule.step(step.lot, step.operation, step.visit - 1) is None


def _digest(document: bytes) -> str:
    return hashlib.sha256(document).hexdigest()[:32]
