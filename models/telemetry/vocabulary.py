"""The names and keywords that linemend understands with no mapping."""

from typing import get_args

from models.parsing.columns import (
    CONVERSION_FIELDS,
    GENEALOGY_FIELDS,
    SCHEDULE_FIELDS,
    TIME_FIELDS,
)
from models.parsing.names import fold
from models.parsing.units import length_headings
from models.telemetry.events import LINE_COMMAND, LOT_MOVE, MACHINE_STATE, PLANNED_DOWN, Command, Move

IGNORE = "ignore"
"""Stands for a plant's keyword whose records are skipped."""


def time_fields(*names: str) -> tuple[str, ...]:
    """The fields that hold the date, or the time of day, where a plant keeps the two apart."""
    return ("date", *(name + part for name in names for part in ("_date", "_clock")))


ESSENTIAL_EVENT_FIELDS = (
    "type",
    "line",
    "date",
    "machine",
    "state",
    "lot",
    "operation",
    "move",
    *TIME_FIELDS,
)
COMMAND_FIELDS = ("by", "weight", "note", "ship_date", "order", "preview")
"""These mean something only beside a `command`."""
EVENT_FIELDS = (
    *ESSENTIAL_EVENT_FIELDS,
    *time_fields(*TIME_FIELDS)[1:],
    *("visit", "into", "quantity", "scrap_quantity", "reason", "duration", "status", "void", "until"),
    *("id", "group", "command", *COMMAND_FIELDS),
)
FIELDS = tuple(dict.fromkeys((*SCHEDULE_FIELDS, *GENEALOGY_FIELDS, *CONVERSION_FIELDS, *EVENT_FIELDS)))

EVENT_SYNONYMS = {
    "time": ("event date",),
    "start": ("start date", "from", "down from", "down at"),
    "finish": ("finish date", "end date", "to", "until", "down until", "up at"),
    "into": ("split into", "merged into", "child lot", "child lots", "new lot", "new lots", "target lot"),
    "duration": (
        *(
            "downtime",
            "dauer",
            "minutes",
            "hours",
            "minutes down",
            "hours down",
            "duration ms",
            "downtime ms",
        ),
        *length_headings("duration", "downtime", "downtime duration", "down", "elapsed", "dauer"),
    ),
    "quantity": ("qty", "units"),
    "scrap_quantity": ("scrap qty", "scrapped quantity", "scrapped qty", "reject quantity", "reject qty"),
    "reason": ("hold reason", "hold code", "reason code"),
    "until": ("hold until", "held until", "expected release"),
    "void": ("voided", "is void", "cancelled", "canceled", "reversed", "reversal", "deleted", "is deleted"),
}
"""These hold in recordings and on topics alone."""

_E10_UP = ("productive", "standby")
_E10_DOWN = ("unscheduled down", "scheduled down", "engineering", "non-scheduled")


def _e10(states: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(state + ending for state in states for ending in ("", " time", " state"))


SCHEDULED_STATES = frozenset(map(fold, (*_e10(("scheduled down",)), "SDT")))
E10_UP_STATES = frozenset(map(fold, (*_e10(_E10_UP), "PRD", "SBY")))
_MOVE_SYNONYMS = {
    "start": ("track in",),
    "finish": ("track out", "end"),
    "abort": ("aborted", "cancel track in", "undo track in"),
    "pause": ("paused", "suspend", "suspended", "interrupt", "interrupted"),
    "resume": ("resumed", "continue"),
}

KEYWORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "type": {MACHINE_STATE: (), LOT_MOVE: (), LINE_COMMAND: ()},
    "state": {
        "up": (*_e10(_E10_UP), "PRD", "SBY"),
        "down": (*_e10(_E10_DOWN), "UDT", "SDT", "ENG", "NST"),
        PLANNED_DOWN: (),
    },
    "move": {move: (f"{move} lot", f"lot {move}", *_MOVE_SYNONYMS.get(move, ())) for move in get_args(Move)},
    "command": dict.fromkeys(get_args(Command), ()),
}
"""For each field that holds a keyword: each of our keywords, and its synonyms."""

NAME_FIELDS = ("line", "operation", "machine", "group")
"""The fields whose ids a mapping may translate."""
RESERVED_WORDS = frozenset(
    (MACHINE_STATE, LOT_MOVE, "up", "down", "arrive", "start", "finish", "hold", "release", "scrap", IGNORE)
)
"""No mapping may give these another meaning. It may for the other keywords, as in `hold = "PAUSE"`."""

_VOID_WORDS = frozenset(
    (
        *("void", "voided", "cancel", "cancelled", "canceled", "deleted", "reversed", "revoked", "undone"),
        *("storniert", "storno", "gelöscht", "annulé", "anulado", "cancelado", "batal", "dibatalkan"),
        *("取消", "已取消", "作废", "作廢", "已作废", "取消済", "キャンセル", "취소"),
    )
)


def is_void(status: object) -> bool:
    """Whether a row's status says that the row does not count."""
    return isinstance(status, str) and fold(status) in _VOID_WORDS
