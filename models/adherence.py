"""How many of the plans' instructions the floor carried out, from the messages alone."""

from typing import NamedTuple

from models.line import Line
from models.messages import RecoveryPlan
from models.schedule import Schedule
from models.telemetry.events import LotMove
from models.times import from_rfc3339


class _Told(NamedTuple):
    visit: int
    machine: str | None
    """None where the plan keeps the scheduled machine."""
    held_until: float | None


class Adherence:
    """An instruction sends a step to another machine than the scheduled one, or holds it back.

    It is judged when its step starts. One that a later plan withdraws counts neither way.
    """

    def __init__(self, line: Line, schedule: Schedule) -> None:
        self.schedule = schedule
        """Set it again when a new master schedule takes force."""
        self.carried_out = 0
        self.not_carried_out = 0
        self._line = line
        self._waiting: dict[str, dict[str, list[_Told]]] = {}
        """By operation and lot, in order of visit."""
        self._started: dict[str, dict[str, float]] = {}

    def plan(self, plan: RecoveryPlan) -> None:
        operation = plan["operation"]
        waiting: dict[str, list[_Told]] = {}
        for row in sorted(plan["assignments"], key=lambda row: row.get("visit", 1)):
            if not row.get("pinned"):
                visit = row.get("visit", 1)
                step = self.schedule.step(row["lot"], operation, visit)
                machine = None if step and step.machine == row["machine"] else row["machine"]
                held_until = from_rfc3339(row["start"]) if "held_for" in row else None
                waiting.setdefault(row["lot"], []).append(_Told(visit, machine, held_until))
        self._waiting[operation] = waiting
        self._started[operation] = {
            lot: time for lot, time in self._started.get(operation, {}).items() if lot in waiting
        }

    def move(self, move: LotMove) -> None:
        if move.move != "start":
            return
        operations = (move.operation,) if move.operation else self._line.operations_of.get(move.machine or "")
        for operation in operations or ():
            listed = self._waiting.get(operation, {}).get(move.lot, [])
            if told := next((each for each in listed if move.visit in (None, each.visit)), None):
                if self._started[operation].get(move.lot) != move.time:  # a repeat is not the next visit
                    self._started[operation][move.lot] = move.time
                    listed.remove(told)
                    self._judge(told, move)
                return

    def _judge(self, told: _Told, start: LotMove) -> None:
        kept = []
        if told.machine is not None and start.machine is not None:
            kept.append(start.machine == told.machine)
        if told.held_until is not None:
            kept.append(start.time >= told.held_until - self._line.drift_tolerance_minutes)
        if kept:
            self.carried_out += all(kept)
            self.not_carried_out += not all(kept)
