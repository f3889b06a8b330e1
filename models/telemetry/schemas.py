"""JSON Schemas for every message. The inputs are described here, the outputs in `models.messages`."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from models import messages
from models.telemetry.events import LOT_MOVE, MACHINE_STATE, MASTER_SCHEDULE, Move


class MachineStateMessage(TypedDict):
    """A machine has gone down or come up. A further `down` revises `expected_up`."""

    type: NotRequired[Literal["machine-state"]]
    line: str
    time: datetime
    machine: str
    state: Literal["up", "down"]
    expected_up: NotRequired[datetime | None]


class LotMoveMessage(TypedDict):
    """A lot has moved. `arrive`, `start` and `finish` need an operation, or a machine that implies one."""

    type: NotRequired[Literal["lot-move"]]
    line: str
    time: datetime
    lot: str
    operation: NotRequired[str | None]
    move: Move
    machine: NotRequired[str | None]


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
    MASTER_SCHEDULE: MasterScheduleMessage,
    messages.RECOVERY_PLAN: messages.RecoveryPlan,
    messages.WINDOW_RISK: messages.WindowRisk,
    messages.DEAD_LETTER: messages.DeadLetter,
}


def json_schema(message: str) -> dict[str, Any]:
    schema = TypeAdapter(MESSAGES[message]).json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": message}
