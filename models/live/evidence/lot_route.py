"""Which step of its route a lot's report is about, and what that says of the steps before it."""

from models.live.evidence.lot_runs import ENOUGH_DISPLACED, LotRuns
from models.live.evidence.machine_rules import working_minutes
from models.live.state import LotReport, Visit, visit_key
from models.live.state.lots import OFF_ROUTE
from models.parts import parts_at
from models.schedule import ScheduledStep


class LotRoute(LotRuns):
    __slots__ = ()

    def _reach(self, report: LotReport) -> Visit | None:
        """Move the lot to the step that the report is about. None if that is behind it and stays so."""
        record, route = self._record, self._route
        operation = report.operation or self._operation_on(report.machine)
        visit = None if record.current is None else record.visits[record.current]
        if visit is not None and visit.operation == operation:
            if visit.is_part:
                return self._part_meant(report)
            if report.visit in (None, visit.number):
                return visit
        place: int | None = record.done
        step = route[record.done] if record.done < len(route) else None
        next_in_turn = step is not None and step.operation == operation and report.visit in (None, step.visit)
        if not next_in_turn or not record.visits:
            place = self._place_of(operation, report)
        if place is None or (route[place].visit > 1 and self._is_before_its_route(route[place], report)):
            return self._leave_route(operation, report)
        places = parts_at(route, place)
        if place < record.done and not self._returns_to(places, report):
            return None
        place = max(places[0], min(place, record.done))
        if place > record.done or record.current is not None:
            self._skip_to(place, report)
        step = route[place]
        if len(places) > 1:
            for part in route[place : places.stop]:
                units = part.quantity and part.quantity * record.share
                record.visits[visit_key(operation, part.visit)] = Visit(
                    operation, part.visit, is_part=True, units=units
                )
            record.current = visit_key(operation, step.visit)
            return self._part_meant(report)
        record.current = key = operation if step.visit == 1 else visit_key(operation, step.visit)
        visit = record.visits[key] = Visit(operation, step.visit)
        return visit

    def _part_meant(self, report: LotReport) -> Visit | None:
        """The part that is on the report's machine, or is due there. None if that one has finished."""
        record, machine = self._record, report.machine
        parts = record.parts
        if found := [part for part in parts if machine is not None and part.machine == machine]:
            return found[0]
        places = parts_at(self._route, record.done)
        behind = (record.visits.get(visit_key(parts[0].operation, self._route[at].visit)) for at in places)
        if (
            machine is not None
            and report.move == "finish"
            and any(v and v.machine == machine for v in behind)
        ):
            return None

        def unlikeliness(part: Visit) -> tuple[bool, ...]:
            is_stuck = part.machine is not None and self._state.machines[part.machine].down_since is not None
            due_on = self._likely_machine(part, self._step_of(part))
            return part.started is not None, not is_stuck, due_on != machine, part.number != report.visit

        return parts[0] if machine is None else min(parts, key=unlikeliness)

    def _is_before_its_route(self, step: ScheduledStep, report: LotReport) -> bool:
        """A schedule of remaining steps lacks the earlier visit that a report from before it is about."""
        if report.visit is not None or step.provisional:
            return False
        if any(each.key[1:] == (step.operation, step.visit - 1) for each in self._route):
            return False
        first = self._route[0]
        begins = min(first.start, self._state.master.start if first.ready is None else first.ready)
        return (
            report.time <= begins
            if report.move == "finish"
            else report.time < begins and report.move == "start"
        )

    def _operation_on(self, machine: str | None) -> str:
        """A report from a shared machine may not name its operation."""
        record, served = self._record, self._state.line.operations_of[machine or ""]
        near = [record.visit.operation] if record.visit else []
        near += [step.operation for step in (*self._route[record.done :], *reversed(self._route))]
        return next((operation for operation in near if operation in served), served[0])

    def _place_of(self, operation: str, report: LotReport) -> int | None:
        """Of several visits, the nearest that the lot can have reached."""
        record, route = self._record, self._route
        places = [
            place
            for place, step in enumerate(route)
            if step.operation == operation and report.visit in (None, step.visit)
        ]
        if len(places) < 2:
            return places[0] if places else None
        if not record.visits and record.source is None:
            entered = self._first_seen_at(report)
            return min(places, key=lambda place: (abs(place - entered), -place))
        ahead = next((place for place in places if place >= record.done), None)
        behind = next((place for place in reversed(places) if place < record.done), None)
        if ahead is None or behind is None or ahead == record.done:
            return behind if ahead is None else ahead
        unseen = sum(min(step.process.values()) for step in route[record.done : ahead])
        had_time = report.time - (record.last_finish or 0.0) >= unseen * ENOUGH_DISPLACED
        running = record.visit is not None and record.visit.started is not None
        nearer = ahead - record.done - running <= record.done - behind
        return ahead if had_time and (nearer or report.move != "start") else behind

    def _first_seen_at(self, report: LotReport) -> int:
        """The steps that were over before the line's telemetry began."""
        began = min(self._state.head.first_move or report.time, report.time)
        return max(self._record.done, sum(step.finish < began for step in self._route))

    def _returns_to(self, places: range, report: LotReport) -> bool:
        """A report of a finished step. Only a start takes the lot back there."""
        record, step = self._record, self._route[place := places[0]]
        known = record.visits.get(visit_key(step.operation, step.visit))
        if known is not None and known.finished is not None and report.time <= known.finished:
            return False
        if report.move == "start":
            record.inferred.append(("rework", step.operation))
            self._go_back(place)
            return True
        waits = record.visit is None or record.visit.began is None
        if report.move == "finish" and known is not None and place == record.done - 1 and waits:
            known.finished = record.last_finish = report.time
            self._open_windows(step.operation, step.group, report.time)
        return False

    def _go_back(self, place: int) -> None:
        """The windows that the steps to be done again opened will open again."""
        record = self._record
        for step in self._route[place : record.done]:
            for window in self._state.opens[step.operation]:
                record.opened.pop(window.id, None)
        record.done, record.current = place, None

    def _skip_to(self, place: int, report: LotReport) -> None:
        """The lot has turned up further on, so the steps on the way are done."""
        record, line, seen = self._record, self._state.line, bool(self._record.visits)
        latest = report.time
        if report.move == "finish" and place < len(self._route):
            latest -= min(self._route[place].process.values())
        while record.current is not None or record.done < place:
            if record.current is None:
                step = self._route[record.done]
                record.current = visit_key(step.operation, step.visit)
                record.visits[record.current] = Visit(step.operation, step.visit)
            visit = record.visits[record.current]
            finished = latest - line.operation(visit.operation).transfer_minutes
            straight = report.move == "arrive" and record.done + (visit.number != OFF_ROUTE) == place
            if visit.since is not None and visit.machine is not None and not straight:
                overdue = working_minutes(self._state, visit.machine, visit.since, finished) - visit.left
                finished -= max(overdue, 0.0)
            if visit.started is None:
                self._seen_running(visit, finished)
                for window in self._state.closes[visit.operation]:
                    record.opened.pop(window.id, None)
            if seen:
                self._infer("lost-finish", visit)
            self._complete(visit, max(finished, visit.started or 0.0))

    def _leave_route(self, operation: str, report: LotReport) -> Visit | None:
        record, position = self._record, self._state.line.position
        key = visit_key(operation, OFF_ROUTE)
        known = record.visits.get(key)
        if known is not None and known.finished is not None and report.time <= known.finished:
            return None
        place, visit = record.done, record.visit
        if not record.visits:
            while place < len(self._route) and position[self._route[place].operation] < position[operation]:
                place += 1
        elif visit is not None and visit.number != OFF_ROUTE:
            if visit.started is None:
                record.current = None
            else:
                place += 1
        self._skip_to(place, report)
        if not self._route:  # it may skip operations, as scheduled lots do
            for window in self._state.line.windows:
                if position[window.from_operation] < position[window.to_operation] < position[operation]:
                    record.opened.pop(window.id, None)
        record.current = key
        visit = record.visits[key] = Visit(operation, OFF_ROUTE)
        if record.source is None:
            self._infer("unscheduled", visit)
        return visit
