"""Hands a line's messages to its agents, one at a time."""

from math import inf

import orjson

from agents.command import on_command
from agents.correction import on_row
from agents.lot import end_burst, on_lot_move
from agents.machine import on_machine_state, on_planned_down
from agents.promise import on_promise, overtaken
from agents.revision import take_answer
from agents.schedule import on_folder_schedule, on_schedule_part
from agents.trigger import Moment, TriggerAgent, next_threshold, on_proposal
from models.live.evidence.clock import in_schedule_time, is_routine, screen, unconfirmed
from models.live.evidence.commands import refusal
from models.live.evidence.lot_names import as_scheduled
from models.live.evidence.moves import impossible_visit
from models.live.live_line import LiveLine
from models.live.planning.requests import Arrivals, Solved, pending_arrivals
from models.live.signals import Sight, StartFrom
from models.live.state import LineState, Proposal
from models.live.state.head import Timed
from models.messages import Output, dead_letter
from models.schedule import Schedule
from models.telemetry.events import (
    LOT_MOVE,
    LineCommand,
    LotMove,
    MachineState,
    PlannedDown,
    Rejected,
    SchedulePart,
    Tick,
    Withdrawal,
)
from streams.handlers import Input

_TELEMETRY = (LotMove, MachineState)
_ROWLESS = (Tick, LineCommand)
_ANNOUNCED = (PlannedDown, Withdrawal, LineCommand)


class LineAgent:
    def __init__(self, state: LineState, folder_schedule: Schedule, strategy: str) -> None:
        self.live = LiveLine(state)
        self._folder_schedule = folder_schedule
        self._head = state.head
        self._trigger = TriggerAgent(strategy)

    def handle(self, message: Input, wall: float | None = None) -> list[Output]:
        state = self.live.state
        self.live.version += 1
        outputs: list[Output] = []
        if isinstance(message, _TELEMETRY):
            if is_routine(state, message, wall):
                self._head.waiting.append(message)
                return self._go_on(outputs)
            accepted, rejected = screen(state, message, wall)
            self._head.waiting += accepted
            outputs += map(dead_letter, rejected)
        elif isinstance(message, Tick):
            if message.time > state.clock and in_schedule_time(state, message.time):
                self._head.waiting.append(message)
        elif isinstance(message, _ANNOUNCED):
            self._head.waiting.append(message)
        else:
            outputs += self._handle_untimed(message)
        return self._go_on(outputs)

    def pending(self) -> Arrivals | None:
        return None if self._head.chain is None else pending_arrivals(self.live.state)

    def take(self, solved: Solved) -> list[Output]:
        pending = self.pending()
        if pending is None or pending.request != solved.request:
            return []
        self.live.version += 1
        outputs: list[Output] = list(take_answer(self.live, solved))
        if self._head.chain is None:
            outputs += self._trigger.decide(self.live, "planning")
        return self._go_on(outputs)

    def refusal(self, command: LineCommand) -> str | None:
        return (overtaken if command.promise else refusal)(self.live.state, command)

    def end_batch(self) -> list[Output]:
        ended = self._head.needs and end_burst(self.live.state)
        return self._decide_after_change("planning") if ended else []

    def recover(self) -> None:
        del self._head.waiting[:]
        self.live = LiveLine(self.live.state)

    def adopt_folder_schedule(self) -> list[Output]:
        on_folder_schedule(self.live, self._folder_schedule)
        return self._decide_after_change()

    def finish(self) -> list[Output]:
        doubted, self._head.doubted = self._head.doubted, []
        return [dead_letter(rejected) for rejected in unconfirmed(self.live.state, doubted)]

    def _handle_untimed(self, message: SchedulePart | Proposal | Sight | StartFrom) -> list[Output]:
        head = self._head
        if isinstance(message, StartFrom):
            if head.clock is None:
                head.quiet_until = message.time
            return []
        if isinstance(message, Sight):
            if message.blind == head.blind and not message.lost:
                return []
            head.blind = message.blind
            if message.lost:
                head.gap_at = self.live.state.clock
        elif isinstance(message, Proposal):
            on_proposal(self.live, message)
            return self._decide_after_change("planning")
        else:
            return [*on_schedule_part(self.live, message), *self._decide_after_change()]
        return self._decide_after_change()

    def _decide_after_change(self, moment: Moment = "input") -> list[Output]:
        self.live.version += 1
        return [] if self._head.clock is None else list(self._trigger.decide(self.live, moment))

    def _go_on(self, outputs: list[Output]) -> list[Output]:
        live, head = self.live, self._head
        while head.waiting and head.chain is None:
            event = head.waiting[0]
            time = event.time if type(event) is LotMove else self._time_of(event)
            threshold = next_threshold(live) if live.down or head.needs or head.quiet_until else inf
            if (look := head.watch.look_at) <= time and (head.clock or inf) < look < threshold:
                head.clock = look
                outputs += self._trigger.decide(live, "look")
            elif threshold <= time:
                # It fell due before this event, so it is planned for first, at that moment.
                head.clock, head.drift_excused_until = threshold, time
                outputs += self._trigger.decide(live, "planning")
            else:
                del head.waiting[0]
                if head.clock is None or time > head.clock:
                    head.clock = time
                outputs += self._apply(event)
                outputs += self._trigger.decide(live, "tick" if type(event) is Tick else "input")
        return outputs

    def _time_of(self, event: Timed) -> float:
        """People stamp commands and announcements by their own clocks, which must not drag the line's."""
        state = self.live.state
        if not isinstance(event, _ANNOUNCED):
            return event.time
        if self._head.clock is None:
            return event.time if in_schedule_time(state, event.time) else state.schedule.start
        return event.time if event.time <= state.clock + state.line.max_clock_jump_minutes else state.clock

    def _apply(self, event: Timed) -> list[Output]:
        state = self.live.state
        if type(event) is LotMove:
            if event.lot not in state.schedule.routes:
                event = as_scheduled(state, event)
            elif event.row is None:
                return self._apply_move(event)
        elif type(event) is Withdrawal:
            event = as_scheduled(state, event)
        if isinstance(event, _ROWLESS) or event.row is None:
            return self._apply_new(event)
        fresh, risks = on_row(self.live, event)
        return [*risks, *(output for each in fresh for output in self._apply_new(each))]

    def _apply_new(self, event: Timed) -> list[Output]:
        head, live = self._head, self.live
        if isinstance(event, LotMove):
            return self._apply_move(event)
        if isinstance(event, MachineState):
            head.newest_telemetry = max(head.newest_telemetry or 0.0, event.time)
            on_machine_state(live, event)
        elif isinstance(event, PlannedDown):
            on_planned_down(live, event)
        elif isinstance(event, LineCommand):
            return list(on_promise(live, event) if event.promise else on_command(live, event))
        return []

    def _apply_move(self, event: LotMove) -> list[Output]:
        head = self._head
        if head.newest_telemetry is None or event.time > head.newest_telemetry:
            head.newest_telemetry = event.time
        if event.visit is not None and (reason := impossible_visit(self.live.state, event)):
            message = orjson.dumps(event.to_message()).decode()
            return [dead_letter(Rejected(reason, f"{LOT_MOVE} of line {event.line}", message))]
        return list(on_lot_move(self.live, event))
