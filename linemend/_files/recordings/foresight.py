"""What a recording knows before it happens, and a live feed does not. The evidence rules judge it."""

from operator import attrgetter

from models.line import Line
from models.telemetry.events import NO_END, Event, LotMove, MachineState, PlannedDown


class Foresight:
    """Shared by all the recordings that are read together."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.has_rows = False
        self.scheduled: list[MachineState] = []
        """The `down` of each scheduled downtime that is still to come."""

    def added(self, events: list[Event]) -> list[Event]:
        """`events` are the next ones, in the order of their times."""
        if not (self.has_rows and events):
            return events
        _link_pieces(events)
        _close_gaps(events)
        announced = self._announcements(events[0].time, events[-1].time)
        return sorted(announced + events, key=attrgetter("time")) if announced else events

    def _announcements(self, first: float, last: float) -> list[Event]:
        """The plant knew of a scheduled downtime before it began, so the plans may too."""
        line, announced = self._line, list[Event]()
        for down in (down for down in self.scheduled if down.time <= last):
            row, time = down.row, max(first, down.time - line.horizon_minutes)
            if row and row.end and row.end - down.time >= line.long_failure_minutes and time < down.time:
                row.events = (PlannedDown(line.id, time, down.machine, down.time, row.end), *row.events)
                announced.append(PlannedDown(line.id, time, down.machine, down.time, row.end, row))
        self.scheduled = [down for down in self.scheduled if down.time > last]
        return announced


def _link_pieces(events: list[Event]) -> None:
    """Tell each run's row how long the lot's next row is, if that is at the same place."""
    place = attrgetter("operation", "machine", "visit", "quantity")
    finishes: dict[str, LotMove] = {}
    doubtful = {
        told.lot
        for event in events
        if (row := getattr(event, "row", None)) and (row.is_update or not isinstance(event, LotMove))
        for told in (*row.events, *row.before)
        if isinstance(told, LotMove) and not isinstance(event, MachineState)
    }
    for event in events:
        if (
            not isinstance(event, LotMove)
            or not event.row
            or not event.row.is_period
            or event.lot in doubtful
        ):
            continue
        if event.move == "finish":
            finishes[event.lot] = event
        elif event.move == "start" and (finish := finishes.get(event.lot)) and finish.row:
            if place(finish) != place(event):
                del finishes[event.lot]
            elif event.row.id is None or event.row.id != finish.row.id:
                minutes = NO_END if event.row.end is None else event.row.end - event.time
                finish.row.next_piece = min(minutes, finish.row.next_piece or NO_END)
                if event.row.end is not None:
                    del finishes[event.lot]


def _close_gaps(events: list[Event]) -> None:
    """Where one downtime follows another with no gap, it begins before the other ends."""
    ended: dict[str, int] = {}
    for index, event in enumerate(events):
        if not isinstance(event, MachineState):
            continue
        if event.state == "up" and event.row and event.row.is_period:
            ended[event.machine] = index
            continue
        up = ended.pop(event.machine, None)
        if up is not None and events[up].time == event.time and event.state == "down":
            events[up], events[index], ended[event.machine] = event, events[up], index
