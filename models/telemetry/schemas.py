"""JSON Schemas for every message. The inputs are described here, the outputs in `models.messages`."""

from datetime import datetime
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, TypeAdapter
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from models import messages
from models.telemetry.command_records import MAX_NOTE_CHARACTERS, MAX_WEIGHT
from models.telemetry.events import LINE_COMMAND, LOT_MOVE, MACHINE_STATE, MASTER_SCHEDULE, Command, Move

_Visit = Annotated[int, Field(ge=1)]


class MachineStateMessage(TypedDict):
    """A machine has gone down or come up. A further `down` revises `expected_up`.

    `planned-down` announces a closed period, from `from` until `expected_up`.
    """

    type: NotRequired[Literal["machine-state"]]
    line: str
    time: datetime
    machine: str
    state: Literal["up", "down", "planned-down"]
    start: NotRequired[Annotated[datetime | None, Field(alias="from", title="From")]]
    expected_up: NotRequired[datetime | None]
    reason: NotRequired[str | None]


class LotMoveMessage(TypedDict):
    """A lot has moved. `arrive`, `start` and `finish` need an operation or a machine."""

    type: NotRequired[Literal["lot-move"]]
    line: str
    time: datetime
    lot: str
    operation: NotRequired[str | None]
    move: Move
    machine: NotRequired[str | None]
    visit: NotRequired[_Visit | None]
    into: NotRequired[list[str] | None]
    quantity: NotRequired[Annotated[float, Field(ge=0)] | None]
    reason: NotRequired[str | None]
    until: NotRequired[datetime | None]
    group: NotRequired[str | None]


class LineCommandMessage(TypedDict):
    """A person pins a step to a machine, bars a lot from one, gives it a weight, or clears all three.

    `add` brings a new lot, `ship` sets a lot's ship date, and `cancel` takes a lot out of the plans.
    """

    type: NotRequired[Literal["line-command"]]
    line: str
    time: datetime
    by: str
    command: Command
    lot: str
    operation: NotRequired[str | None]
    visit: NotRequired[_Visit | None]
    machine: NotRequired[str | None]
    weight: NotRequired[Annotated[float, Field(ge=0, le=MAX_WEIGHT)] | None]
    note: NotRequired[Annotated[str, Field(max_length=MAX_NOTE_CHARACTERS)] | None]
    group: NotRequired[str | None]
    ready: NotRequired[datetime | None]
    ship_date: NotRequired[datetime | None]
    order: NotRequired[str | None]
    quantity: NotRequired[Annotated[float, Field(ge=0)] | None]
    preview: NotRequired[Annotated[str, Field(max_length=100)] | None]
    until: NotRequired[datetime | None]


class MasterScheduleMessage(TypedDict):
    """One part of a master schedule, as `linemend publish-schedule` writes it."""

    type: NotRequired[Literal["master-schedule"]]
    version: int
    line: str
    time: datetime
    published: datetime
    schedule: str
    part: int
    parts: int
    data: str


MESSAGES: dict[str, type] = {
    MACHINE_STATE: MachineStateMessage,
    LOT_MOVE: LotMoveMessage,
    LINE_COMMAND: LineCommandMessage,
    MASTER_SCHEDULE: MasterScheduleMessage,
    messages.RECOVERY_PLAN: messages.RecoveryPlan,
    messages.WINDOW_RISK: messages.WindowRisk,
    messages.DEAD_LETTER: messages.DeadLetter,
}


_NEEDS: dict[str, dict[tuple[str, str], list[str]]] = {
    MACHINE_STATE: {("state", "planned-down"): ["from", "expected_up"]},
    LOT_MOVE: {("move", "split"): ["into"], ("move", "merge"): ["into"]},
    LINE_COMMAND: {
        ("command", "pin"): ["operation", "machine"],
        ("command", "bar"): ["machine"],
        ("command", "weight"): ["weight"],
        ("command", "add"): ["group"],
        ("command", "ship"): ["ship_date"],
    },
}
"""The further fields that a keyword calls for."""


def json_schema(message: str) -> dict[str, Any]:
    schema = TypeAdapter(MESSAGES[message]).json_schema()
    if message in _NEEDS:
        schema["allOf"] = [
            {"if": {"properties": {field: {"const": keyword}}}, "then": {"required": needed}}
            for (field, keyword), needed in _NEEDS[message].items()
        ]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": message}
