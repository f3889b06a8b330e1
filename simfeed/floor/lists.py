"""A floor that works from lists: the plans in force, or else the master schedule."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import simpy

from models.line import Line
from models.messages import RecoveryPlan
from models.schedule import Schedule
from models.times import from_rfc3339
from simfeed.floor.machine import FloorMachine
from simfeed.floor.steps import FloorStep, to_ticks

_SET_ASIDE_MINUTES = 525_600


class _Slot(NamedTuple):
    machine: str
    start: float
    held: bool
    listed: int


class PlansInForce:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._latest: dict[str, RecoveryPlan] = {}
        self._seen: set[str] = set()
        self._slots: dict[str, dict[tuple[str, int], _Slot]] = {}
        self._left_out: dict[str, set[str]] = {}
        self._master: Schedule | None = None

    def admit(self, plan: RecoveryPlan) -> bool:
        """False for a plan that is a repeat, out of date, or for another line."""
        if not self._is_news(plan):
            return False
        self._seen.add(plan["id"])
        self._latest[plan["operation"]] = plan
        self._slots[plan["operation"]] = {
            (row["lot"], row.get("visit", 1)): _Slot(
                row["machine"], from_rfc3339(row["start"]), "held_for" in row, at
            )
            for at, row in enumerate(plan["assignments"])
        }
        self._left_out[plan["operation"]] = {each["lot"] for each in plan.get("left_out", ())}
        return True

    def lapse(self, master: Schedule) -> None:
        """Plans rest on the schedule that they mend, so a new one ends them."""
        self._master = master
        self._slots.clear()
        self._left_out.clear()

    def lots_listed(self, operation: str) -> set[str]:
        return {lot for lot, _ in self._slots.get(operation, ())} | self._left_out.get(operation, set())

    def leaves_out(self, step: FloorStep) -> bool:
        return step.master.lot in self._left_out.get(step.master.operation, ())

    def place(self, step: FloorStep) -> None:
        """Give a waiting step its slot. One that no plan lists takes the master schedule's.

        Nobody waits for a lot that a plan has left out, as it does one on hold.
        """
        master = step.master
        slot = self._slots.get(master.operation, {}).get((master.lot, master.visit))
        if slot is None:
            if self._master is not None and step.foreseen:
                master = self._master.step(*master.key) or master
            aside = _SET_ASIDE_MINUTES * (step.arrived is None and self.leaves_out(step))
            slot = _Slot(master.machine, master.start + aside, False, step.master_place)
        if slot.machine in step.master.process:
            step.machine, step.held, step.listed = slot.machine, slot.held, slot.listed
            step.planned_start = to_ticks(slot.start)

    def _is_news(self, plan: RecoveryPlan) -> bool:
        if plan["line"] != self._line.id or plan["operation"] not in self._line.position:
            return False
        current = self._latest.get(plan["operation"])
        if current is None:
            return True
        if plan["id"] in self._seen:
            return False
        if plan["incident"] == current["incident"] and plan["revision"] != current["revision"]:
            return plan["revision"] > current["revision"]
        return from_rfc3339(plan["time"]) >= from_rfc3339(current["time"])


class Lists:
    """Keeps each machine's queue in the order of the plans."""

    def __init__(
        self,
        env: simpy.Environment,
        line: Line,
        machines: Mapping[str, FloorMachine],
        waiting: list[FloorStep],
    ) -> None:
        self._env, self._line, self._machines = env, line, machines
        self._plans = PlansInForce(line)
        self._waiting: dict[str, list[FloorStep]] = {}
        self._moved: dict[FloorStep, str | None] = {}
        """The steps whose queues have yet to follow the latest plans, and the machine that each was on."""
        self._strayed: set[FloorStep] = set()
        listed = [step for step in waiting if step.foreseen]
        for step in listed:
            self._waiting.setdefault(step.master.lot, []).append(step)
        _give_turns(listed)
        for step in sorted(listed, key=lambda step: step.order):
            machines[step.machine].queue.append(step)

    @property
    def on_master(self) -> bool:
        return not self._moved and all(machine.on_master for machine in self._machines.values())

    def obey(self, plan: RecoveryPlan) -> bool:
        operation = plan["operation"]
        lots = self._plans.lots_listed(operation)
        if not self._plans.admit(plan):
            return False
        lots |= self._plans.lots_listed(operation) | {step.master.lot for step in self._strayed}
        steps = (step for lot in sorted(lots) for step in self._waiting.get(lot, ()))
        self._place([step for step in steps if step.master.operation == operation])
        return True

    def adopt(self, master: Schedule) -> None:
        self._plans.lapse(master)
        self._place([step for steps in self._waiting.values() for step in steps])

    def move(self, step: FloorStep, machine: str) -> None:
        """It stays there until the next plan for its operation."""
        self._note_moved(step, step.machine)
        self._strayed.add(step)
        step.machine = machine

    def on_arrive(self, step: FloorStep) -> None:
        if step.foreseen:
            self._machines[step.machine].receive(step)
            if self._plans.leaves_out(step):
                self._place([step])
        else:
            self._waiting.setdefault(step.master.lot, []).append(step)
            self._note_moved(step, None)
            self._plans.place(step)

    def on_start(self, steps: list[FloorStep]) -> None:
        for step in steps:
            self._waiting[step.master.lot].remove(step)
            self._strayed.discard(step)

    def on_drop(self, step: FloorStep) -> None:
        if step.foreseen:
            self._waiting[step.master.lot].remove(step)
            self._note_moved(step, step.machine)

    def on_stay(self, step: FloorStep) -> None:
        """Lists take no notice, of this or of `on_change`."""

    def on_change(self, machine: str) -> None:
        pass

    def _place(self, steps: Iterable[FloorStep]) -> None:
        for step in steps:
            self._note_moved(step, step.machine)
            self._strayed.discard(step)
            self._plans.place(step)

    def _note_moved(self, step: FloorStep, machine: str | None) -> None:
        """Queues change once, after every plan of this moment is in, so that a revision applies whole."""
        if not self._moved:
            self._env.timeout(0).callbacks.append(lambda _: self._requeue())
        self._moved.setdefault(step, machine)

    def _requeue(self) -> None:
        moved, self._moved = self._moved, {}
        touched = self._families(moved)
        turns = [step.turn for step in touched]
        _give_turns(touched)
        for step, turn in zip(touched, turns, strict=True):
            if step.turn != turn:
                moved.setdefault(step, step.machine)
        names = {*moved.values(), *(step.machine for step in moved)}
        for name, machine in self._machines.items():
            if name in names:
                come = [s for s in moved if s.machine == name and not s.started and s.dropped is None]
                machine.requeue([step for step in machine.queue if step not in moved] + come)

    def _families(self, steps: Iterable[FloorStep]) -> list[FloorStep]:
        """The waiting steps of their lots, and of the lots that those split into or merge with."""
        lots = list(dict.fromkeys(step.master.lot for step in steps))
        seen, found = set(lots), []
        for lot in lots:
            for step in self._waiting.get(lot, ()):
                found.append(step)
                for other in (*step.before, *step.following):
                    if other.master.lot not in seen:
                        seen.add(other.master.lot)
                        lots.append(other.master.lot)
        return found


def _give_turns(steps: list[FloorStep]) -> None:
    """Put every step after those that it waits for, so that no plan can deadlock routes that loop."""
    for step in steps:
        step.turn = step.planned_start
    moved = steps[::-1]
    while moved:
        step = moved.pop()
        for later in step.following:
            if later.turn <= step.turn and not later.started:
                later.turn = step.turn + 1
                moved.append(later)
